"""Finding the table in a grid of cells: past titles, blank rows, remarks and stray spaces."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from smweibull.errors import DataError, DiagnosticWarning, warn
from smweibull.files.grid import TOP_ROWS, Grid, has_value
from smweibull.files.header import find_heading, names_in
from smweibull.files.numbers import CLOSING_ROWS, ParsedColumn, is_missing, is_number
from smweibull.files.totals import check_totals, opening_statistics
from smweibull.remedies import file_option
from smweibull.words import folded

_RULE = re.compile(r"[-–—=_:+]{2,}")  # a row of dashes, as under a header
_NOTE = re.compile(r"#.*|[^\W\d][\w ]*:.*|\D\S*(\s+\S+){2,}")  # a comment, or a sentence
_COLUMNS_FOR_TOTALS = 12  # columns in which totals are sought


class Layout(NamedTuple):
    """The table that was found in a file."""

    cells: pd.DataFrame  # the data as stripped text, by column name and line number
    units: dict[str, str]  # from a row below the names
    repeated: list[str]  # names that several columns have, which are then numbered
    remarks: list[str]  # columns without a name, where others have one
    above: pd.DataFrame  # the rows other than the names, down to the first row of data
    coded: pd.DataFrame | None  # which cells held a code for a missing value


def _stripped(grid: pd.DataFrame) -> pd.DataFrame:
    """The grid without spaces around its cells, and without empty rows or rows of dashes."""
    cells = grid.to_numpy(copy=True)
    for column in cells.T:
        if re.search(r"[\s\u200b]", "".join(column)):  # most columns of numbers have no space
            column[:] = [cell.strip().strip("\u200b") for cell in column]
    keep = (cells != "").any(axis=1)
    filled = np.flatnonzero(keep)
    for row in {*filled[:TOP_ROWS], *filled[-CLOSING_ROWS:]}:
        keep[row] = not _RULE.fullmatch("".join(cells[row]))
    return pd.DataFrame(cells[keep], grid.index[keep], grid.columns, object)


def _holds_code(column: pd.Series, codes: Collection[str], decimal: str | None) -> pd.Series:
    """Which cells hold one of these codes for a missing value. -999 also matches -999.0."""
    cells = ParsedColumn.of("", column)
    numeric_codes = ParsedColumn.of("", pd.Series(codes)).numbers_or_nan(".")
    same_text = np.isin(list(map(folded, cells.distinct)), list(map(folded, codes)))[cells.codes]
    same_number = np.isin(cells.numbers_or_nan(decimal or cells.commoner_mark), numeric_codes)
    is_bound = cells.sides[cells.codes] != 0
    return pd.Series(same_text | (same_number & ~is_bound), column.index)


def _without_notes(body: pd.DataFrame) -> pd.DataFrame:
    """Leave out closing lines that hold a sentence and nothing else."""
    end, several_columns = len(body), (body.iloc[0] != "").sum() > 1
    while end > max(1, len(body) - CLOSING_ROWS):
        first, *others = [cell for cell in body.iloc[end - 1] if cell]
        if others or has_value(first) or not _NOTE.fullmatch(first):
            break
        end -= 1
    # In a lone column, only a gap tells a note from a remark that stands for a unit.
    if end == len(body) or not (several_columns or body.index[end] > body.index[end - 1] + 1):
        return body
    for line, *cells in body.iloc[end:].itertuples():
        warn(f"Line {line} was left out as a note: {''.join(cells)[:60]!r}.", DiagnosticWarning)
    return body.iloc[:end]


def _handle_hidden_rows(
    body: pd.DataFrame, hidden_lines: frozenset[int], choice: str | None
) -> pd.DataFrame:
    """Skip or include a sheet's hidden rows. Without a `choice`, include them with a warning."""
    hidden = body.index.isin(hidden_lines)
    if choice == "include" or not (count := int(hidden.sum())):
        return body
    noun = "rows" if count > 1 else "row"
    rows = f"{count:,} hidden {noun}, from row {body.index[hidden][0]} on"
    if choice == "skip":
        warn(f"The sheet has {rows}, left out as asked.", DiagnosticWarning)
        return body[~hidden]
    advice = "Hidden and filtered rows are included: set " + file_option("hidden")
    warn(f"The sheet has {rows}. " + advice + " to skip or to include.", DiagnosticWarning)
    return body


def _split_by_delimiter(body: pd.DataFrame, width: int, too_long: pd.Series) -> pd.Series:
    """Which rows are `too_long` because a value with the delimiter in it was split in two.

    That shifts the later cells to the right. A remark beside the table does not: the named cells
    stay like those of other rows, and the remark is unlike the last of them.
    """
    regular_rows = body[~too_long].iloc[:TOP_ROWS, :width]
    long_rows = body[too_long]
    first_extra = long_rows.iloc[:, width]
    if regular_rows.empty:
        return first_extra != ""
    shifted = pd.Series(False, long_rows.index)
    for j in range(width):
        usual = {is_number(cell) for cell in regular_rows.iloc[:, j] if not is_missing(cell)}
        if usual:  # whether the column has numbers, text or both
            cells = long_rows.iloc[:, j]
            shifted |= ~cells.map(is_missing) & ~cells.map(is_number).isin(usual)
    like_last_column = first_extra.isin(regular_rows.iloc[:, -1]) & (first_extra != "")
    return shifted | first_extra.map(is_number) | like_last_column


def _refuse_overflow(body: pd.DataFrame, width: int, delimiter: str, allow_remarks: bool) -> None:
    """Refuse cells beyond the first `width` columns, unless they can be taken as remarks."""
    wrong = (body.iloc[:, width:] != "").any(axis=1)
    if wrong.any() and allow_remarks:
        wrong = _split_by_delimiter(body, width, wrong)
    if wrong.any():
        advice = f"Quote any value that has {delimiter!r} in it, or set " + file_option("delimiter")
        advice += "; else name every column, or give " + file_option("header") + " (0 for none)."
        raise DataError(
            f"Line {wrong.idxmax()} has more cells than the header has names. " + advice
        )


def _match_names_to_data(
    names: pd.Series, body: pd.DataFrame, source: Grid, names_line: int, guessed: bool
) -> tuple[pd.Series, pd.DataFrame]:
    """Check the names against the data below them, and return both.

    The names are blanked if they were `guessed` and turn out to be a title. The data lose any line
    that has nothing but a remark beside the table.
    """
    named = np.flatnonzero(names != "")
    if not named.size:
        return names, body
    filled = body != ""
    used, mostly_filled = filled.any(), 2 * filled.sum() > len(body)
    one_name_for_several = (
        guessed and named.size == 1 and mostly_filled.sum() > 1 and bool(names[used].iloc[0])
    )
    if one_name_for_several and used.sum() > 2 and filled.loc[:, used].all(axis=None):
        return pd.Series("", names.index), body

    if source.delimiter is not None:
        spaces = source.delimiter == " "
        width = int(named[-1]) + 1
        written_width = 0 if spaces else source.cells_per_line.get(names_line, 0)
        # Where the line of names ends in empty cells, what follows an empty column was not shifted.
        rows = body[body.iloc[:, width] != ""] if written_width > width else body
        if one_name_for_several:
            _refuse_overflow(rows, width, source.delimiter, allow_remarks=False)
        else:
            width = max(width, written_width)
            _refuse_overflow(rows, width, source.delimiter, allow_remarks=not spaces)
    in_table = filled.loc[:, (names != "") | mostly_filled].any(axis=1)
    return names, body[in_table] if in_table.any() else body


def _without_notes_and_totals(
    body: pd.DataFrame, used: pd.Series, requested: pd.Series, lines: pd.Index
) -> pd.DataFrame:
    """Leave out notes and opening statistics, and check for totals among the other rows.

    Totals are sought in the first of the `used` columns, and in those that the user `requested`.
    """
    searched = used & ((used.cumsum() <= _COLUMNS_FOR_TOTALS) | requested)
    body = _without_notes(body)
    body = body.drop(opening_statistics(body.loc[:, searched]))
    check_totals(body.loc[:, searched], lines)
    return body


def _refuse_short_lines(cells: pd.DataFrame) -> None:
    """Refuse a short line of a file that is split at spaces, where no cell can be empty."""
    if (short := cells.iloc[:, -1] == "").any():
        problem = "has fewer cells than there are columns, and spaces cannot show which is absent. "
        advice = "Write NA for a gap and keep spaces out of names, or set "
        raise DataError(f"Line {short.idxmax()} {problem}{advice}" + file_option("delimiter") + ".")


def _unique_names(names: pd.Series) -> tuple[list[str], list[str]]:
    """A distinct name for each column, and the names that were repeated and so got a number."""
    cleaned = [" ".join(name.lstrip("#").split()) or name for name in names]
    if cleaned == [""]:
        return ["time"], []
    titles = pd.Series([name or f"column{j}" for j, name in enumerate(cleaned, 1)])
    numbered = titles + " (" + (titles.groupby(titles).cumcount() + 1).astype(str) + ")"
    repeated = titles.duplicated(keep=False)
    return titles.mask(repeated, numbered).tolist(), sorted(set(titles[repeated]))


def find_table(
    source: Grid,
    header: int | None = None,
    footer: int | None = None,
    hidden: str | None = None,
    wanted: Collection[str] = (),
    missing: Collection[str] = (),
    decimal: str | None = None,
) -> Layout:
    """Find the names and the data in a grid. The options are those of `reading.read_table`."""
    as_written = _stripped(source.cells)
    as_written = as_written.iloc[: max(0, len(as_written) - (footer or 0))]
    if as_written.empty:
        raise DataError("The file holds no data.")
    # A code may be a word, which must not pass for a name. The names are read as they were written.
    coded = as_written.apply(_holds_code, args=(missing, decimal)) if missing else None
    grid = as_written if coded is None else as_written.mask(coded, "NA")

    names_row, start = find_heading(grid, header, wanted)
    body = _handle_hidden_rows(grid.iloc[start:], source.hidden, hidden)
    if body.empty:
        raise DataError("The file has names, but no data below them. Values must go down a column.")
    used = (body != "").any()
    names, above = pd.Series("", grid.columns), grid.iloc[: start + 1]
    if names_row is not None:
        line = grid.index[names_row]
        names = names_in(as_written, names_row)
        names, body = _match_names_to_data(names, body, source, line, guessed=header is None)
        above = above.drop(line)
    if footer is None:
        requested = names.map(folded).isin([*map(folded, wanted)])
        body = _without_notes_and_totals(body, used, requested, grid.index)

    kept = used | (names != "")
    titles, repeated = _unique_names(names[kept])
    cells = body.loc[:, kept].set_axis(titles, axis=1)
    if source.delimiter == " ":
        _refuse_short_lines(cells)
    if coded is not None:
        coded = coded.loc[cells.index, kept].set_axis(titles, axis=1)
        cells = cells.mask(coded, "")
    units = {}
    if names_row is not None and start > names_row + 1:
        for title, cell in zip(titles, grid.iloc[names_row + 1][kept], strict=True):
            units[title] = "" if is_number(cell) else cell.strip("[]()")
    unnamed = names[kept] == ""
    remarks = [] if unnamed.all() else list(np.array(titles, object)[unnamed])
    return Layout(cells, units, repeated, remarks, above, coded)
