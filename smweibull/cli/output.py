"""Writing a command's result in each format, to files that are written whole or not at all."""

from __future__ import annotations

import html
import io
import json
import math
import os
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from smweibull.errors import DataError
from smweibull.graphics.canvas import detached_axes
from smweibull.reporting.report import Report, csv_text, one_line

_FORMATS = {"json": "json", "csv": "csv", "tex": "latex", "htm": "html", "html": "html"}
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
</head>
<body>
{body}
</body>
</html>
"""


class CommandResult(NamedTuple):
    """What a command computed, in the form that each format of output needs."""

    report: Report  # for text, LaTeX and HTML
    record: dict[str, object]  # for JSON
    table: pd.DataFrame  # for CSV
    draw: Callable[..., object]  # takes Axes and, for one group among several, its label
    brief: dict[str, object] | None = None  # the figures for its row in the table of --by


def _without_nan(value: object) -> object:
    """The same with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def format_for(path: str | None) -> str:
    """The format that the ending of --output calls for."""
    suffix = Path(path or "").suffix[1:].lower()
    if suffix in ("xlsx", "xls", "docx", "pdf", "png", "svg"):
        raise DataError(f"--output cannot write {suffix}. Use txt, json, csv, tex or html.")
    return _FORMATS.get(suffix, "text")


def render(result: CommandResult, kind: str, notes: list[str], warnings: list[str]) -> str:
    """The result as text in one format.

    A report closes with the `notes`, JSON has the `warnings`, and CSV is the table alone.
    """
    if kind == "json":
        return json.dumps(_without_nan(result.record | {"warnings": warnings}), indent=2) + "\n"
    if kind == "csv":
        rows = [list(result.table), *result.table.itertuples(index=False)]
        return csv_text([["" if pd.isna(cell) else str(cell) for cell in row] for row in rows])
    report = result.report
    report.extra_txt = "\n".join([*(report.extra_txt or "").splitlines(), *map(one_line, notes)])
    if kind == "html":
        # In ASCII, the page is what it declares even where standard output has another encoding.
        page = _PAGE.format(title=html.escape(report.title), body=report.as_html())
        if sys.stdout.encoding in (None, "utf-8", "UTF-8"):
            return page
        return page.encode("ascii", "xmlcharrefreplace").decode()
    return getattr(report, f"as_{kind}")() + "\n"


def plot_bytes(result: CommandResult, path: str) -> bytes:
    ax, buffer = detached_axes(), io.BytesIO()
    result.draw(ax)
    ax.figure.figure.savefig(buffer, format=Path(path).suffix[1:].lower(), dpi=150)
    return buffer.getvalue()


def check_paths(source: str | None, report: str | None, plot: str | None) -> None:
    """Refuse, before any work, what could not be written or would destroy something."""
    if plot and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"):
        raise DataError(f"--plot {plot} must end in .png, .svg, .pdf, .jpg or .eps.")
    taken = [_resolved("/dev/stdin" if source == "-" else source)] if source else []
    for path in map(_resolved, filter(None, (report, plot))):
        linked = path.exists() and any(other.exists() and path.samefile(other) for other in taken)
        if path in taken or linked:
            raise DataError(f"{path.name} is the input, or the other output. Choose another name.")
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise DataError(f"{path} cannot be written: name a file in a folder that exists.")
        taken.append(path)


def _resolved(path: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def write_whole(files: dict[str, bytes]) -> None:
    """Write each file under a temporary name, and rename them only once all are written."""
    drafts = {path: _resolved(path).with_name(f".{secrets.token_hex(8)}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            try:
                with draft.open("xb") as file:
                    file.write(files[path])
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None
            if _resolved(path).exists():
                draft.chmod(_resolved(path).stat().st_mode)
        for path, draft in drafts.items():
            draft.replace(_resolved(path))
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
