"""The words for states, lives and statistics, which the models, files and the command share."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from enum import IntEnum
from functools import lru_cache


class State(IntEnum):
    """What a status says of a unit. The last three are failures of a stated kind."""

    RUNNING = 0
    FAILED = 1
    LEFT = 2
    INTERVAL = 3
    EXACT = 4


_FAILED = re.compile(
    r"f|fail(ed|ure)?|broken?|fractured?|ruptured?|burst|dead|died|death|defective|ausfall"
    r"|(un|not )censored|ausgefallen|defekt|bruch|gebrochen|riss|gerissen|défaillant|panne"
    r"|fall[oa]|arizali"
)
# These two also match within a sentence, as in a column of remarks.
STILL_RUNNING = re.compile(
    r"\b(susp(\b|end|ens)\w*|(right.?)?censored|run.?outs?|running|surviv(ed|or|ing)|unfailed"
    r"|unbroken|intact|alive|in.?service|dnf|(no|not|did not|without) ?(fail|break|brok|fract)\w*"
    r"|durchläufer|zensiert|intakt|kein (bruch|ausfall)|censur(é|ado)|sansürlü)\b"
)
TAKEN_OFF = re.compile(r"\b(stopped|terminated|aborted|withdrawn|removed|sold|abgebrochen)\b")
# These words mean a running unit only if they are the whole cell.
_RUNNING_ALONE = re.compile(
    r"s|c|ok|(right ?)?cens(or\w*)?|sus|surv(iv\w+)?|pass(ed)?|active|working|operati(ng|onal)"
    r"|in (use|operation)|(non|un) ?fail\w*"
)
# Alone, "left" and "right" may also be modes of failure, so only a status reads them.
_CENSORING = re.compile(r"(left|right|interval|exact)( ?cens(or\w*)?| failure)?")
_ANSWERS = dict.fromkeys(("1", "yes", "y", "true", "ja", "j", "wahr", "vrai"), 1)
_ANSWERS |= dict.fromkeys(("0", "no", "n", "false", "nein", "falsch", "faux"), 0)
_BLANKS = ("", "-", "–", "—", "*", "na", "n/a", "#n/a", "nan", "nat", "null")

STATUS_WORDS = "1/0, F/S, failed/suspended, yes/no, true/false, or exact, left, right or interval"

# Whole words in the name of a column whose yes means that a unit failed, or that it did not.
FAILED_NAME = (
    r"fail\w*|event|broken?|dead|death|died|ausfall\w*|ausgefallen|bruch|defekt|ariza\w*|panne"
    r"|fall[oa]"
)
RUNNING_NAME = (
    r"cens(or\w*|ur\w*)?|(right|r|is)cens\w*|susp\w*|surviv\w*|run ?outs?|running|unfailed"
    r"|(not|no|non) fail\w*|alive|intact|intakt|ok|working|active|in service|zens\w*|läuft|kalan"
    r"|durchl(ä|ae)ufer|sansür\w*|withdrawn|pass(ed)?|good|still|ongoing|in use|failure free"
)
# In files: the names of a column of lives or strengths, and the labels of a row of statistics.
LIFE = (
    r"time|life\w*|age|hours?|hrs?|h|cycles?|days|minutes|months|km|miles|mileage|ttf"
    r"|strength|stress|load|duration|runtime|speed|stunden|lebensdauer|ömür|süre"
)
_STATISTICS = (
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|toplam|mean|average|avg|median|mittelwert|moyenne"
    r"|promedio|ortalama|std|stdev|standard dev\w*)\b"
)
STATISTIC = re.compile(
    rf"(?i){_STATISTICS}|(count|minimum|maximum|variance|m[eé]dia|durchschnitt|gemiddelde|среднее"
    r"|итого|平均值?|合计)$"
)
ANY_STATISTIC = re.compile(rf"(?i)\b{_STATISTICS}")


def folded(text: str) -> str:
    """Text in the form in which it is compared, without regard to case or spacing."""
    # Turkish has two letters i, whose capitals other languages fold differently.
    plain = (
        unicodedata.normalize("NFKC", " ".join(text.split())).replace("İ", "i").replace("ı", "i")
    )
    return plain.casefold()


@lru_cache(maxsize=64)
def words_in(name: str) -> str:
    """The words of a name in lower case: "run out" for both "RunOut" and "run_out"."""
    return " ".join(re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def yes_means(name: str) -> int | None:
    """0 if a column's name asks whether a unit is still running, and 1 if whether it failed."""
    words = words_in(name)
    if re.search(r"\b(un|(not|non) )(cens|susp|surv|ok\b|running)", words):
        return 1
    if re.search(rf"\b({RUNNING_NAME})\b", words):
        return 0
    return 1 if re.search(rf"\b({FAILED_NAME})\b", words) else None


def _without_punctuation(cell: str) -> str:
    """Fold a cell so that "Right-censored", "right_censored" and "right censored." are equal."""
    return re.sub(r"(?<=\w)[-_](?=\w)", " ", folded(cell)).removesuffix(".")


def state_of(cell: str) -> int | None:
    """1 for a word such as "failed", 0 for one such as "suspended", and otherwise None."""
    word = _without_punctuation(cell)
    if _FAILED.fullmatch(word):
        return 1
    word = word.removeprefix("still").strip()
    return 0 if STILL_RUNNING.fullmatch(word) or _RUNNING_ALONE.fullmatch(word) else None


def answer_of(cell: str) -> int | None:
    """1 for yes and 0 for no, which say nothing until the column's question is known."""
    return _ANSWERS.get(re.sub(r"[.,]0+$", "", folded(cell)))


def is_blank(cell: str) -> bool:
    """Whether a status is absent. "none" is not: it may say no failure, or no censoring."""
    return folded(cell) in _BLANKS


def means_no_cause(label: str) -> bool:
    """Whether a label among modes of failure may say that the unit did not fail."""
    return is_blank(label) or folded(label) == "none" or 0 in (state_of(label), answer_of(label))


def may_be_a_mode(label: str) -> bool:
    """Whether a label that may mark a unit still running could also name a cause."""
    return bool(re.fullmatch(r"[^\W\d]|active|working|operati(ng|onal)", folded(label)))


def states_of(cells: Collection[str], yes: State = State.FAILED) -> dict[str, State]:
    """The meaning of each distinct cell of a status that has one. `yes` is that of yes and 1."""
    # Beside T, an F is "false" and not "failed".
    letters = {"t": "true", "f": "false"} if "t" in map(folded, cells) else {}
    states = {}
    for cell in cells:
        if (answer := answer_of(letters.get(folded(cell), cell))) is not None:
            states[cell] = yes if answer else State(1 - yes)
        elif (state := state_of(cell)) is not None:
            states[cell] = State(state)
        elif kind := _CENSORING.fullmatch(_without_punctuation(cell)):
            states[cell] = State.RUNNING if kind[1] == "right" else State[kind[1].upper()]
    return states
