"""Designs with inspections, late entry and covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.designs import (
    Complete,
    Contaminated,
    Inspected,
    LateEntry,
    Progressive,
    RankedSet,
    Regression,
    TypeI,
    TypeII,
)

LIFE = sw.distribution("weibull", scale=2, shape=3)
LOADS, SLOPE = {"load": [0, 1, 3]}, {"load": -0.2}


def test_inspections_find_failures_in_proportion():
    data = Inspected(20_000, [1, 2, 2.5]).sample(LIFE, 0)
    counts = data.value_counts(sort=False).sort_index()
    assert counts.index.tolist() == [(0, 1), (1, 2), (2, 2.5), (2.5, np.inf)]
    assert stats.chisquare(counts, 20_000 * np.diff(LIFE.cdf([0, 1, 2, 2.5, np.inf]))).pvalue > 0.01


@pytest.mark.parametrize("life", [LIFE, stats.fisk(3, scale=2)])
def test_late_entrants_have_survived_to_their_entry(life):
    data = LateEntry([0, 1.5] * 2000).sample(life, 0)
    assert stats.kstest(life.sf(data.time) / life.sf(data.entry), "uniform").pvalue > 0.01
    stopped = LateEntry([0, 1.5] * 50, 1).sample(life, 0)
    assert ((stopped.time == stopped.entry + 1) == (stopped.status == 0)).all()


@pytest.mark.parametrize(
    "design",
    [
        TypeII(6, 4),
        [TypeI(8, 2.2), TypeI(4, 2), TypeI(3, 1.5)],
        Progressive([1, 0, 2]),
        Inspected(8, [0.8, 1.2, 1.6, 2]),
        LateEntry([0, 0.3, 0.6, 0.9], 1.5),
        RankedSet(3, 2),
        Contaminated(Complete(5), factor=2),
    ],
)
def test_a_study_fits_what_a_user_would(design):
    test = Regression(design, LOADS, SLOPE)

    def by_hand(data):
        model = sw.RankedSetModel if "rank" in data else sw.Weibull
        columns = {name: name for name in data.columns.drop(["time", "load"])}
        return model.from_formula("time ~ load", data, **columns).fit()

    targets = ["Intercept", "load", "shape", "B10", "R(1.5)"]
    study = sw.simulate(
        test, LIFE, {"ours": "mle", "theirs": by_hand}, targets=targets, n_reps=6, rng=0
    )
    assert_allclose(study.point.loc["ours"], study.point.loc["theirs"], rtol=1e-5, atol=1e-8)
    assert pickle.loads(pickle.dumps(test)) == test


@pytest.mark.parametrize(
    ("family", "params"),
    [("normal", {"loc": 1, "scale": 2}), ("flexible_weibull", {"alpha": 0.5, "beta": 2})],
)
def test_large_regressions_find_their_truth(family, params):
    test = Regression(Complete(2000), pd.DataFrame(LOADS), SLOPE)
    point = sw.simulate(test, sw.distribution(family, **params), n_reps=8, rng=0).point
    assert (point.relative_bias.abs() < 0.05).all() and len(point) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Inspected(5, [2, 1]), "positive and rising"),
        (lambda: Inspected(5, []), "one or more finite"),
        (lambda: LateEntry([-1]), "0 or more"),
        (lambda: LateEntry([1], 0), "duration"),
        (lambda: Regression(Complete(3), LOADS, {"lode": 1}), "one value for each column"),
        (lambda: Regression(Complete(3), {"time": [1, 2]}, {"time": 1}), "Rename"),
        (lambda: Regression([Complete(3)], LOADS, SLOPE), "same length"),
        (lambda: Regression([Complete(3), *[TypeII(3, 2)] * 2], LOADS, SLOPE), "one kind"),
        (lambda: Contaminated(Regression(Complete(3), LOADS, SLOPE)), "design within"),
        (
            lambda: sw.simulate_stress_strength(Regression(Complete(3), LOADS, SLOPE), LIFE, LIFE),
            "one population",
        ),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(sw.DataError, match=message):
        make()
