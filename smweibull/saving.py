"""Pickles that outlive refactoring.

A saved object is a call to `restore` with a kind, a format version and plain state: dicts, lists,
strings, numbers and NumPy arrays. This module's path and that function's signature never change.
Whoever changes a state's layout raises `FORMAT_VERSION` and adds a step to `_MIGRATIONS`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

FORMAT_VERSION = 1

State = dict[str, Any]

# By the version that it reads, a function from (kind, state) to the next version's state.
_MIGRATIONS: dict[int, Callable[[str, State], State]] = {}
_KINDS: dict[str, type[Saved]] = {}


class Saved:
    """A class whose instances pickle through `restore`. Dataclasses need add nothing."""

    _kind: ClassVar[str | None] = None

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._kind = kind
        if kind is not None:
            _KINDS[kind] = cls

    def _state(self) -> State:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(**state)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self._kind or type(self), FORMAT_VERSION, _pack(self._state()))


def restore(kind: str | type[Saved], version: int, state: State) -> Any:
    """Rebuild a saved object. `kind` is a class only for a user's own subclass."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This was saved in format {version}, by a newer smweibull. This one reads formats up "
            f"to {FORMAT_VERSION}: upgrade it."
        )
    for old in range(version, FORMAT_VERSION):
        state = _MIGRATIONS[old](str(kind), state)
    return (_KINDS[kind] if isinstance(kind, str) else kind)._from_state(_unpack(state))


def _pack(value: Any) -> Any:
    """Replace pandas objects, whose own pickles do not cross pandas versions."""
    if isinstance(value, pd.RangeIndex):
        return {
            "pandas": "range",
            "range": (value.start, value.stop, value.step),
            "name": value.name,
        }
    if isinstance(value, pd.Index):
        levels = [np.asarray(value.get_level_values(i)) for i in range(value.nlevels)]
        return {"pandas": "index", "levels": levels, "names": list(value.names)}
    if isinstance(value, pd.DataFrame):
        data = [np.asarray(value.iloc[:, j]) for j in range(value.shape[1])]
        axes = {"index": _pack(value.index), "columns": _pack(value.columns)}
        return {"pandas": "frame", "data": data, **axes}
    if type(value) is dict:
        return {key: _pack(item) for key, item in value.items()}
    return value


def _unpack(value: Any) -> Any:
    if type(value) is not dict:
        return value
    tag = value.get("pandas")
    if not isinstance(tag, str) or tag not in ("range", "index", "frame"):
        return {key: _unpack(item) for key, item in value.items()}
    if tag == "range":
        return pd.RangeIndex(*value["range"], name=value["name"])
    if tag == "index":
        if len(value["levels"]) > 1:
            return pd.MultiIndex.from_arrays(value["levels"], names=value["names"])
        return pd.Index(value["levels"][0], name=value["names"][0])
    frame = pd.DataFrame(dict(enumerate(value["data"])), index=_unpack(value["index"]))
    return frame.set_axis(_unpack(value["columns"]), axis=1)
