"""Any distribution from its `key`, or from the name that a user gives."""

from __future__ import annotations

import importlib
import json
import pkgutil
from collections.abc import Collection
from functools import lru_cache

from smweibull.errors import check_choice
from smweibull.families import FAMILIES
from smweibull.families.base import Distribution
from smweibull.families.composite import COMPOSITES, Composite
from smweibull.families.sized import Sized


def _composites() -> dict[str, type[Composite]]:
    """Every composite distribution by its kind.

    Each is registered when its model is imported. A process that has only unpickled a frozen
    distribution has not done that yet.
    """
    importlib.import_module("smweibull.public")
    return COMPOSITES


@lru_cache(maxsize=256)
def from_key(key: str) -> Distribution:
    if key in FAMILIES:
        return FAMILIES[key]
    if not key.startswith("["):
        return pkgutil.resolve_name(key)()
    kind, *settings = json.loads(key)
    if kind == "sized":
        return Sized(FAMILIES[settings[0]])
    composite = COMPOSITES.get(kind) or _composites()[kind]
    return composite.from_settings(settings)


def by_name(name: str, parameters: Collection[str] = ()) -> Distribution:
    """A family, or a composite of Weibulls with as many parts as these parameters show."""
    composites = _composites()
    check_choice("family", name, [*FAMILIES, *sorted(composites)])
    return FAMILIES[name] if name in FAMILIES else composites[name].of_weibulls(parameters)
