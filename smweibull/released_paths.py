"""Module paths that users' programs or pickles may name, although the code has moved.

The API reference has listed some classes of results by their modules, and summaries that were
pickled in format 1 name theirs. Importing one of those paths gives a module with the same classes.
"""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each old path, the modules that now have its classes.
MOVED = {
    "smweibull.models.report": ["smweibull.reporting.report"],
    "smweibull.results.causes": [
        "smweibull.models.competing.results",
        "smweibull.models.limited_failure.results",
        "smweibull.models.mixture.results",
    ],
    "smweibull.results.line": ["smweibull.models.lifetime.line_results"],
    "smweibull.results.ranked": ["smweibull.models.ranked.results"],
    "smweibull.results.stress_strength": ["smweibull.models.stress_strength.results"],
}


class _MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for path in MOVED[module.__name__]:
            members = vars(importlib.import_module(path))
            vars(module).update((k, v) for k, v in members.items() if isinstance(v, type))


def install() -> None:
    sys.meta_path.append(_MovedModules())


def import_all() -> None:
    """So that ``sw.results.line`` is found without an import of its own."""
    for path in MOVED:
        importlib.import_module(path)
