"""Finding the table in a grid of cells: past titles, blank rows, remarks and stray spaces."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.grid import TOP, Grid, has_value
from smweibull.files.header import find_heading, names_in
from smweibull.files.numbers import CLOSING_ROWS, Cells, is_missing, is_number
from smweibull.files.totals import check_totals, opening_statistics
from smweibull.remedies import file_option
from smweibull.words import folded

_RULE = re.compile(r"[-–—=_:+]{2,}")  # a row of dashes, as under a header
_NOTE = re.compile(r"#.*|[^\W\d][\w ]*:.*|\D\S*(\s+\S+){2,}")  # a comment, or a sentence
_JUDGED = 12  # columns in which totals are sought


class Layout(NamedTuple):
    """The data as stripped text under their column names, indexed by line number."""

    cells: pd.DataFrame
    units: dict[str, str]  # from a row below the names
    repeated: list[str]  # names that several columns have, which are then numbered
    remarks: list[str]  # columns without a name, where others have one
    above: pd.DataFrame  # the other rows, down to the first of the data
    coded: pd.DataFrame | None  # which cells held a code for a missing value


def _tidy(grid: pd.DataFrame) -> pd.DataFrame:
    cells = grid.to_numpy(copy=True)
    for column in cells.T:
        if re.search(r"[\s\u200b]", "".join(column)):  # most columns of numbers have no space
            column[:] = [cell.strip().strip("\u200b") for cell in column]
    keep = (cells != "").any(axis=1)
    filled = np.flatnonzero(keep)
    for row in {*filled[:TOP], *filled[-CLOSING_ROWS:]}:
        keep[row] = not _RULE.fullmatch("".join(cells[row]))
    return pd.DataFrame(cells[keep], grid.index[keep], grid.columns, object)


def _coded(column: pd.Series, codes: Collection[str], decimal: str | None) -> pd.Series:
    """Which cells hold one of these codes. A number may be written in any way."""
    cells, numbers = Cells.of("", column), Cells.of("", pd.Series(codes)).numbers_or_nan(".")
    words = np.isin(list(map(folded, cells.distinct)), list(map(folded, codes)))
    equal = np.isin(cells.numbers_or_nan(decimal or cells.commoner_mark), numbers)
    return pd.Series(words[cells.codes] | (equal & (cells.sides[cells.codes] == 0)), column.index)


def _without_notes(body: pd.DataFrame) -> pd.DataFrame:
    """Leave out closing lines that hold a sentence and nothing else."""
    end, several = len(body), (body.iloc[0] != "").sum() > 1
    while end > max(1, len(body) - CLOSING_ROWS):
        first, *others = [cell for cell in body.iloc[end - 1] if cell]
        if others or has_value(first) or not _NOTE.fullmatch(first):
            break
        end -= 1
    # In a lone column, only a gap tells a note from a remark that stands for a unit.
    if end == len(body) or not (several or body.index[end] > body.index[end - 1] + 1):
        return body
    for line, *cells in body.iloc[end:].itertuples():
        warn(f"Line {line} was left out as a note: {''.join(cells)[:60]!r}.", DiagnosticWarning)
    return body.iloc[:end]


def _visible(body: pd.DataFrame, lines: frozenset[int], hidden: str | None) -> pd.DataFrame:
    unseen = body.index.isin(lines)
    if hidden == "include" or not (count := int(unseen.sum())):
        return body
    rows = f"{count:,} hidden row{'s' * (count > 1)}, from row {body.index[unseen][0]} on"
    if hidden == "skip":
        warn(f"The sheet has {rows}, left out as asked.", DiagnosticWarning)
        return body[~unseen]
    advice = "Hidden and filtered rows are included: set " + file_option("hidden")
    warn(f"The sheet has {rows}. " + advice + " to skip or to include.", DiagnosticWarning)
    return body


def _was_cut(body: pd.DataFrame, width: int, extra: pd.Series) -> pd.Series:
    """Of the rows with cells beyond the names, those whose values seem to have been pushed there.

    A remark leaves the named cells like those of other rows, and is unlike the last of them.
    """
    whole, long = body[~extra].iloc[:TOP, :width], body[extra]
    if whole.empty:
        return long.iloc[:, width] != ""
    cut = pd.Series(False, long.index)
    for j in range(width):
        kinds = {is_number(cell) for cell in whole.iloc[:, j] if not is_missing(cell)}
        cells = long.iloc[:, j]
        cut |= ~cells.map(is_missing) & ~cells.map(is_number).isin(kinds or {True, False})
    beyond, last = long.iloc[:, width], whole.iloc[:, -1]
    return cut | beyond.map(is_number) | (beyond.isin(last) & (beyond != ""))


def _refuse_overflow(body: pd.DataFrame, width: int, delimiter: str | None, sure: bool) -> None:
    """Cells beyond the last name are remarks, unless a delimiter has cut some value in two."""
    extra = (body.iloc[:, width:] != "").any(axis=1)
    if not extra.any():
        return
    cut = extra if sure or delimiter == " " else _was_cut(body, width, extra)
    if cut.any():
        advice = f"Quote any value that has {delimiter!r} in it, or set " + file_option("delimiter")
        advice += "; else name every column, or give " + file_option("header") + " (0 for none)."
        raise DataError(f"Line {cut.idxmax()} has more cells than the header has names. " + advice)


def _titles(names: pd.Series) -> tuple[list[str], list[str]]:
    """A name for each column, and the names that had to be numbered."""
    titles = [" ".join(name.lstrip("#").split()) or name for name in names]
    titles = ["time"] if titles == [""] else [t or f"column{j}" for j, t in enumerate(titles, 1)]
    given = pd.Series(titles)
    numbered = given + " (" + (given.groupby(given).cumcount() + 1).astype(str) + ")"
    twice = given.duplicated(keep=False)
    return given.mask(twice, numbered).tolist(), sorted(set(given[twice]))


def find_table(
    source: Grid,
    header: int | None,
    footer: int | None,
    hidden: str | None,
    wanted: Collection[str],
    missing: Collection[str] = (),
    decimal: str | None = None,
) -> Layout:
    grid = _tidy(source.cells)
    grid = grid.iloc[: max(0, len(grid) - (footer or 0))]
    if grid.empty:
        raise DataError("The file holds no data.")
    # A code may be a word, which must not pass for a name; nor may a name be lost to a code.
    written, coded = grid, None
    if missing:
        grid = grid.mask(coded := grid.apply(_coded, args=(missing, decimal)), "NA")
    row, start = find_heading(grid, header, wanted)
    body = _visible(grid.iloc[start:], source.hidden, hidden)
    if body.empty:
        raise DataError("The file has names, but no data below them. Values must go down a column.")
    used = (body != "").any()
    names = pd.Series("", grid.columns) if row is None else names_in(written, row)
    if row is not None and (named := np.flatnonzero(names != "")).size:
        width, dense = int(named[-1]) + 1, 2 * (body != "").sum() > len(body)
        lone = header is None and named.size == 1 < dense.sum() and bool(names[used].iloc[0])
        title = lone and used.sum() > 2 and (body.loc[:, used] != "").all(axis=None)
        room = source.written.get(grid.index[row], 0) if source.delimiter != " " else 0
        if title:
            names[:] = ""  # it stands above columns without names
        elif source.delimiter is not None:
            # What follows an empty column was not pushed there.
            near = body[body.iloc[:, width] != ""] if room > width else body
            _refuse_overflow(near, width if lone else max(width, room), source.delimiter, lone)
        if not title:
            # A line with nothing but a remark beside the table is no row of it.
            inside = (body.loc[:, (names != "") | dense] != "").any(axis=1)
            body = body[inside] if inside.any() else body
    if footer is None:
        body = _without_notes(body)
        # Figures are sought in the first columns, and in any that the user asked for.
        judged = used & (
            (used.cumsum() <= _JUDGED) | names.map(folded).isin([*map(folded, wanted)])
        )
        body = body.drop(opening_statistics(body.loc[:, judged]))
        check_totals(body.loc[:, judged], grid.index)
    keep = used | (names != "")
    titles, repeated = _titles(names[keep])
    below = grid.iloc[row + 1][keep] if row is not None and start > row + 1 else []
    units = ["" if is_number(cell) else cell.strip("[]()") for cell in below]
    others = grid.iloc[: start + 1].drop(grid.index[[] if row is None else [row]])
    unnamed = names[keep] == ""
    remarks = [] if unnamed.all() else list(np.array(titles, object)[unnamed])
    cells = body.loc[:, keep].set_axis(titles, axis=1)
    if source.delimiter == " " and (short := cells.iloc[:, -1] == "").any():
        problem = "has fewer cells than there are columns, and spaces cannot show which is absent. "
        advice = "Write NA for a gap and keep spaces out of names, or set "
        raise DataError(f"Line {short.idxmax()} {problem}{advice}" + file_option("delimiter") + ".")
    if coded is not None:
        cells = cells.mask(coded := coded.loc[cells.index, keep].set_axis(titles, axis=1), "")
    return Layout(cells, dict(zip(titles, units, strict=False)), repeated, remarks, others, coded)
