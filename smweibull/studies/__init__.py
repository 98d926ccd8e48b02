"""Many fits at once: comparisons, grouped fits and simulation studies."""

from collections.abc import Iterable


def as_list(given: str | Iterable[str]) -> list[str]:
    """An argument that takes a list of names, where one name stands for a list of one."""
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
