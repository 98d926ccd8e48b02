"""Likelihood-ratio tests between two fits, held to survreg."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from tests.support import reference, regression_data

DATA, R = regression_data(), reference("from_r")


HABITS = R["habits"]


def model(right="x + g", data=DATA, **options):
    return sw.LifetimeModel.from_formula(f"Surv(time, failed) ~ {right}", data, **options)


def test_likelihood_ratio_tests_are_survregs():
    res, expected = model().fit(), HABITS["drop1"]
    table = res.lr_test_terms().loc[["x", "g"]]
    assert_allclose(table.T, [expected[key] for key in ("LRT", "Pr(>Chi)", "Df")], rtol=1e-6)
    assert_allclose(res.compare_lr_test(model("x", DATA[::-1]).fit()), table.loc["g"])
    assert res.prsquared == pytest.approx(1 - np.exp((res.llnull - res.llf) / 30))
    assert model(data=DATA.assign(time=DATA.time * 60)).fit().prsquared == pytest.approx(
        res.prsquared
    )
    assert model("x + strata(g)").fit().lr_test_terms().df.to_dict() == {
        "x": 1,
        "log_shape_C(g)": 2,
    }


@pytest.mark.parametrize(
    ("full", "restricted", "degrees"),
    [
        ({}, {"family": "exponential"}, 1),
        ({"right": "x", "family": "gamma_weibull"}, {"right": "1"}, 2),
        ({"right": "x", "family": "gamma_weibull"}, {"right": "x", "family": "gamma"}, 1),
        ({"family": "odd_weibull"}, {}, 1),
        ({"family": "weibull_geometric"}, {}, 1),
        ({"right": "x + off"}, {"right": "x + offset(off)"}, 1),
        ({"right": "poly(x, 2) + strata(g)"}, {"right": "I(3 * x + 1)"}, 3),
        ({"family": "flexible_weibull"}, {"right": "1", "family": "flexible_weibull"}, 3),
    ],
)
def test_special_cases_of_a_model(full, restricted, degrees):
    large, small = model(**full).fit(), model(**restricted).fit()
    statistic = 2 * (large.llf - small.llf)
    assert_allclose(
        large.compare_lr_test(small), [statistic, stats.chi2.sf(statistic, degrees), degrees]
    )


@pytest.mark.parametrize(
    ("restricted", "message"),
    [
        (lambda: model("x", DATA[1:]), "different data \\(60 and 59 rows"),
        (lambda: model("x", DATA.assign(failed=1)), "different data"),
        (lambda: model("off"), "not a special case"),
        (lambda: model("x", family="lognormal"), "not a special case"),
        (lambda: model("x * g"), "not a special case"),
        (lambda: model(), "not a special case"),
        (lambda: sw.StressStrength([1, 2, 4], [1, 3]), "different data"),
    ],
)
def test_other_fits_are_refused(restricted, message):
    with pytest.raises(sw.DataError, match=message):
        model().fit().compare_lr_test(restricted().fit())


def test_under_clusters_every_likelihood_ratio_test_is_adjusted():
    res = model("x + cluster(lot)").fit()
    assert res.compare_lr_test(model("1").fit())[1] == pytest.approx(res.llr_pvalue)
    assert res.lr_test_terms().pvalue["x"] == pytest.approx(res.llr_pvalue)


def test_nesting_is_seen_in_any_unit_and_any_order_of_tied_rows():
    data = DATA.assign(time=np.ceil(DATA.time) * 1e9)
    full = model(data=data, family="normal").fit()
    found = full.compare_lr_test(model("x", data.sort_values("x"), family="normal").fit())
    assert_allclose(found, full.lr_test_terms().loc["g"], rtol=1e-6)


def test_one_shape_against_two():
    jute = sw.datasets.load("jute")
    two, one = (
        sw.StressStrength.from_formula(
            "strength ~ gauge_mm", jute, strength=10, common_shape=common
        ).fit()
        for common in (False, True)
    )
    assert_allclose(two.compare_lr_test(one)[::2], [2 * (two.llf - one.llf), 1])
    with pytest.raises(sw.DataError, match="not a special case"):
        one.compare_lr_test(two)
