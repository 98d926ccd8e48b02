"""Predictions and their Wald and profile bounds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime

import smweibull as sw
from tests.support import bundled, motorettes, reference, regression_data

QUANTITIES = {
    "mean": (None, lambda law: law.mean()),
    "quantile": (0.1, lambda law: law.ppf(0.1)),
    "sf": (5000, lambda law: law.sf(5000)),
    "cdf": (5000, lambda law: law.cdf(5000)),
    "hazard": (5000, lambda law: law.pdf(5000) / law.sf(5000)),
    "cumhazard": (5000, lambda law: -law.logsf(5000)),
    "linear": (None, lambda law: np.log(law.kwds["scale"])),
    "rate": (None, lambda law: law.kwds["scale"] ** -law.args[0]),
}


@pytest.fixture(scope="module")
def fans():
    return bundled("fans").fit()


def weibull(params):
    return stats.weibull_min(params[1], scale=params[0])


@pytest.mark.parametrize("which", QUANTITIES)
def test_values_and_errors_match_scipy(fans, which):
    at, quantity = QUANTITIES[which]
    params = fans.params.to_numpy()
    gradient = approx_fprime(params, lambda p: quantity(weibull(p)), centered=True)
    frame = fans.get_prediction(which=which, at=at).summary_frame()
    assert frame.columns.tolist() == ["predicted", "se", "ci_lower", "ci_upper"]
    value, error, lower, upper = frame.iloc[0]
    assert_allclose([value, fans.predict(which=which, at=at).item()], quantity(weibull(params)))
    assert_allclose(error, np.sqrt(gradient @ fans.cov_params() @ gradient), rtol=1e-6)
    assert lower < value < upper
    linear = fans.get_prediction(which=which, at=at).conf_int(method="wald-linear")[0]
    assert_allclose(linear, stats.norm.interval(0.95, value, error))


@pytest.mark.parametrize("which", QUANTITIES)
def test_profile_bounds_are_the_extremes_of_the_likelihood_contour(fans, which):
    at, quantity = QUANTITIES[which]
    data, centre = sw.datasets.load("fans"), np.log(fans.params.to_numpy())
    floor = fans.llf - stats.chi2.ppf(0.95, 1) / 2

    def on_contour(angle):
        def point(r):
            return np.exp(centre + r * np.array([2 * np.cos(angle), np.sin(angle)]))

        def excess(r):
            scale, shape = point(r)
            z = shape * np.log(data.hours.to_numpy() / scale)
            return (
                data.failed.to_numpy() * (z + np.log(shape / data.hours.to_numpy())) - np.exp(z)
            ).sum() - floor

        return quantity(weibull(point(optimize.brentq(excess, 0, 2, xtol=1e-13))))

    angles = np.linspace(0, 2 * np.pi, 40)
    values = np.array([on_contour(angle) for angle in angles])
    extremes = []
    for sign in (1, -1):
        near = angles[np.argmin(sign * values)]
        search = {"bounds": (near - 0.2, near + 0.2), "options": {"xatol": 1e-8}}
        extremes.append(
            sign * optimize.minimize_scalar(lambda a, s=sign: s * on_contour(a), **search).fun
        )
    assert_allclose(
        fans.get_prediction(which=which, at=at).conf_int(method="profile")[0], extremes, 1e-6
    )


@pytest.mark.parametrize("name", ["fluid", "fluid_progressive"])
def test_profile_of_the_shape(name):
    bounds = bundled(name).fit().conf_int(method="profile").loc["shape"]
    assert_allclose(bounds, reference("estimates")[name]["shape 95% profile"], rtol=1e-6)


def test_fixing_a_coefficient_at_its_profile_bound_costs_the_critical_value():
    res = motorettes()
    for name, bounds in res.conf_int(method="profile").iterrows():
        for bound in bounds:
            drop = res.llf - motorettes(fixed={name: bound}).llf
            assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-6)


def test_a_profile_that_never_falls_gives_an_open_bound():
    res = sw.Weibull([0, 1, 0, 2], upper=[1, np.inf, 2, np.inf], freq_weights=[1, 3, 2, 3]).fit()
    bounds = res.conf_int(method="profile")
    assert bounds.loc["shape", 0] == 0
    assert bounds.loc["scale", 1] == np.inf


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_one_side_is_half_of_two(fans, method):
    both = fans.conf_int(0.1, method=method)
    lower, upper = (fans.conf_int(method=method, side=side) for side in ("lower", "upper"))
    assert_allclose(lower, np.column_stack([both[0], [np.inf] * 2]))
    assert_allclose(upper, np.column_stack([[0, 0], both[1]]))
    reliability = fans.get_prediction(which="sf", at=5000)
    two_sided = reliability.conf_int(0.1, method=method)[0]
    assert_allclose(reliability.conf_int(method=method, side="lower")[0], [two_sided[0], 1])


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_bounds_stay_in_range(fans, method):
    frame = fans.get_prediction(which="sf", at=[0, 1e-3, 1e5, 1e9]).summary_frame(method=method)
    assert frame.iloc[0].tolist() == [1, 0, 1, 1]
    assert ((frame.ci_lower >= 0) & (frame.ci_lower <= frame.predicted)).all()
    assert ((frame.predicted <= frame.ci_upper) & (frame.ci_upper <= 1)).all()


def test_the_hazard_at_time_zero():
    hazards = [
        bundled("fans").fit(fixed={"shape": k, "scale": 4}).predict(which="hazard", at=0)
        for k in (0.5, 1, 2)
    ]
    assert_allclose(np.concatenate(hazards), [np.inf, 0.25, 0])


def test_new_rows_go_by_position():
    res = motorettes()
    new = pd.DataFrame({"celsius": [130, np.nan, 150]}, index=["a", "a", "b"])
    lives = res.predict(new, which="quantile", at=[0.1, 0.5])
    assert lives.index.tolist()[:3] == [("a", 0.1), ("a", 0.5), ("a", 0.1)]
    assert lives.isna().tolist() == [False, False, True, True, False, False]
    assert_allclose(lives["b"], res.get_distribution({"celsius": 150}).ppf([0.1, 0.5]))
    assert len(res.predict()) == 40
    assert res.get_prediction(new).summary_frame(method="profile").ci_lower.isna().sum() == 1


def test_array_models_and_offsets():
    data = regression_data()
    exog = data[["x"]].assign(const=1.0)
    arrays = sw.Weibull(data.time, exog, exog_shape=exog, offset=data.off).fit()
    formula = sw.Weibull.from_formula("time ~ x", data, shape_formula="~ x", offset="off").fit()
    new = exog[["const", "x"]].head()
    expected = formula.predict(data.head())
    assert_allclose(arrays.predict(new, exog_shape=new, offset=data.off.head()), expected)
    assert_allclose(arrays.model.predict(arrays.params).head(), expected)
    with pytest.raises(sw.DataError, match="offset"):
        arrays.predict(new, exog_shape=new)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"which": "quantile", "at": 10}, "B10 is 0.1"),
        ({"which": "sf"}, "needs 'at'"),
        ({"which": "sf", "at": -1}, "not negative"),
        ({"at": 0.1}, "takes no 'at'"),
        ({"which": "b10"}, "'quantile'"),
        ({"exog": {"g": "z", "x": 1}}, "levels"),
        ({"exog": {"g": "a"}}, "column 'x'"),
    ],
)
def test_bad_requests(options, message):
    res = sw.Weibull.from_formula("time ~ g + x", regression_data()).fit()
    with pytest.raises(ValueError, match=message):
        res.predict(**options)


def test_a_column_of_the_data_gives_each_kept_row_its_own_time():
    motors = sw.datasets.load("motorettes")
    motors.loc[3, "celsius"] = np.nan
    res = sw.Weibull.from_formula("Surv(hours, failed) ~ celsius", motors).fit()
    np.testing.assert_allclose(res.predict(which="cumhazard", at=motors.hours), res.resid_cox_snell)
    with pytest.raises(sw.DataError, match="to_numeric"):
        res.predict({"celsius": "130"})


@pytest.mark.parametrize("times", [100, [0.1, 0.5]])
def test_times_in_the_place_of_exog_are_refused(times):
    with pytest.raises(sw.DataError, match="at="):
        sw.Weibull([120, 340, 560]).fit().predict(times)
