"""Versioned pickles, which keep opening when the code is renamed or moved.

A saved object is one call to `restore`, with a kind, a format version and a plain record: dicts,
lists, strings, numbers and NumPy arrays. Only objects that users hold have a kind. This module's
path and that function's signature never change. Whoever changes a record's layout raises
`FORMAT_VERSION`, and adds a module of steps like ``format1`` to `_MIGRATIONS`.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from smweibull.saving import format1, format2, format3
from smweibull.saving.format1 import Record as Record

FORMAT_VERSION = 4

KINDS: dict[str, type[Saved]] = {}
_CLASSES: dict[str, type] = {}
AnyClass = TypeVar("AnyClass", bound=type)
_MIGRATIONS = {1: format1, 2: format2, 3: format3}  # by the version that each reads


class Saved:
    """A class whose instances pickle through `restore`.

    By default the record's keys are a dataclass's fields. That suits only public fields, which are
    never renamed. Any other class writes its keys out in `_record` and `_from_record`.
    """

    _kind: ClassVar[str | None] = None

    def __init_subclass__(cls, kind: str | None = None, **options: object) -> None:
        super().__init_subclass__(**options)
        cls._kind = kind
        if kind is not None:
            KINDS[kind] = cls

    def _record(self) -> Record:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(**record)

    def __reduce__(self) -> tuple[object, ...]:  # type: ignore[override]
        return restore, (self._kind or type(self), FORMAT_VERSION, _pack(self._record()))


def saved_as(name: str) -> Callable[[AnyClass], AnyClass]:
    """Give a class that records refer to, such as a model's likelihood, a permanent name."""

    def register(cls: AnyClass) -> AnyClass:
        _CLASSES[name] = cls
        return cls

    return register


def saved_name(cls: type) -> str | type:
    """A class's permanent name. One without stands for itself, and is found by its module."""
    return next((name for name, named in _CLASSES.items() if named is cls), cls)


def saved_class(name: str | type) -> Any:
    return _CLASSES[name] if isinstance(name, str) else name


def restore(kind: str | type[Saved], version: int, state: Record) -> Saved | Record:
    """Rebuild a saved object. `kind` is a class only for a user's own subclass."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This was saved in format {version}, by a newer smweibull. This one reads formats up "
            f"to {FORMAT_VERSION}: upgrade it."
        )
    importlib.import_module("smweibull.public")  # which defines every kind
    record = _unpack(state)
    inherited = [kind] if isinstance(kind, str) else [vars(c).get("_kind") for c in kind.__mro__]
    name = next(filter(None, inherited), "")
    for old in range(version, FORMAT_VERSION):
        steps = _MIGRATIONS[old]
        if name in steps.PARTS:
            return steps.PARTS[name](record)
        record = steps.CHANGES.get(name, dict)(record)
    return (KINDS[kind] if isinstance(kind, str) else kind)._from_record(record)


def _pack(value: object) -> object:
    """Replace pandas objects, whose own pickles do not cross pandas versions."""
    if isinstance(value, pd.RangeIndex):
        bounds = (value.start, value.stop, value.step)
        return {"pandas": "range", "range": bounds, "name": value.name}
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


def _unpack(value: object) -> Any:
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
