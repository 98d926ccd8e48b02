"""Remaining life, against SciPy and mpmath."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import smweibull as sw
from tests.families.cases import CASES
from tests.support import bundled, motorettes, reference

CAGES = bundled("bearing_cage").fit()


def held(family, params):
    """Results with these parameters."""
    times = sw.distribution(family, **params).ppf([0.2, 0.4, 0.6, 0.8])
    return sw.LifetimeModel(times, family=family).fit(fixed=params)


def test_it_matches_the_reference():
    expected = reference("field")["bearing_cage"]["remaining_life_mean_median"]["values"]
    ages = list(map(float, expected))
    found = [CAGES.predict(which=which, age=ages) for which in ("mean", "median")]
    assert_allclose(np.transpose(found), list(expected.values()), 1e-6)


@pytest.mark.parametrize(("family", "params"), dict(CASES[::-1]).items())
def test_every_prediction_is_that_of_the_survivors(family, params):
    res, life = held(family, params), sw.distribution(family, **params)
    age, end = life.ppf([0.4, 0.9])
    at, alive = end - age, life.sf(age)
    expected = {
        ("sf", at): life.sf(end) / alive,
        ("hazard", at): life.pdf(end) / life.sf(end),
        ("hazard", 0): life.pdf(age) / alive,
        ("quantile", 0.5): life.ppf(0.7) - age,
        ("quantile", 1e-12): 1e-12 * alive / life.pdf(age),
        ("restricted_mean", at): integrate.quad(life.sf, age, end)[0] / alive,
        ("mean", None): life.expect(lb=age, conditional=True) - age,
    }
    found = [res.predict(which=which, at=at, age=age).item() for which, at in expected]
    assert_allclose(found, list(expected.values()), 1e-6)


LOG_SF = {
    "weibull": ({"shape": 3}, lambda t: -(t**3)),
    "lognormal": ({"sigma": 0.5}, lambda t: mpmath.log(mpmath.ncdf(-2 * mpmath.log(t)))),
    "gamma": ({"shape": 3}, lambda t: mpmath.log(1 + t + t * t / 2) - t),
    "loglogistic": ({"shape": 3}, lambda t: -mpmath.log(1 + t**3)),
}


@pytest.mark.parametrize("family", LOG_SF)
@pytest.mark.parametrize("age", [1e-9, 30, 1e4, 1e12])
def test_it_is_accurate_at_any_age(family, age):
    params, log_sf = LOG_SF[family]
    res = held(family, {"scale": 1} | params)
    median = res.predict(which="median", age=age).item()
    with mpmath.workdps(90):
        used = float(log_sf(mpmath.mpf(age)) - log_sf(mpmath.mpf(age) + median))
    assert used == pytest.approx(np.log(2), rel=1e-7)
    assert res.predict(which="sf", at=median, age=age).item() == pytest.approx(0.5, rel=1e-7)


def test_several_causes():
    shocks = sw.datasets.load("shock_absorbers")
    res = sw.CompetingModes(shocks.km, mode=shocks["mode"]).fit()
    by = res.predict(which="incidence", at=[1e4, 3e4], modes="M1")
    expected = by.diff().iloc[1] / res.predict(which="sf", at=1e4).item()
    assert_allclose(res.predict(which="incidence", at=2e4, age=1e4, modes="M1"), expected, 1e-7)
    limited = bundled("circuits", sw.LimitedFailure).fit()
    scale, shape, fraction = limited.params
    prone = fraction * np.exp(-((1e6 / scale) ** shape))  # far less than the rounding of S
    assert_allclose(limited.predict(which="cdf", at=1e9, age=1e6), prone / (1 - fraction), 1e-7)
    assert limited.predict(age=10).item() == np.inf


def test_ages_follow_their_rows():
    res, new = motorettes(), pd.DataFrame({"celsius": [130, 150]}, index=["a", "b"])
    each = [
        res.predict(new.loc[[k]], which="sf", at=5e3, age=a).item()
        for k, a in (("a", 1e4), ("b", 0))
    ]
    ages = pd.Series({"b": 0, "a": 1e4})
    assert_allclose(res.predict(new, which="sf", at=5e3, age=ages), each)
    assert_allclose(res.predict(new, which="sf", at=5e3, age=ages, average=True), np.mean(each))
    assert CAGES.predict(which="sf", at=[1, 2], age=[5, 6]).index.names == ["age", "at"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": -1}, "negative"),
        ({"age": [1, np.inf]}, "finite"),
        ({"age": 1, "which": "linear"}, "age"),
    ],
)
def test_bad_ages(options, message):
    with pytest.raises(sw.DataError, match=message):
        CAGES.predict(**options)


def test_ages_with_the_rows_labels_are_matched_in_any_order():
    res, rows = motorettes(), pd.DataFrame({"celsius": [130, 150]}, ["use", "hot"])
    found = res.predict(rows, which="sf", at=pd.Series({"hot": 9e3, "use": 3e4}))
    assert_allclose(found, res.predict(rows, which="sf", at=pd.Series([3e4, 9e3], rows.index)))
