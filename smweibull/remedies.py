"""Messages that know which options they recommend.

A message reads as Python: "use method='profile'". The command spells the same remedy as a flag,
from the data kept here, and so never has to search a text that may quote the user's own words.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple


class Remedy(NamedTuple):
    """An option to set, with the values that will do; none where the user must choose.

    `text` is its wording for Python. Without an `option`, the advice is for Python alone.
    """

    text: str
    option: str | None = None
    values: tuple[str, ...] = ()
    advised: bool = True  # False where the message only quotes what was asked for


class Message(str):
    """Text with remedies among its parts. Adding text to it keeps them."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Message:
        message = super().__new__(cls, "".join(p if isinstance(p, str) else p.text for p in parts))
        message.parts = tuple(
            piece for part in parts for piece in (part.parts if type(part) is Message else [part])
        )
        return message

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # saved files hold text alone

    @classmethod
    def of(cls, problem: BaseException | str) -> Message:
        """The message of an error or a warning, or any text as one."""
        text = problem if isinstance(problem, str) else next(iter(problem.args), None)
        return cls(text if isinstance(text, Message) else str(problem))

    @property
    def remedies(self) -> list[Remedy]:
        """The remedies that the message recommends."""
        return [part for part in self.parts if isinstance(part, Remedy) and part.advised]

    def spelled(self, spell: Callable[[Remedy], str]) -> str:
        """The text, with each remedy in other words."""
        return "".join(part if isinstance(part, str) else spell(part) for part in self.parts)


def listed(names: Iterable[object], last: str = "and") -> str:
    """Quote names for a message: ``'a', 'b' and 'c'``."""
    quoted = [repr(name) for name in names]
    if len(quoted) < 2:
        return "".join(quoted)
    return f"{', '.join(quoted[:-1])} {last} {quoted[-1]}"


def setting(option: str, *values: str, quote: str = "'") -> Message:
    """The advice to set an option, written as ``option='a' or 'b'``."""
    return Message(Remedy(f"{option}={listed(values, 'or')}".replace("'", quote), option, values))


def quoted_setting(option: str, value: str) -> Message:
    """Quote the setting that was asked for, ``option='a'``, as the subject of a refusal."""
    return Message(Remedy(f"{option}={value!r}", option, (value,), advised=False))


def one_of(option: str, *values: str, last: str = "and") -> Message:
    """The advice to use some values, ``'a' and 'b'``, where the sentence has named the option."""
    return Message(Remedy(listed(values, last), option, values))


def fixing(name: str | None = None) -> Message:
    """The advice to fix a parameter, or one of the user's choice."""
    shown = "..." if name is None else f"{{{name!r}: ...}}"
    return Message(Remedy(f"fit(fixed={shown})", "fixed", (f"{name or 'NAME'}=VALUE",)))


def file_option(option: str) -> Message:
    """The advice to set one of the options that say how to read a file."""
    return Message(Remedy(f"the {option!r} option", option))


def in_python(text: str) -> Message:
    """Advice that the command leaves out."""
    return Message(Remedy(text))
