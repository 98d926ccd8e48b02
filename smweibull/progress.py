"""A progress bar for long runs: on a terminal or in a notebook, and never in a pipe."""

from __future__ import annotations

import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

T = TypeVar("T")


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def progress(total: int, label: str, shown: bool = True) -> tqdm:
    """A tqdm bar that appears only if the work takes over a second, and then leaves no trace."""
    from tqdm import tqdm

    has_display = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    shown &= multiprocessing.parent_process() is None  # workers would overwrite each other's bars
    return tqdm(total=total, desc=label, delay=1, leave=False, disable=not (shown and has_display))


def with_progress(steps: Sequence[T], label: str, shown: bool = True) -> Iterator[T]:
    """Yield the steps of some work, with a progress bar if there are several."""
    if len(steps) < 2:
        yield from steps
        return
    with progress(len(steps), label, shown) as bar:
        for step in steps:
            yield step
            bar.update()
