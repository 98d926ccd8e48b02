"""A progress bar for long runs: on a terminal or in a notebook, and never in a pipe."""

from __future__ import annotations

import multiprocessing
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def progress(total: int, label: str, shown: bool = True) -> tqdm:
    """A tqdm bar that appears only if the work takes over a second, and then leaves no trace."""
    from tqdm import tqdm

    watched = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    shown &= multiprocessing.parent_process() is None  # workers would scribble over each other
    return tqdm(total=total, desc=label, delay=1, leave=False, disable=not (shown and watched))
