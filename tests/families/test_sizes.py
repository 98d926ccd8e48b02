"""The weakest link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import smweibull as sw
from tests.support import regression_data

JUTE = sw.datasets.load("jute")
DATA = regression_data().assign(volume=lambda data: 3.0 ** (data.lot % 3))
LAWS = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda scale, sigma: stats.lognorm(sigma, scale=scale),
    "normal": stats.norm,
}


def jute(unit=1.0, **options):
    return sw.LifetimeModel(JUTE.strength, size=unit * JUTE.gauge_mm, **options).fit()


@pytest.mark.filterwarnings("ignore:Only a specimen of size 1")
@pytest.mark.parametrize("family", LAWS)
def test_the_fit_and_its_predictions_are_those_of_a_chain(family):
    size, failed = JUTE.gauge_mm / 10, JUTE.strength < 600
    time = JUTE.strength.clip(upper=600)
    res = sw.LifetimeModel(time, status=failed, size=size, family=family).fit()

    def minus(logs):
        law = LAWS[family](*np.exp(logs))
        return -np.sum(
            size * law.logsf(time) + failed * (np.log(size) + law.logpdf(time) - law.logsf(time))
        )

    best = optimize.minimize(minus, np.log(res.params) + 0.1, method="Nelder-Mead", tol=1e-9)
    assert_allclose([*res.params, res.llf], [*np.exp(best.x), -best.fun], 1e-6)
    law = LAWS[family](*res.params)
    assert_allclose(res.predict(which="sf", at=200, size=[1, 50]), law.sf(200) ** np.array([1, 50]))
    assert_allclose(res.predict(which="median"), law.median())
    start = law.ppf(1e-14)
    mean = start + integrate.quad(lambda t: law.sf(t) ** 5, start, law.isf(1e-5))[0]
    assert_allclose([res.predict(size=5).item(), res.get_distribution(size=5).mean()], mean, 1e-7)


@pytest.mark.filterwarnings("ignore:These data do not scale")
def test_the_unit_of_size_changes_no_bound_on_a_part():
    found = [jute(unit).basis("B", size=100 * unit).value for unit in (1, 1e-9, 1e9)]
    assert_allclose(found, found[0], 1e-5)
    assert_allclose(jute(1e-3).weakest_link_test(), jute().weakest_link_test(), 1e-4)
    with pytest.warns(sw.DiagnosticWarning, match="depend on the unit"):
        jute(family="lognormal")
    assert "part of size 100" in str(jute().basis(size=100).summary())


def test_one_size_is_a_plain_fit_of_that_size():
    short = JUTE.strength[JUTE.gauge_mm == 10]
    sized, plain = sw.Weibull(short, size=10).fit(), sw.Weibull(short).fit()
    assert sized.basis(size=10).value == pytest.approx(plain.basis(method="rstar").value, rel=1e-5)
    with pytest.raises(sw.DataError, match="two sizes"):
        sized.weakest_link_test()


def test_the_test_is_that_of_the_log_size_as_a_covariate():
    sized = sw.Weibull.from_formula("Surv(time, failed) ~ x", DATA, size="volume").fit()
    free = sw.Weibull.from_formula("Surv(time, failed) ~ x + np.log(volume)", DATA).fit()
    row = sized.weakest_link_test(method="profile").loc["exponent of size"]
    assert row.estimate == pytest.approx(-free.params.iloc[2] * free.params["shape"])
    assert_allclose(free.compare_lr_test(sized), [row.statistic**2, row.pvalue, 1], 1e-5)
    with pytest.warns(sw.DiagnosticWarning, match="do not scale"):  # these lives ignore the size
        sized.basis(exog={"x": [0]})
    null = sw.Weibull.from_formula("Surv(time, failed) ~ 1", DATA, size="volume").fit()
    assert_allclose(sized.compare_lr_test(null), [sized.llr, sized.llr_pvalue, 1])


@pytest.mark.parametrize("right", ["1", "x + g"])
def test_the_data_keep_their_own_sizes(right):
    res = sw.Weibull.from_formula(f"Surv(time, failed) ~ {right}", DATA, size="volume").fit()
    assert_allclose(res.fittedvalues, res.predict(DATA))
    assert_allclose(res.predict(DATA, size=9), res.predict(DATA.assign(volume=9)))
    running = DATA[DATA.failed == 0]
    chances = res.predict(running, which="cdf", at=1, age=running.time, size=running.volume)
    assert_allclose(res.forecast(1).predicted, chances.sum())


def test_a_plot_has_a_line_for_each_size():
    labels = jute().plot_probability().axes[0].get_legend_handles_labels()[1]
    assert {"gauge_mm = 10", "gauge_mm = 20"} <= set(labels)
    line = jute().plot_life().axes[0].lines[0]
    assert_allclose(
        line.get_ydata(), jute().predict(which="quantile", at=0.1, size=line.get_xdata())
    )


def test_a_shape_that_changes_with_size_is_found():
    volume, rng = np.repeat([10.0, 1000], 40), np.random.default_rng(2)
    strength = rng.exponential(size=80) ** (1 / np.repeat([6, 14], 40)) * volume ** (-1 / 9)
    assert sw.Weibull(strength, size=volume).fit().weakest_link_test().pvalue.iloc[1] < 0.001


@pytest.mark.filterwarnings("ignore:These data do not scale")
def test_the_checks_and_the_qq_plot_allow_for_size():
    volume, rng = np.tile([1.0, 1000], 20), np.random.default_rng(0)
    strength, batch = (rng.exponential(size=40) / volume) ** 0.1, np.repeat([0, 1], 20)
    res = sw.Weibull(strength, size=volume).fit()
    assert res.basis().checks.result["Weibull fit (AD)"] == "passed"
    points = next(line for line in res.plot_qq().axes[0].lines if len(line.get_xdata()) == 40)
    assert (np.diff(points.get_xydata(), axis=0) > 0).all()
    with pytest.warns(sw.DiagnosticWarning, match="batches differ"):
        sw.Weibull(strength * (1 + batch / 4), size=volume).fit().basis(batch=batch)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jute(0.0), "above zero"),
        (lambda: jute().predict(size=-1), "above zero"),
        (lambda: jute(family="weibull3"), "a scale and a shape"),
        (lambda: sw.Weibull(JUTE.strength).fit().predict(size=2), "without size="),
    ],
)
def test_bad_sizes(call, message):
    with pytest.raises(sw.DataError, match=message):
        call()
