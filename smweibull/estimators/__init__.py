"""Estimators that have options. Pass one to ``fit(estimator=...)``; the others go by name."""

from smweibull.estimators.amle import AMLE
from smweibull.estimators.least_squares import LeastSquares
from smweibull.estimators.pivot import Pivot
from smweibull.estimators.rank import Rank
from smweibull.estimators.robust import Robust

__all__ = ["AMLE", "LeastSquares", "Pivot", "Rank", "Robust"]
