"""The sizes, offsets and weights of the rows that are predicted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw

JUTE = sw.datasets.load("jute")


CAGES = sw.datasets.load("bearing_cage")


def specimens():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(1, 3, 60), "length": np.tile([1.0, 5, 20], 20)})
    return data.assign(t=100 * np.exp(data.x / 2) * rng.weibull(2, 60) / data.length**0.5)


@pytest.mark.parametrize("by_formula", [False, True])
def test_new_rows_give_sizes_only_in_the_column_that_the_sizes_were(by_formula):
    def fit(size):
        if by_formula:
            return sw.Weibull.from_formula("strength ~ 1", JUTE, size=size).fit()
        return sw.Weibull(JUTE.strength, size=size).fit()

    part, as_given = pd.DataFrame({"gauge_mm": [100]}), fit(JUTE.gauge_mm)
    assert_allclose(as_given.predict(part), as_given.predict(size=100))
    in_metres = fit(JUTE.gauge_mm / 1000)
    assert_allclose(in_metres.predict(part, size=0.1), as_given.predict(size=100))
    with pytest.raises(sw.DataError, match="may have been computed.*size="):
        in_metres.predict(part)


def test_the_log_scale_falls_with_the_size():
    res = sw.Weibull.from_formula("t ~ x", specimens(), size="length").fit()
    new = pd.DataFrame({"x": [2], "length": [20]})
    scale = res.get_prediction(new, which="quantile", at=1 - np.exp(-1))
    for method in ("wald", "profile", "best"):
        found = res.get_prediction(new, which="linear").conf_int(method=method)
        assert_allclose(np.exp(found), scale.conf_int(method=method), 1e-5)
    with pytest.warns(sw.DiagnosticWarning, match="size 1"):
        other = sw.LifetimeModel(JUTE.strength, size=JUTE.gauge_mm, family="lognormal").fit()
    with pytest.raises(sw.DataError, match="no linear predictor"):
        other.predict(which="linear", size=20)


@pytest.mark.parametrize("right", ["x", "np.log(x)"])
@pytest.mark.parametrize("keyword", ["offset", "size"])
def test_an_effect_passes_through_the_offset_and_the_size(right, keyword):
    data = specimens()
    res = sw.Weibull.from_formula(f"t ~ {right}", data, **{keyword: "x"}).fit()
    for at, rows in {"overall": data, "mean": data.mean().to_frame().T}.items():
        up, down = (res.predict(rows.assign(x=rows.x + h)).mean() for h in (1e-5, -1e-5))
        margins = res.get_margeff(at)
        assert_allclose(margins.margeff, (up - down) / 2e-5, 1e-6)
    pvalue = margins.summary_frame(method="profile").iloc[0, 3]
    if pvalue > 1e-6:
        assert np.abs(margins.conf_int(pvalue, method="profile")).min() < 1e-3 * margins.margeff_se


def test_a_plot_takes_the_offset_of_its_rows():
    res = sw.Weibull.from_formula("t ~ length + offset(x)", specimens()).fit()
    new = pd.DataFrame({"length": [5], "x": [2]})
    band = res.get_band(new)
    at = band.index.get_level_values(-1)
    assert_allclose(band.predicted, res.predict(new, which="quantile", at=at.to_numpy()))


def test_no_index_decides_the_weights_of_an_average():
    res = sw.Weibull(CAGES.hours, status=CAGES.failed, freq_weights=CAGES["count"]).fit()
    law = stats.weibull_min(res.params["shape"], scale=res.params["scale"])

    def mean(age, **rows):
        return res.predict(which="sf", at=300, age=age, average=True, **rows).item()

    def each(age):
        return law.sf(age + 300) / law.sf(age)

    ages, shuffled = CAGES.hours, CAGES.hours.sample(frac=1, random_state=0)
    for own in (ages, ages[::-1], ages.to_numpy(), shuffled.reset_index(drop=True)):
        assert mean(own) == pytest.approx(np.average(each(ages), weights=CAGES["count"]))
    assert mean(ages + 50) == pytest.approx(np.average(each(ages + 50), weights=CAGES["count"]))
    assert mean(ages[:5]) == pytest.approx(each(ages[:5]).mean())
    others = pd.Series(np.linspace(100, 3000, len(ages)))
    assert mean(others, exog=others.to_frame()) == pytest.approx(each(others).mean())
    assert mean(others.tolist()) == pytest.approx(each(others).mean())
    for unclear in (others, ages.to_numpy() + 50):
        with pytest.raises(sw.DataError, match="whether the mean should take the data's weights"):
            mean(unclear)
    res.remove_data()
    with pytest.raises(sw.DataError, match="remove_data"):
        mean(ages)


def test_a_model_without_covariates_predicts_for_each_new_row():
    res = sw.Weibull(JUTE.strength).fit()
    for which in ("mean", "median", "linear", "rate"):
        found = res.get_prediction(JUTE[:3], which=which).summary_frame()
        assert_allclose(found, np.tile(res.get_prediction(which=which).summary_frame(), (3, 1)))


def test_a_held_coefficient_has_no_test_of_its_effect():
    res = sw.Weibull.from_formula("t ~ x + length", specimens()).fit(fixed={"x": 0.5})
    for which in ("linear", "median"):
        assert np.isnan(res.get_margeff(which=which).pvalues).tolist() == [True, False]
