"""Data and outside figures that several test modules use."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import smweibull as sw
from smweibull.designs.distribution import TrueDistribution

ROOT = Path(__file__).parents[1]
ARRHENIUS = "Surv(hours, failed) ~ I(11605 / (celsius + 273.15))"
INTERVALS = 'Surv(lower, upper, type="interval2") ~ '


@cache
def reference(name):
    return json.loads((ROOT / "tests/reference" / f"{name}.json").read_text(encoding="utf-8"))


def regression_data():
    """60 rows with every kind of censoring, as R fitted them."""
    return pd.DataFrame(reference("from_r")["data"])


def motorettes(**options):
    return sw.Weibull.from_formula(ARRHENIUS, sw.datasets.load("motorettes")).fit(**options)


def bundled(name, kind=sw.LifetimeModel, **options):
    """The model of a bundled data set without covariates."""
    data = sw.datasets.load(name)
    columns = {"failed": "status", "removed": "removals", "upper": "upper", "count": "freq_weights"}
    arguments = {key: data[column] for column, key in columns.items() if column in data}
    return kind(data.iloc[:, 0], **arguments, **options)


def assert_covers(hits, level=0.95):
    """Coverage lies within three Monte Carlo errors of its level."""
    hits = np.asarray(hits)
    assert abs(hits.mean() - level) <= 3 * np.sqrt(level * (1 - level) / hits.size), hits.mean()


def law(family="weibull", **params):
    """What a design draws its stacks from; by default, the standard exponential."""
    unit = {"scale": 1, "shape": 1} if family == "weibull" else {}
    return TrueDistribution.of(sw.distribution(family, **unit | params))


def three_lives(dist, rng):
    """A design of a user's own. Saved files name it, so it stays here."""
    return pd.DataFrame({"time": dist.rvs(3, random_state=rng)})
