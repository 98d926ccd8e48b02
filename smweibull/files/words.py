"""The words that files have for lives and statistics."""

from __future__ import annotations

import re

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
