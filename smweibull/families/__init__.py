"""Life distributions, one to a file."""

from smweibull.errors import check_choice
from smweibull.families.base import Family
from smweibull.families.weibull import Exponential, Weibull

FAMILIES: dict[str, Family] = {family.name: family for family in (Weibull(), Exponential())}


def get_family(name: str) -> Family:
    check_choice("family", name, FAMILIES)
    return FAMILIES[name]
