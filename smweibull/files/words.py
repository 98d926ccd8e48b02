"""The words that files have for failures, suspensions, lives and statistics."""

from __future__ import annotations

import re
import unicodedata

_FAILED = re.compile(
    r"f|fail(ed|ure)?|broken?|fractured?|ruptured?|burst|dead|died|defective|ausfall|ausgefallen"
    r"|defekt|bruch|gebrochen|défaillant|panne|fall[oa]|arizali"
)
# In whole sentences too, as a column of remarks has them.
STILL_RUNNING = re.compile(
    r"\b(susp(\b|end|ens)\w*|(right.)?censored|run.?outs?|running|surviv(ed|or|ing)|unfailed"
    r"|unbroken|intact|alive|in.service|dnf|(no|not|did not|without) (fail|break|brok|fract)\w*"
    r"|durchläufer|zensiert|intakt|kein (bruch|ausfall)|censur(é|ado)|sansürlü)\b"
)
# These say so only as the whole of a cell.
_RUNNING_ALONE = (
    "s", "c", "pass", "passed", "active", "working", "operating", "operational", "in use",
    "in operation",
)  # fmt: skip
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
_ANSWERS = dict.fromkeys(("1", "yes", "y", "true", "wahr", "vrai"), 1)
_ANSWERS |= dict.fromkeys(("0", "no", "n", "false", "falsch", "faux"), 0)


def folded(text: str) -> str:
    """Text as it is compared: in any case, and with any spacing."""
    # Turkish has two letters i, whose capitals other languages fold differently.
    plain = (
        unicodedata.normalize("NFKC", " ".join(text.split())).replace("İ", "i").replace("ı", "i")
    )
    return plain.casefold()


def state_of(cell: str) -> int | None:
    """1 for a word such as "failed", and 0 for one such as "suspended"."""
    word = folded(cell)
    if _FAILED.fullmatch(word):
        return 1
    running = STILL_RUNNING.fullmatch(word.removeprefix("still "))
    return 0 if running or word in _RUNNING_ALONE else None


def answer_of(cell: str) -> int | None:
    """1 for yes and 0 for no, which say nothing until the column's question is known."""
    return _ANSWERS.get(re.sub(r"[.,]0+$", "", folded(cell)))
