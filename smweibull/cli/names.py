"""Finding a column by its name, and what a name suggests. Names are never evaluated."""

from __future__ import annotations

import re

from smweibull.errors import DataError
from smweibull.files.table import TextTable
from smweibull.remedies import listed
from smweibull.words import FAILED_NAME, LIFE, RUNNING_NAME, folded, words_in

# Each pattern matches whole words of a name. They only add to what a column's contents show.
_SUGGESTS = {
    "failed": FAILED_NAME,
    "failures": r"failures|failed$|deaths|ausfälle",
    "running": RUNNING_NAME,
    "result": r"result|verdict|ergebnis",
    "status": r"status|state|outcome|zustand|durum|état|estado|^delta$|^code$",
    "count": r"counts?|qty|quantit\w+|freq(uency)?$|^(num(ber)?|nb|nombre|no|n) \w+|^number$|units"
    r"|pieces|pcs|anzahl|menge|stück\w*|häufigkeit|adet|sayi\w*|cantidad|aantal|antal"
    r"|(lot|group|batch|sample) size",
    "cumulative": r"(ac)?cum(ul\w*)?|kum(ul\w*)?|running total|to date|so far",
    "label": r"id|serial\w*|s n|sn|nr|no|index|unit|specimen|sample|item|part|tag|asset|vin|probe"
    r"|^(equipment|device|pumpe?|motor|engine|vehicle)$|\w*nummer"
    r"|(test|run|row|record|order) (number|num)|date|datum|year|timestamp",
    "group": r"lot|batch|group|supplier|vendor|site|plant|line|rig|machine|operator|material|design"
    r"|model|shift|treatment|arm|sex|grade|alloy|charge|los|parti|subset|level|position|side"
    r"|channel|cavity|station",
    "life": rf"{LIFE}|seconds|weeks|years|\w+cycles|rev(olution)?s|force|torque|uts|mpa|ksi",
    # These may be lives, or may only bear on them.
    "condition": r"stress|(pre)?load|force|torque|speed|age|h|cur(e|ing)|age?ing|soak|dwell|hold",
    "date": r"date|datum|tarih\w*|\w+ed (on|at)",
    "ended": r"removed|replaced|returned|ended|scrapped|retired",
    "began": r"installed|commissioned|shipped|started",
    "cause": r"mode|cause|mechanism|origin|fail\w* \w+",
    "lower": r"lower|start|from|left|last inspect\w*",
    "upper": r"upper|end|to|right|stop",
    "removals": r"removed|removals|withdrawn",
}


def suggests(name: str, *meanings: str) -> bool:
    return any(re.search(rf"\b({_SUGGESTS[each]})\b", words_in(name)) for each in meanings)


def matching(name: str, names: list[str]) -> list[str]:
    return [name] if name in names else [each for each in names if folded(each) == folded(name)]


def assigned(text: str, names: list[str]) -> tuple[str, str]:
    """The two sides of NAME=VALUE, either of which may hold another equals sign."""
    splits = [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == "="]
    return next((split for split in reversed(splits) if matching(split[0], names)), splits[0])


def find(name: str, table: TextTable) -> str:
    """The column that the user means, in whatever case."""
    names = list(table.cells)
    if len(matches := matching(name, names)) == 1:
        return matches[0]
    several = matches or matching(name, table.layout.repeated)
    trouble, hint = "matches several columns" if several else "is not a column", ""
    for line, *cells in () if several else table.layout.above.itertuples():
        if matching(name, cells):
            hint = f" Line {line} has that name: if it holds the names, give --header {line}."
    raise DataError(f"{name!r} {trouble}. The file has {listed(names[:30])}.{hint}")
