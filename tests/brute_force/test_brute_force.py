"""Each answer of a fit equals the one that brute force derives from its S(t) for one row."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from statsmodels.base.model import Model

import smweibull as sw
from smweibull.families import FAMILIES
from smweibull.inference.targets import PREDICTIONS
from tests.brute_force.cases import (
    AGE,
    CASES,
    COVARIATES,
    KEYWORDS,
    MODELS,
    TIME,
    TOGETHER,
    Fitted,
    arguments_of,
    fitted,
    is_exact,
)
from tests.brute_force.definitions import SURVIVAL, WHOLE_LINE, one_family, part
from tests.brute_force.life import derivative

pytestmark = pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")

# For each `which`, its `at`, and its value for a life.
ANSWERS = {
    "sf": (TIME, lambda life: life.sf(TIME)),
    "cdf": (TIME, lambda life: life.cdf(TIME)),
    "hazard": (TIME, lambda life: life.hazard(TIME)),
    "cumhazard": (TIME, lambda life: life.cumhazard(TIME)),
    "quantile": (0.1, lambda life: life.quantile(0.1)),
    "median": (None, lambda life: life.quantile(0.5)),
    "mean": (None, lambda life: life.moment(1)),
    "moment": (2, lambda life: life.moment(2)),
    "restricted_mean": (TIME, lambda life: life.restricted_mean(TIME)),
}
WITH_OWN_TESTS = {"linear", "rate"}
NEW_ROWS = pd.DataFrame(
    {"Intercept": 1.0, "x": [0.7, 1.3], "d": [1, 0], "offset": [0.1, -0.3], "size": [3.0, 0.6]},
    index=["first", "second"],
)


@pytest.fixture(autouse=True)
def _tails_may_overflow():
    with np.errstate(all="ignore"):
        yield


def is_quick(case):
    """Each model with most keywords at once, and each variant of the Weibull."""
    if case.variant:
        return case.model == "Weibull"
    first_family = case.family == MODELS[case.model].families[0]
    return first_family and len(case.keywords) > 2 and case.by_formula == case.has("upper", "id")


def for_cases(applies=lambda case: True, pairs=False):
    chosen = [c for c in CASES if (c.model == "StressStrength") == pairs and applies(c)]
    marked = [pytest.param(c, marks=() if is_quick(c) else pytest.mark.slow) for c in chosen]
    return pytest.mark.parametrize("case", marked, ids=str)


def assert_same(found, expected, what, rtol=1e-6):
    assert_allclose(np.ravel(found), np.ravel(expected), rtol, 1e-8, equal_nan=False, err_msg=what)


def new_rows(fit):
    """Two rows for the reference, and the keywords that describe them to the results."""
    unused = [keyword for keyword in ("offset", "size") if not fit.case.has(keyword)]
    return NEW_ROWS.drop(columns=unused).to_dict("records"), fit.describe(NEW_ROWS)


def by_unit(data, values):
    """The values of the rows, by unit in the order of their first rows."""
    return pd.Series(values, data.index).groupby(data.get("id", data.index), sort=False)


def units_in(data):
    """How many units of the population each row stands for. Episodes share theirs by length."""
    units = data.get("freq_weights", 1) * data.get("weights", 1) * (1 + data.get("removals", 0))
    if "id" in data:
        end = data.get("upper", data.t) + data.get("resolution", 0) / 2 * is_exact(data)
        length = end.where(data.failed, data.t) - data.entry
        units = units * length / length.groupby(data.id).transform("sum")
    return np.broadcast_to(units, len(data))


# Predictions.


def check_predictions(predict, lives, keywords):
    ages = np.array([AGE, 0.0])
    remaining = [life.remaining(age) for life, age in zip(lives, ages, strict=True)]
    for which, (at, answer) in ANSWERS.items():
        found = predict(which=which, at=at, **keywords)
        assert_same(found, [answer(life) for life in lives], which)
        found = predict(which=which, at=at, age=ages, **keywords)
        assert_same(found, [answer(life) for life in remaining], f"remaining {which}")


def check_distribution(frozen, lives):
    for name, at in {"sf": TIME, "cdf": TIME, "pdf": TIME, "ppf": 0.1, "moment": 2}.items():
        expected = [getattr(life, name.replace("ppf", "quantile"))(at) for life in lives]
        assert_same(np.broadcast_to(getattr(frozen, name)(at), len(lives)), expected, name)


@for_cases()
def test_predictions_for_new_rows(case):
    fit = fitted(case)
    rows, keywords = new_rows(fit)
    lives = [fit.life(row) for row in rows]
    check_predictions(fit.results.predict, lives, keywords)
    check_distribution(fit.results.get_distribution(**keywords), lives)


@for_cases(lambda case: MODELS[case.model].life is one_family)
def test_the_linear_predictor_and_the_rate(case):
    """The scale is the life at which S is what the family has at its own scale."""
    fit = fitted(case)
    rows, keywords = new_rows(fit)
    if case.has("size") and case.family not in ("weibull", "exponential", "log_weibull"):
        with pytest.raises(sw.DataError, match="other sizes have no linear predictor"):
            fit.results.predict(which="linear", **keywords)
        return
    expected = []
    for row in rows:
        life, parameters = fit.life(row), fit.parameters(row)
        if case.family == "flexible_weibull":
            expected.append(np.log(parameters["alpha"]) * (-1 if case.has("exog") else 1))
            continue
        start = parameters.get("threshold", 0)
        scale = parameters.get("loc", start + parameters["scale"])
        scale = life.quantile(1 - SURVIVAL[case.family](scale, **parameters)) - start
        expected.append(scale if case.family in WHOLE_LINE else np.log(scale))
    assert_same(fit.results.predict(which="linear", **keywords), expected, "linear")
    if case.family in ("weibull", "exponential") and not case.has("size"):
        expected = [fit.life(row).cumhazard(1.0) for row in rows]
        assert_same(fit.results.predict(which="rate", **keywords), expected, "rate")


@for_cases()
def test_averages(case):
    fit = fitted(case)
    predict, data, units = fit.results.predict, fit.data, units_in(fit.data)
    rows, keywords = new_rows(fit)
    for which, (at, answer) in ANSWERS.items():
        found = predict(which=which, at=at, average=True, **keywords)
        assert_same(found, np.mean([answer(fit.life(row)) for row in rows]), f"new {which}")

    sizes = {"size": data["size"]} if case.has("size") else {}
    lives = [fit.life(row) for row in fit.rows]
    chances = [life.sf(TIME) for life in lives]
    found = predict(which="sf", at=TIME, average=True, **sizes)
    assert_same(found, np.average(chances, weights=units), "the data's rows, by their units")
    found = predict(which="sf", at=TIME, average=True, **fit.describe(data))
    assert_same(found, np.mean(chances), "the same as new rows, once each")

    # Without covariates, only the data's own times show that the ages are those of its rows.
    has_rows = case.has(*COVARIATES, "offset")
    if has_rows or not case.has("upper", "resolution"):
        ages = data.x if has_rows else data.t
        chances = [life.remaining(age).sf(TIME) for life, age in zip(lives, ages, strict=True)]
        for given in (ages, ages[::-1], ages.to_numpy()):
            found = predict(which="sf", at=TIME, average=True, age=given, **sizes)
            assert_same(found, np.average(chances, weights=units), "each row at its own age")


# Effects of covariates.


def effects_at(fit, row, answer, method):
    """Those of x, which is a slope, and of d, which is a change from 0 to 1."""

    def value(**changes):
        found = answer(fit.life(row | changes))
        return np.log(found) if method.startswith("ey") else found

    slope = derivative(lambda x: value(x=x), row["x"], 1e-3)
    if method.endswith("ex"):
        return {"x": slope * row["x"]}
    return {"x": slope} | ({"d": value(d=1) - value(d=0)} if fit.case.has("exog") else {})


def typical_row(fit, at):
    """A size is averaged as its log, which is how it enters the model."""
    names = [name for name in ("x", "d", "offset", "size") if name in fit.data]
    columns, units = fit.data[names], units_in(fit.data)
    if "size" in columns:
        columns = columns.assign(size=np.log(columns["size"]))
    row = dict.fromkeys(names, 0.0)
    for name, values in columns.items():
        if at == "mean":
            row[name] = np.average(values, weights=units)
        elif at == "median":
            share = np.array([np.average(values <= value, weights=units) for value in values])
            row[name] = np.mean([values[share >= half].min() for half in (0.5 - 1e-9, 0.5 + 1e-9)])
    return row | ({"size": np.exp(row["size"])} if "size" in row else {})


@pytest.mark.slow
@for_cases(lambda case: case.has(*COVARIATES))
def test_marginal_effects(case):
    fit = fitted(case)
    asked = [("overall", method, "sf", {}) for method in ("dydx", "eyex", "dyex", "eydx")]
    asked += [("all", "dydx", "cumhazard", {}), ("overall", "dydx", "cdf", {"x": 1.2})]
    asked += [("median", "eyex", "cdf", {}), *(("mean", "dydx", which, {}) for which in ANSWERS)]
    if not case.is_x("size"):
        asked.append(("zero", "dydx", "quantile", {}))
    for at, method, which, held in asked:
        value, answer = ANSWERS[which]
        rows = fit.rows if at in ("overall", "all") else [typical_row(fit, at)]
        expected = pd.DataFrame([effects_at(fit, row | held, answer, method) for row in rows])
        options = {"at": at, "method": method, "atexog": held, "which": which, "value": value}
        if not np.isfinite(expected).all(axis=None):
            with pytest.raises(sw.DataError, match="infinite"):
                fit.results.get_margeff(dummy=True, **options)
            continue
        margins = fit.results.get_margeff(dummy=True, **options)
        names = ["x" if name == "x" else "d" for name in margins.names]
        found = pd.DataFrame(np.atleast_2d(margins.margeff), columns=names)[expected.columns]
        if at == "overall":
            expected = np.average(expected, axis=0, weights=units_in(fit.data))
        assert_same(found, expected, str(options), 1e-4)


def has_ratios(case):
    on_scale_alone = case.has("exog") and not case.has("exog_shape", "exog_fraction")
    x_is_more = case.is_x("offset") or case.is_x("size")
    return on_scale_alone and not x_is_more and not case.has("mode") and case.family != "normal"


@for_cases(has_ratios)
def test_time_and_hazard_ratios(case):
    fit = fitted(case)
    row = new_rows(fit)[0][0] | {"x": 0, "d": 0}
    kinds = {}
    if case.family not in (*WHOLE_LINE, "weibull3"):
        kinds["time"] = ANSWERS["quantile"][1]
    if case.family in ("weibull", "exponential", "weibull3", "log_weibull"):
        kinds["hazard"] = ANSWERS["hazard"][1]
    if case.model == "LimitedFailure":
        kinds.pop("hazard", None)
    for kind, answer in kinds.items():
        ratios = fit.results.ratios(kind).ratio
        found = ratios[["x", "C(d)[T.1]" if case.by_formula else "d"]]
        expected = [answer(fit.life(row | {name: 1})) / answer(fit.life(row)) for name in "xd"]
        assert_same(found, expected, kind)


# Forecasts.


def expected_failures(fit, fleet, horizon, max_age=np.inf, mode=None, **options):
    """Of rows with an age `t` and a number of `units`; of one mode, while the others act too."""
    total = 0.0
    for row in fleet.to_dict("records"):
        life, age = fit.life(row, **options), row["t"]
        end = max(age, min(age + horizon, max_age))
        if mode is None:
            chance = life.sf(age) - life.sf(end)
        else:
            chance = life.incidence(fit.life(row, modes=mode), age, end)
        total += row["units"] * chance / life.sf(age)
    return total


def still_running(data):
    is_last = data.get("entry", 0) == by_unit(data, data.get("entry", 0)).transform("max")
    return data.assign(units=data.get("freq_weights", 1))[is_last & ~data.failed]


def check_forecast(fit, fleet, keywords):
    for max_age in (np.inf, fleet.t.mean() + 0.1):
        forecast = fit.results.forecast([0.5, TIME], max_age=max_age, **keywords)
        expected = [expected_failures(fit, fleet, horizon, max_age) for horizon in (0.5, TIME)]
        assert_same(forecast.predicted, expected, f"forecast until {max_age}")
    if fit.case.has("mode"):
        found = forecast.by_mode(method="plug-in").predicted.xs(TIME, level=1)
        expected = [expected_failures(fit, fleet, TIME, max_age, mode) for mode in "ab"]
        assert_same(found, expected, "forecast by mode")
        found = fit.results.forecast(TIME, modes="b", **keywords).predicted
        assert_same(found, expected_failures(fit, fleet, TIME, modes="b"), "forecast with a cure")


@for_cases()
def test_the_forecast_for_a_given_fleet(case):
    fit = fitted(case)
    rows, keywords = new_rows(fit)
    fleet = pd.DataFrame(rows, NEW_ROWS.index).assign(t=[AGE, 0.3], units=[7, 20])
    check_forecast(fit, fleet, keywords | {"age": fleet.t, "units": fleet.units})


def has_own_fleet(case):
    return case.has("status", "upper") and not case.has("weights", "rank")


@for_cases(has_own_fleet)
def test_the_forecast_for_the_units_still_running(case):
    fit = fitted(case)
    check_forecast(fit, still_running(fit.data), {})


# Competing modes.


@for_cases(lambda case: case.has("mode"))
def test_incidence_and_each_mode_alone(case):
    fit = fitted(case)
    rows, keywords = new_rows(fit)
    systems, alone = ([fit.life(row, modes=modes) for row in rows] for modes in ("ab", "b"))
    for age, at in ((None, TIME), (None, np.inf), (AGE, TIME)):
        expected = [
            system.incidence(mode, age or 0, (age or 0) + at) / system.sf(age or 0)
            for system, mode in zip(systems, alone, strict=True)
        ]
        found = fit.results.predict(which="incidence", at=at, modes="b", age=age, **keywords)
        assert_same(found, expected, f"incidence from {age} for {at}")
    check_predictions(fit.results.predict, alone, keywords | {"modes": "b"})
    own = fit.results.modes["b"]
    check_predictions(own.predict, alone, keywords)
    check_distribution(own.get_distribution(**keywords), alone)
    found = own.predict(which="sf", at=TIME, average=True)
    chances = [fit.life(row, modes="b").sf(TIME) for row in fit.rows]
    assert_same(found, np.average(chances, weights=units_in(fit.data)), "average")


def modes_separate(case):
    exact = not case.has("upper", "resolution", "right_truncation")
    return case.has("mode") and exact and case.variant != "unknown causes"


@for_cases(lambda case: modes_separate(case) and has_own_fleet(case))
def test_a_mode_forecasts_only_for_units_that_no_mode_has_failed(case):
    fit = fitted(case)
    expected = expected_failures(fit, still_running(fit.data), TIME, modes="b")
    assert_same(fit.results.modes["b"].forecast(TIME).predicted, expected, "forecast")


# The likelihood and the residuals.


def as_observed(life, row, family):
    """A row's life, given how its unit came into the data, and the ends between which it ended."""

    def lower_end(time):
        """A blank is no end at all, and so is zero, except on the whole line."""
        return time if time > 0 or (family in WHOLE_LINE and not np.isnan(time)) else -np.inf

    if "rank" in row:
        life = life.ranked(row["rank"], row["set_size"])
    life = life.truncated(lower_end(row.get("entry", np.nan)), row.get("right_truncation", np.inf))
    lower, upper = row["t"], row.get("upper", row["t"]) if row["failed"] else np.inf
    if lower == upper and "resolution" in row:
        lower, upper = lower - row["resolution"] / 2, upper + row["resolution"] / 2
    return life, lower_end(lower), upper


def loglikelihood(fit, params):
    total = []
    for row in fit.rows:
        whole = fit.life(row, params)
        life, lower, upper = as_observed(whole, row, fit.case.family)
        if not row["failed"]:
            chance = life.sf(lower)
        elif lower == upper:
            chance = life.pdf(lower)
        else:
            chance = life.sf(lower) - life.sf(upper)
        if isinstance(row.get("mode"), str):
            cause = fit.life(row, params, modes=row["mode"])
            if lower == upper:
                chance *= cause.hazard(lower) / whole.hazard(lower)
            else:
                lower = max(lower, row.get("entry", lower))
                chance *= whole.incidence(cause, lower, upper) / (whole.sf(lower) - whole.sf(upper))
        removed = row["removals"] * np.log(life.sf(lower)) if row.get("removals") else 0.0
        total.append(row.get("freq_weights", 1) * (np.log(chance) + removed))
    weights = fit.data.get("weights", pd.Series(1.0, fit.data.index))
    return weights @ np.array(total) / by_unit(fit.data, weights).first().mean()


@for_cases()
def test_the_loglikelihood_and_the_count_of_units(case):
    fit = fitted(case)
    results = fit.results
    assert_same(results.llf, loglikelihood(fit, results.params), "at the estimate")
    units = units_in(fit.data.drop(columns="weights", errors="ignore"))
    assert_same(results.nobs, units.sum(), "nobs")


def cox_snell(life, lower, upper):
    """The cumulative hazard at the row's time, or its mean over the interval of failure."""
    if lower == upper or upper == np.inf:
        return life.cumhazard(lower)
    first, last = life.sf(lower), life.sf(upper)
    return integrate.quad(lambda chance: -np.log(chance), last, first)[0] / (first - last)


@for_cases()
def test_residuals(case):
    fit = fitted(case)
    results, failed = fit.results, by_unit(fit.data, fit.data.failed).sum()
    observed = [as_observed(fit.life(row), row, case.family) for row in fit.rows]
    hazard = by_unit(fit.data, [cox_snell(*each) for each in observed]).sum()
    assert_same(results.resid_cox_snell, hazard, "Cox-Snell")
    assert_same(results.resid_martingale, failed - hazard, "martingale")
    squares = -2 * (failed - hazard + np.where(failed, np.log(hazard), 0))
    assert_same(results.resid_deviance, np.sign(failed - hazard) * np.sqrt(squares), "deviance")
    assert_same(results.fittedvalues[:3], [fit.life(row).moment(1) for row in fit.rows[:3]], "mean")


# Stress and strength.


@for_cases(pairs=True)
def test_stress_and_strength(case):
    fit = fitted(case)
    results, lives, llf = fit.results, {}, 0.0
    for side, data in fit.data.groupby("side"):
        params = part(results.params, prefix=f"{side}_")
        if case.variant == "one shape":
            params["shape"] = results.params["shape"]
        lives[side] = fit.life({}, params)
        llf += loglikelihood(Fitted(case, data, results), params)
        check_distribution(results.get_distribution(side), [lives[side]])
    stress, strength = lives["stress"], lives["strength"]
    reliability = stress.integral(lambda t: stress.pdf(t) * strength.sf(t), -np.inf, np.inf)
    assert_same(results.reliability, reliability, "reliability")
    assert_same(results.failure_probability, 1 - reliability, "failure probability")
    assert_same(results.llf, llf, "log-likelihood")


def test_every_model_family_keyword_and_prediction_has_joined():
    public = {name: getattr(sw, name) for name in sw.__all__}
    classes = {name: kind for name, kind in public.items() if inspect.isclass(kind)}
    assert {name for name, kind in classes.items() if issubclass(kind, Model)} == set(MODELS)
    assert set(FAMILIES) == set(SURVIVAL)
    assert set(PREDICTIONS) == {*ANSWERS, *WITH_OWN_TESTS}
    not_per_row = {"endog", "strength", "stress", "family", "missing", "common_shape", "components"}
    not_per_row |= {"M", "positions", "regress"}
    for name, model in MODELS.items():
        joined = {*KEYWORDS, *COVARIATES, *model.required, *model.options}
        assert arguments_of(name) - not_per_row <= joined, name
    assert {keyword for keywords in TOGETHER for keyword in keywords} == {*KEYWORDS, *COVARIATES}
