"""Plans by which samples arise, for drawing data and for simulation studies."""

from smweibull.designs.censoring import (
    AdaptiveProgressive,
    Complete,
    Hybrid,
    Progressive,
    RandomCensoring,
    TypeI,
    TypeII,
)
from smweibull.designs.contaminated import Contaminated
from smweibull.designs.custom import Custom
from smweibull.designs.field import Inspected, LateEntry
from smweibull.designs.ranked import RankedSet
from smweibull.designs.regression import Regression

__all__ = [
    "AdaptiveProgressive",
    "Complete",
    "Contaminated",
    "Custom",
    "Hybrid",
    "Inspected",
    "LateEntry",
    "Progressive",
    "RandomCensoring",
    "RankedSet",
    "Regression",
    "TypeI",
    "TypeII",
]
