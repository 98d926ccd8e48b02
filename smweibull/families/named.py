"""Any distribution from its `key`, and composite ones from the words that users give."""

from __future__ import annotations

import json
import pkgutil
from collections.abc import Collection
from functools import lru_cache

from smweibull.errors import check_choice
from smweibull.families import FAMILIES
from smweibull.families.base import Distribution
from smweibull.families.competing import Competing
from smweibull.families.limited import Limited
from smweibull.families.mixture import Mixed
from smweibull.families.sized import Sized

COMPOSITES = (Competing.kind, Limited.kind, Mixed.kind)


@lru_cache(maxsize=256)
def from_key(key: str) -> Distribution:
    if key in FAMILIES:
        return FAMILIES[key]
    if not key.startswith("["):
        return pkgutil.resolve_name(key)()
    kind, family, *rest = json.loads(key)
    if kind == "sized":
        return Sized(FAMILIES[family])
    if kind == Competing.kind:
        return Competing({mode: FAMILIES[name] for mode, name in family.items()}, *rest)
    return Mixed(FAMILIES[family], *rest) if kind == Mixed.kind else Limited(FAMILIES[family])


def by_name(name: str, parameters: Collection[str] = ()) -> Distribution:
    """A family, or a composite of Weibulls with as many parts as these parameters show."""
    check_choice("family", name, [*FAMILIES, *COMPOSITES])
    weibull = FAMILIES["weibull"]
    if name == Competing.kind:
        modes = sorted(
            each.removesuffix("_scale") for each in parameters if each.endswith("_scale")
        )
        return Competing(dict.fromkeys(modes or ("1", "2"), weibull))
    if name == Mixed.kind:
        return Mixed(weibull, max(2, sum(each.startswith("scale_") for each in parameters)))
    return Limited(weibull) if name == Limited.kind else FAMILIES[name]
