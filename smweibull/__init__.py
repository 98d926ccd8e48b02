"""Weibull inference for statsmodels: the right number, fast, or the reason why there is none.

The names are those of `public`. They load at first use, so that the command's help need not wait
for statsmodels.
"""

import importlib
import threading
import warnings
from typing import TYPE_CHECKING

from smweibull import released_paths

__version__ = "0.2.0"

released_paths.install()


_LOADING = threading.RLock()


def _load() -> None:
    with _LOADING:
        if "__all__" in globals():
            return
        # By now the user may have set filters, which those of statsmodels must not override.
        with warnings.catch_warnings(action="ignore"):
            before = list(warnings.filters)
            public = importlib.import_module("smweibull.public")
            released_paths.import_all()
            added = [each for each in warnings.filters if each not in before]
        warnings.filters.extend(added)  # type: ignore[attr-defined]
        globals().update({name: getattr(public, name) for name in [*public.__all__, "__all__"]})


if TYPE_CHECKING:
    from smweibull.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'smweibull' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted([*__getattr__("__all__"), "__version__"])
