"""Reports in each format, and files that are written whole or not at all."""

from __future__ import annotations

import io
import json
import math
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from smweibull.errors import DataError
from smweibull.graphics.canvas import detached_axes
from smweibull.remedies import Message, Remedy
from smweibull.reporting.report import Report, csv_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The library's options that the command has a flag of the same name for.
_FLAGS = (
    "method",
    "estimator",
    "fixed",
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "header",
    "footer",
)


class Outcome(NamedTuple):
    report: Report
    record: dict[str, object]
    table: pd.DataFrame
    draw: Callable[[Axes], object]


def _strict(value: object) -> object:
    """JSON has no NaN or infinity, so those become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def format_for(path: str | None) -> str:
    suffix = Path(path or "").suffix[1:].lower()
    if suffix in ("xlsx", "xls", "docx", "pdf", "png", "svg"):
        raise DataError(f"--output cannot write {suffix}. Use txt, json, csv, tex or html.")
    return {"tex": "latex", "htm": "html", **{k: k for k in ("json", "csv", "html")}}.get(
        suffix, "text"
    )


def _as_flag(remedy: Remedy) -> str:
    if remedy.option is None:
        return ""
    if remedy.option not in _FLAGS:
        return remedy.text
    *others, last = remedy.values or ("",)
    values = f"{', '.join(others)} or {last}" if others else last
    return f"--{remedy.option} {values}".rstrip()


def in_flags(message: BaseException | str) -> str:
    """The library's advice, in the command line's words."""
    return Message.of(message).spelled(_as_flag)


def render(outcome: Outcome, kind: str, warnings: list[str]) -> str:
    if kind == "json":
        return json.dumps(_strict(outcome.record | {"warnings": warnings}), indent=2) + "\n"
    if kind == "csv":
        rows = [list(outcome.table), *outcome.table.itertuples(index=False)]
        return csv_text([["" if pd.isna(cell) else str(cell) for cell in row] for row in rows])
    outcome.report.extra_txt = in_flags(outcome.report.extra_txt or "") or None
    return getattr(outcome.report, f"as_{kind}")() + "\n"


def picture(outcome: Outcome, path: str) -> bytes:
    ax, buffer = detached_axes(), io.BytesIO()
    outcome.draw(ax)
    ax.figure.figure.savefig(buffer, format=Path(path).suffix[1:].lower(), dpi=150)
    return buffer.getvalue()


def check_paths(source: str | None, report_and_plot: list[str | None]) -> None:
    """Refuse, before any work, what could not be written or would destroy something."""
    plot = report_and_plot[1]
    if plot and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"):
        raise DataError(f"--plot {plot} must end in .png, .svg, .pdf, .jpg or .eps.")
    taken = [_real(source)] if source else []
    for path in map(_real, filter(None, report_and_plot)):
        if any(
            path == other or (path.exists() and other.exists() and path.samefile(other))
            for other in taken
        ):
            raise DataError(f"{path.name} is the input, or the other output. Choose another name.")
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise DataError(f"{path} cannot be written: name a file in a folder that exists.")
        taken.append(path)


def _real(path: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def write_whole(files: dict[str, bytes]) -> None:
    """Write every file beside its place, and only then move them all in."""
    drafts = {path: _real(path).with_name(f".{secrets.token_hex(8)}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            try:
                with draft.open("xb") as file:
                    file.write(files[path])
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None
            if _real(path).exists():
                draft.chmod(_real(path).stat().st_mode)
        for path, draft in drafts.items():
            draft.replace(_real(path))
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
