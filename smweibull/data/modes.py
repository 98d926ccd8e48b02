"""Read the labels of failure modes, and encode each row's set of possible causes as bits."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.data.columns import Cells, Column, as_table, name_rows
from smweibull.data.containers import Raw
from smweibull.data.stack import Stack
from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.numerics.arrays import FloatArray
from smweibull.remedies import Message, Remedy, listed
from smweibull.words import STILL_RUNNING, folded, means_no_cause

MOST_LABELS = 50  # a float holds that many bits
_UNKNOWN = ("?", "unknown", "unk", "undetermined", "masked", "nan", "na", "n/a")


class Modes(NamedTuple):
    """`codes` has, for each row, the sum of 2**j over its possible causes ``labels[j]``."""

    codes: Cells
    labels: list[str]

    @classmethod
    def read(cls, given: Raw) -> Modes:
        """Read a label for each row, or a table of booleans with a column for each mode."""
        if isinstance(given, Modes):
            return given
        if isinstance(given, str) or given is None:
            raise DataError("'mode' takes each row's label, as in mode=data['cause'].")
        if isinstance(given, list | tuple) and np.ndim(given) == 1:
            given = np.array(given, dtype=object)  # so that NumPy does not turn NaN into text
        table = as_table(given, "mode")
        if table.ndim == 1:
            texts = pd.Series(np.asarray(table, dtype=object)).map(_text)
            labels = _sorted(set(texts) - {""})
            _check_count(labels)
            possible = texts.to_numpy()[:, None] == np.array(labels, dtype=object)
        else:
            possible, labels = _of_table(pd.DataFrame(table))
        codes = possible @ 2.0 ** np.arange(len(labels))
        if isinstance(table, np.ndarray):
            return cls(codes, labels)
        codes = pd.Series(codes, table.index, name=getattr(table, "name", None) or "mode")
        codes.attrs = dict(table.attrs)
        return cls(codes, labels)


def _text(label: object) -> str:
    if pd.isna(label) or not str(label).strip():  # type: ignore[call-overload]
        return ""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _sorted(labels: set[str]) -> list[str]:
    return sorted(labels, key=int) if all(map(str.isdecimal, labels)) else sorted(labels)


def _check_count(labels: list[str]) -> None:
    if len(labels) > MOST_LABELS:
        raise DataError(
            f"'mode' has {len(labels):,} different labels, and the limit is {MOST_LABELS}. Check "
            "that it is the right column, or merge the rare ones."
        )


def _of_table(table: pd.DataFrame) -> tuple[FloatArray, list[str]]:
    names = list(map(_text, table.columns))
    labels = _sorted(set(names))
    _check_count(labels)
    if len(labels) < len(names) or "" in labels or not table.isin([0, 1]).all(axis=None):
        raise DataError(
            "A table of modes needs a column of its own name for each, holding True where that "
            "mode may be the cause and False elsewhere."
        )
    return table.to_numpy(dtype=float)[:, [names.index(label) for label in labels]], labels


def status_from(causes: Column) -> Column:
    """The status that the modes imply: a unit without a mode is still running."""
    return Column(causes.name, (causes.values > 0).astype(float), causes.labels)


def encode_causes(
    rows: Stack, labels: list[str], has_status: bool, index: pd.Index
) -> tuple[Stack, list[str]]:
    """Encode the causes again among only the modes of some failure, and list those modes.

    A failure without a mode may be from any of them.
    """
    assert rows.causes is not None
    given, ended = rows.causes[0], rows.ended[0] > 0
    possible = (given.astype(np.int64)[:, None] >> np.arange(len(labels))) & 1 > 0
    used = possible[ended].any(axis=0)
    modes = [label for label, is_used in zip(labels, used, strict=True) if is_used]
    if (clash := ~ended & possible[:, used].any(axis=1)).any():
        raise DataError(
            f"'mode' names a cause of failure for units that are still running "
            f"({name_rows(clash, index)}). Blank it there, or correct the status."
        )
    _check_labels(modes, has_status)
    possible = possible[:, used]
    possible[ended & ~possible.any(axis=1)] = True
    for j, mode in enumerate(modes):
        for k, other in enumerate(modes[:j]):
            if (possible[:, j] == possible[:, k]).all():
                raise DataError(
                    f"No failure tells {mode!r} from {other!r}. Merge them into one mode."
                )
    return replace(rows, causes=(possible @ 2.0 ** np.arange(len(modes)))[None]), modes


def refuse_running(labels: list[str]) -> None:
    """Refuse a label that seems to say that a unit did not fail, for data without a status."""
    running = [label for label in labels if means_no_cause(label) or label.strip() == "-1"]
    running = [label for label in running if _spelling(label) not in _UNKNOWN]
    if sum(len(label) == 1 and label.isalpha() for label in labels) > 1:
        running = [
            label for label in running if label.lower() not in ("c", "n")
        ]  # as in A, B and C
    if running:
        raise DataError(
            f"The mode {running[0]!r} seems to mean a unit that is still running, but would be "
            "fitted as a cause of failure. Leave those cells blank, or say which units failed with "
            + Message(Remedy("status=", "status"))
            + "."
        )


def _spelling(label: str) -> str:
    return "".join(label.casefold().replace("_", " ").split())


def _check_labels(modes: list[str], has_status: bool) -> None:
    spellings = list(map(_spelling, modes))
    if not has_status:
        refuse_running(modes)
    elif running := [mode for mode in modes if STILL_RUNNING.fullmatch(folded(mode).rstrip("."))]:
        warn(
            f"The mode {running[0]!r} seems to mean a unit that is still running, but those rows "
            "are failures, so it is fitted as a cause. Check which units failed.",
            DiagnosticWarning,
        )
    if unknown := [m for m, f in zip(modes, spellings, strict=True) if f in _UNKNOWN]:
        warn(
            f"{unknown[0]!r} is fitted as a mode of its own. If those failures are from the other "
            "modes, leave their cells blank, and say which units failed with "
            + Message(Remedy("status=", "status"))
            + ".",
            DiagnosticWarning,
        )
    if len(modes) < 2:
        raise DataError(
            f"Competing modes need at least two causes among the failures, but there "
            f"{f'is only {modes[0]!r}' if modes else 'are none'}. Fit a plain distribution instead."
        )
    if alike := [mode for mode in modes if spellings.count(_spelling(mode)) > 1]:
        warn(
            f"The modes {listed(alike)} differ only in case or spaces, and are fitted apart. If "
            "they are one, spell them alike.",
            DiagnosticWarning,
        )
