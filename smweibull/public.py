"""The public names, which the package offers as its own."""

import smweibull.datasets as datasets
import smweibull.designs as designs
import smweibull.estimators as estimators
import smweibull.planning as planning
from smweibull.data.field import from_dates, from_returns
from smweibull.designs.distribution import distribution
from smweibull.errors import BoundaryWarning, DataError, DiagnosticWarning, NoEstimateError
from smweibull.files.reading import read_data
from smweibull.materials.basis import basis
from smweibull.materials.equivalency import equivalency
from smweibull.models.competing.model import CompetingModes
from smweibull.models.lifetime.model import LifetimeModel, Weibull
from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.limited_failure.model import LimitedFailure
from smweibull.models.mixture.model import Mixture
from smweibull.models.ranked.model import RankedSetModel
from smweibull.models.robust.model import WeibullRLM
from smweibull.models.stress_strength.model import StressStrength
from smweibull.models.stress_strength.results import StressStrengthResults
from smweibull.models.weibayes.model import Weibayes
from smweibull.studies.compare import compare
from smweibull.studies.groups import fit_groups
from smweibull.studies.simulate import simulate, simulate_stress_strength
from smweibull.studies.study import Study

__all__ = [
    "BoundaryWarning",
    "CompetingModes",
    "DataError",
    "DiagnosticWarning",
    "LifetimeModel",
    "LifetimeResults",
    "LimitedFailure",
    "Mixture",
    "NoEstimateError",
    "RankedSetModel",
    "StressStrength",
    "StressStrengthResults",
    "Study",
    "Weibayes",
    "Weibull",
    "WeibullRLM",
    "basis",
    "compare",
    "datasets",
    "designs",
    "distribution",
    "equivalency",
    "estimators",
    "fit_groups",
    "from_dates",
    "from_returns",
    "planning",
    "read_data",
    "simulate",
    "simulate_stress_strength",
]
