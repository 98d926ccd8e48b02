"""Maximum likelihood against R's survreg, 60-digit answers, and SciPy's densities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime

import smweibull as sw
from tests.support import INTERVALS, bundled, motorettes, reference, regression_data


def test_motorettes_match_survreg():
    res, r = motorettes(), reference("survreg")["motorettes"]
    assert_allclose(res.params, [*r["coef"], r["shape"]], rtol=1e-6)
    assert_allclose(res.bse, [*r["coef_se"], r["shape_se"]], rtol=1e-6)
    assert_allclose([res.llf, res.llnull], [r["llf"], r["llnull"]], rtol=1e-9)
    assert_allclose(res.llr_pvalue, stats.chi2.sf(2 * (r["llf"] - r["llnull"]), 1), rtol=1e-6)
    assert_allclose(motorettes(cov_type="HC0").bse.iloc[:2], r["hc0_se"], rtol=1e-6)
    b10 = res.get_prediction({"celsius": 130}, which="quantile", at=0.1).summary_frame()
    expected = [r["b10_at_130"], *r["b10_at_130_wald95"]]
    assert_allclose(b10[["predicted", "ci_lower", "ci_upper"]].iloc[0], expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["fans", "turbine_wheels"])
def test_one_population_matches_survreg(name):
    res, r = bundled(name).fit(), reference("survreg")[name]
    scale = np.exp(r["coef"])
    assert res.params.index.tolist() == ["scale", "shape"]
    assert_allclose(res.params, [scale, r["shape"]], rtol=1e-6)
    assert_allclose(res.bse, [scale * r["coef_se"], r["shape_se"]], rtol=1e-6)
    assert_allclose(res.llf, r["llf"], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "formula", "model_options", "fit_options"),
    [
        ("mixed", INTERVALS + "x + g", {}, {}),
        ("exponential", INTERVALS + "x + g", {"family": "exponential"}, {}),
        ("offset", "Surv(time, failed) ~ x", {"offset": "off"}, {}),
        ("fixed_shape", "Surv(time, failed) ~ x", {}, {"fixed": {"shape": 2}}),
        ("strata", "Surv(time, failed) ~ x", {"shape_formula": "~ 0 + g"}, {}),
        (
            "cluster",
            "Surv(time, failed) ~ x",
            {},
            {
                "cov_type": "cluster",
                "cov_kwds": {"groups": regression_data().lot, "use_correction": False},
            },
        ),
    ],
)
def test_regressions_match_survreg(name, formula, model_options, fit_options):
    r = reference("from_r")["survreg"][name]
    model = sw.LifetimeModel.from_formula(formula, regression_data(), **model_options)
    res = model.fit(**fit_options)
    k = len(r["coef"])
    # survreg lists coefficients in the formula's order, and patsy puts factors first.
    order = [0, 3, 1, 2] if k == 4 else [0, 1]
    assert_allclose(res.params.iloc[order], r["coef"], rtol=1e-6)
    assert_allclose(res.bse.iloc[order], r["se"][:k], rtol=1e-6)
    assert_allclose(res.llf, r["llf"], rtol=1e-9)
    if name == "strata":
        assert_allclose(np.exp(res.params.iloc[k:]), r["shape"], rtol=1e-6)
    else:
        assert_allclose(res.llnull, r["llnull"], rtol=1e-8)


@pytest.mark.parametrize("case", reference("hard_cases"), ids=lambda case: case["id"])
def test_hard_cases(case):
    data, expect = pd.DataFrame(case["rows"]), case["expect"]
    columns = {key: c for key, c in [("freq_weights", "count"), ("entry", "entry")] if c in data}

    def fit():
        return sw.Weibull.from_formula(INTERVALS + case["formula_rhs"], data, **columns).fit()

    if "refuse" in expect:
        error = sw.DataError if expect["refuse"].startswith("invalid") else sw.NoEstimateError
        with pytest.raises(error):
            fit()
        return
    res = fit()
    wanted = expect.get("coef") or {"scale": expect["scale"]}
    assert_allclose(res.params[list(wanted)], list(wanted.values()), rtol=1e-8)
    assert_allclose([res.params["shape"], res.llf], [expect["shape"], expect["llf"]], rtol=1e-8)


def full_model():
    data = regression_data()
    data["entry"] = np.where(data.index % 4 == 0, data.time / 3, 0)
    data["count"] = 1 + data.index % 3
    data["removed"] = np.where(data.lower == data.upper, 2, 0)
    columns = {"entry": "entry", "freq_weights": "count", "offset": "off", "removals": "removed"}
    return data, sw.Weibull.from_formula(INTERVALS + "x", data, shape_formula="~ x", **columns)


def test_loglike_is_the_sum_of_scipy_terms():
    d, model = full_model()
    law = stats.weibull_min(np.exp(0.4 - 0.1 * d.x), scale=np.exp(1.5 + 0.3 * d.x + d.off))
    span = law.sf(np.maximum(d.lower, d.entry)) - law.sf(d.upper.fillna(np.inf))
    with np.errstate(divide="ignore"):
        exact = law.logpdf(d.lower) + d.removed * law.logsf(d.lower)
        rows = np.where(d.lower == d.upper, exact, np.log(span))
    rows = d["count"] * (rows - (1 + d.removed) * law.logsf(d.entry))
    params = [1.5, 0.3, 0.4, -0.1]
    assert_allclose(model.loglikeobs(params), rows, rtol=1e-10)
    assert_allclose(model.loglike(params), rows.sum(), rtol=1e-12)


@pytest.mark.parametrize("plain", [False, True])
def test_score_and_hessian_match_differences(plain):
    model = bundled("turbine_wheels") if plain else full_model()[1]
    params = np.array([4000.0, 1.7] if plain else [1.5, 0.3, 0.4, -0.1])
    assert_allclose(model.score(params), approx_fprime(params, model.loglike, centered=True), 1e-6)
    assert_allclose(model.hessian(params), approx_fprime(params, model.score, centered=True), 1e-6)
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), rtol=1e-10)


@pytest.mark.parametrize("name", ["fans", "fluid_progressive", "turbine_wheels"])
def test_covariance_is_the_inverse_information(name):
    res = bundled(name).fit()
    assert_allclose(res.cov_params(), np.linalg.inv(-res.model.hessian(res.params)), rtol=1e-8)


@pytest.mark.parametrize(
    "covariate",
    [
        lambda rng: 1.7e9 + 10 * rng.normal(size=200),
        lambda rng: np.exp(5 * rng.normal(size=200)),
        lambda rng: 1e-12 * rng.random(200),
    ],
    ids=["timestamp", "skewed", "tiny"],
)
@pytest.mark.parametrize("shape", [0.1, 2, 400])
def test_awkward_covariates_give_the_fit_of_their_tidy_twin(covariate, shape):
    rng = np.random.default_rng(3)
    x = covariate(rng)
    spread = np.subtract(*np.percentile(x, [75, 25]))
    tidy = (x - np.median(x)) / spread
    life = 1e6 * np.exp((np.minimum(tidy, 30) + np.log(rng.exponential(size=200))) / shape)
    stop = np.median(life)
    data = pd.DataFrame({"t": np.minimum(life, stop), "d": life < stop, "x": x, "tidy": tidy})
    raw, twin = (sw.Weibull.from_formula(f"Surv(t, d) ~ {c}", data).fit() for c in ("x", "tidy"))
    assert_allclose(raw.params.iloc[1:] * [spread, 1], twin.params.iloc[1:], rtol=1e-6)
    assert_allclose(raw.bse.iloc[1:] * [spread, 1], twin.bse.iloc[1:], rtol=1e-6)
    rows = data[data.d].head(3)
    assert_allclose(*(r.get_prediction(rows).summary_frame() for r in (raw, twin)), rtol=1e-6)
    gain = twin.model.score(twin.params) @ twin.cov_params() @ twin.model.score(twin.params)
    assert gain < 1e-12


def test_very_narrow_intervals_give_the_exact_fit():
    time = sw.datasets.load("fluid").minutes
    narrow = sw.Weibull(time, upper=time * (1 + 1e-13)).fit()
    assert_allclose(narrow.params, sw.Weibull(time).fit().params, rtol=1e-9)


@pytest.mark.parametrize("held", ["scale", "shape"])
def test_a_fixed_parameter_gives_the_constrained_maximum(held):
    model = bundled("fans")
    res = model.fit(fixed={held: {"scale": 20000, "shape": 2}[held]})
    other = "shape" if held == "scale" else "scale"
    best = optimize.minimize_scalar(
        lambda v: -model.loglike(res.params.to_dict() | {other: np.exp(v)}), (0, 0.5), tol=1e-12
    )
    assert_allclose(res.params[other], np.exp(best.x), rtol=1e-6)
    assert res.bse[held] == 0
    assert res.aic == pytest.approx(-2 * res.llf + 2)
    assert (res.conf_int(method="profile").loc[held] == res.params[held]).all()


def test_a_fixed_coefficient_is_an_offset():
    data = regression_data()
    held = sw.Weibull.from_formula("Surv(time, failed) ~ off + x", data).fit(fixed={"off": 1})
    r = reference("from_r")["survreg"]["offset"]
    assert_allclose(held.params[["Intercept", "x"]], r["coef"], rtol=1e-6)


def test_everything_fixed_only_evaluates():
    model = bundled("fans")
    res = model.fit(fixed={"scale": 20000, "shape": 2})
    assert res.llf == pytest.approx(model.loglike([20000, 2]))
    assert res.bse.tolist() == [0, 0]


def test_a_wild_start_does_no_harm():
    assert_allclose(motorettes(start_params=[50, 9, 300]).params, motorettes().params, rtol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_groups_with_very_different_shapes_give_their_separate_fits(seed):
    rng = np.random.default_rng(seed)
    groups = [1e4 * rng.weibull(0.2, 8), 3 * rng.weibull(300, 5), rng.weibull(4, 30)]
    data = pd.DataFrame({"t": np.concatenate(groups), "g": np.repeat(list("abc"), [8, 5, 30])})
    res = sw.Weibull.from_formula("t ~ 0 + g", data, shape_formula="~ 0 + g").fit()
    separate = np.array([sw.Weibull(times).fit().params for times in groups])
    assert_allclose(np.exp(res.params), separate.T.ravel(), rtol=1e-6)
