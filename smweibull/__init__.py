"""Weibull inference for statsmodels: the right number, fast, or the reason why there is none."""

from smweibull import datasets
from smweibull.errors import BoundaryWarning, DataError, NoEstimateError
from smweibull.models.lifetime import LifetimeModel, Weibull
from smweibull.models.results import LifetimeResults

__version__ = "0.1.0"

__all__ = [
    "BoundaryWarning",
    "DataError",
    "LifetimeModel",
    "LifetimeResults",
    "NoEstimateError",
    "Weibull",
    "datasets",
]
