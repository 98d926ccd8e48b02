"""Decoding a text file, whose encoding may have to be inferred from its bytes."""

import codecs
import re
from collections.abc import Collection, Iterable

from smweibull.errors import DataError
from smweibull.remedies import file_option

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 4096  # bytes from which the kind of file is judged
_NOT_TEXT = "The file is not text. Save it as CSV or xlsx."
_SYMBOLS = set("\xa0°µ²³±×·€£§‰–—‘’“”…Øøº")

# A code page is believed only if every letter that it yields belongs to one language.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâçéèêëîïôùûœ", "áéíñóúü¿¡", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé"),
    "cp1254": ("âçğıİîöşûü",),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяієї",),
}


def _fits_one_language(text: str, page: str) -> bool:
    letters = {c for c in set(text) if not c.isascii()} - _SYMBOLS
    if page == "cp1251" and re.search(r"[A-Za-z][А-я]|[А-я][A-Za-z]", text):
        return False
    return any(letters <= set(alphabet + alphabet.upper()) for alphabet in _ALPHABETS[page])


def _non_ascii_words(data: bytes) -> list[bytes]:
    """The distinct words that are not ASCII."""
    lines = b"\n".join(dict.fromkeys(line for line in data.splitlines() if not line.isascii()))
    return [w for w in dict.fromkeys(re.findall(rb"[\w\x80-\xff]+", lines)) if not w.isascii()]


def _readings(words: list[bytes]) -> dict[str, list[str]]:
    """The words under each plausible code page, or under every page if none is plausible.

    Of the pages that read the words alike, only the first is kept.
    """
    texts = {page: b" ".join(words).decode(page, "replace") for page in _ALPHABETS}
    plausible = [page for page, text in texts.items() if _fits_one_language(text, page)]
    first_page: dict[str, str] = {}
    for page in plausible or texts:
        first_page.setdefault(texts[page], page)
    return {page: text.split(" ") for text, page in first_page.items()}


def _by_code_page(data: bytes, wanted: Collection[str]) -> tuple[str, str | None]:
    """The text of a file that is not Unicode, and its code page if that is only a guess."""
    words = _non_ascii_words(data)
    if len(readings := _readings(words)) == 1:
        return data.decode(min(readings), "backslashreplace"), None
    # A name that the user typed shows the page. Failing that, take the one that suits most words.
    texts = {page: data.decode(page, "backslashreplace") for page in readings}
    if typed := [name.casefold() for name in wanted if not name.isascii()]:
        texts = {p: text for p, text in texts.items() if all(n in text.casefold() for n in typed)}
    if not texts:
        raise DataError(_ambiguity_message(readings))
    page = max(
        texts, key=lambda page: sum(_fits_one_language(w, page) for w in readings[page][:1000])
    )
    return texts[page], page if len(texts) > 1 else None


def _ambiguity_message(readings: dict[str, list[str]]) -> str:
    differing = [words for words in zip(*readings.values(), strict=True) if len(set(words)) > 1]
    shown = [", ".join(words[j][:30] for words in differing[:3]) for j in range(len(readings))]
    examples = "; ".join(f"{text!r} in {page}" for text, page in zip(shown, readings, strict=True))
    return (
        f"The file is not UTF-8, and its code page cannot be told: it reads {examples}. Name the "
        "right one with " + file_option("encoding") + ", or save the file as UTF-8."
    )


def encoding_ambiguity(cells: Iterable[str], page: str) -> str | None:
    """A message if these cells read differently in another code page than the guessed `page`."""
    words = _non_ascii_words("\n".join(cells).encode(page, "replace"))
    readings = {page: [word.decode(page) for word in words]} | _readings(words)
    return (
        _ambiguity_message(readings)
        if len(set(map(tuple, readings.values()))) > 1 and words
        else None
    )


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16 if every other byte tends to be zero."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(odd_zeros - even_zeros) > len(head) / 8:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def decode(
    data: bytes, encoding: str | None, wanted: Collection[str] = ()
) -> tuple[str, str | None]:
    """The text, with "\\n" for every line end; and its code page, if that is only a guess."""
    guess = None
    if encoding is None:
        encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"{encoding!r} is not an encoding. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding is not None:
            advice = "Name its encoding with " + file_option("encoding") + "."
            raise DataError(f"The file is not valid {encoding}: {error}. " + advice) from None
        if re.search(rb"[\x00-\x08]", data[:_HEAD]):
            raise DataError(_NOT_TEXT) from None
        text, guess = _by_code_page(data, wanted)
    if re.search(r"[\x00-\x08]", text):
        raise DataError(_NOT_TEXT)
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), guess
