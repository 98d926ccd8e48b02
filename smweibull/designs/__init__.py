"""Plans by which samples arise, for drawing data and for simulation studies."""

from smweibull.designs.censoring import Complete, Progressive, RandomCensoring, TypeI, TypeII
from smweibull.designs.contaminated import Contaminated
from smweibull.designs.ranked import RankedSet

__all__ = [
    "Complete",
    "Contaminated",
    "Progressive",
    "RandomCensoring",
    "RankedSet",
    "TypeI",
    "TypeII",
]
