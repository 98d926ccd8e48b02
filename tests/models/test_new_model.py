"""Models that are defined outside the package get its inference, without an edit to it."""

import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import smweibull as sw
from docs.examples.new_model import WEIBULL, Batches, BatchLikelihood, BatchResults, NewBatchLife
from smweibull.inference.intervals.table import interval
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import parameter
from smweibull.likelihood.protocol import Estimates, NoEstimateReason
from smweibull.likelihood.unit_sums import UnitSumLikelihood
from smweibull.models.base import ParametricModel
from smweibull.numerics import jet
from smweibull.numerics.arrays import quietly
from smweibull.results.model import ModelResults
from smweibull.results.predict import CountPredictions
from tests.support import ROOT

FORMULA = "Surv(hours, failed) ~ load"
AT_LOAD_1 = pd.DataFrame({"load": [1.0]})


def batches(seed=1, count=30, size=5):
    """Rows of all the batches, shuffled: Intercept 5, load -0.5, shape 2 and variance 0.8."""
    rng = np.random.default_rng(seed)
    batch, load = np.arange(count).repeat(size), rng.normal(size=count * size)
    frailty = rng.gamma(1 / 0.8, 0.8, count)[batch]
    life = np.exp(5 - 0.5 * load) * (rng.exponential(size=len(batch)) / frailty) ** 0.5
    columns = {"hours": np.minimum(life, 400), "failed": life <= 400, "load": load}
    data = pd.DataFrame(columns | {"lot": [f"lot {each}" for each in batch]})
    return data.sample(frac=1, random_state=seed)


DATA = batches()


def fit(data=DATA, model=Batches, **options):
    return model.from_formula(FORMULA, data, groups="lot").fit(**options)


def by_batch(params, data=DATA):
    """The textbook form of the log-likelihood, which shares nothing with the model's."""
    intercept, slope, shape, variance = params
    scale, lot = np.exp(intercept + slope * data.load), pd.factorize(data.lot)[0]
    cumulative = (data.hours / scale) ** shape
    log_hazards = np.bincount(lot, data.failed * np.log(shape * cumulative / data.hours))
    failures, total = np.bincount(lot, data.failed), np.bincount(lot, cumulative)
    gammas = special.gammaln(1 / variance + failures) - special.gammaln(1 / variance)
    power = 1 / variance + failures
    return log_hazards + gammas + failures * np.log(variance) - power * np.log1p(variance * total)


def loglike(params, data=DATA):
    return by_batch(params, data).sum()


def highest(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-11, "maxiter": 5000}
    return optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", options=options)


@pytest.fixture(scope="module")
def res():
    return fit()


def test_the_architecture_page_shows_this_model():
    source = (ROOT / "docs/examples/new_model.py").read_text(encoding="utf-8")
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert source[source.index("from dataclasses") :] in page


def test_the_estimate_and_its_errors(res):
    assert list(res.params.index) == ["Intercept", "load", "shape", "variance"]
    best = highest(loglike, [5, -0.5, 2, 0.8])
    assert_allclose(res.params, best.x, rtol=1e-5)
    assert_allclose(res.llf, -best.fun, rtol=1e-10)
    cov = np.linalg.inv(-approx_hess(res.params.to_numpy(), loglike))
    assert_allclose(res.cov_params(), cov, rtol=1e-4)
    slope = res.params["load"] + stats.norm.ppf([0.025, 0.975]) * cov[1, 1] ** 0.5
    assert_allclose(res.conf_int().loc["load"], slope, rtol=1e-5)


def test_the_models_own_derivatives_and_the_sandwich_are_by_batch(res):
    params, model = np.array([4.8, -0.4, 1.7, 0.5]), res.model
    assert_allclose(model.loglikeobs(params), by_batch(params))
    assert_allclose(model.score_obs(params), approx_fprime(params, by_batch, centered=True), 1e-5)
    assert_allclose(model.hessian(params), approx_hess(params, loglike), rtol=1e-4)
    scores = approx_fprime(res.params.to_numpy(), by_batch, centered=True)
    sandwich = res.cov_params().to_numpy() @ scores.T @ scores @ res.cov_params().to_numpy()
    assert_allclose(fit(cov_type="HC0").cov_params(), sandwich, rtol=1e-4)


def test_profile_bounds_have_the_right_deviance(res):
    others = res.params.to_numpy()[:3]
    for variance in res.conf_int(method="profile").loc["variance"]:
        held = highest(lambda x, v=variance: loglike([*x, v]), others)
        assert_allclose(2 * (res.llf + held.fun), stats.chi2.ppf(0.95, 1), rtol=1e-5)


def test_rstar_bounds_are_where_severinis_formula_puts_them(res):
    top = res.params.to_numpy()
    information = -approx_hess(top, loglike)
    scores = approx_fprime(top, by_batch, centered=True)
    for variance, level in zip(res.conf_int(method="rstar").loc["variance"], (1, -1), strict=True):
        held = np.append(highest(lambda x, v=variance: loglike([*x, v]), top[:3]).x, variance)
        root = level * np.sqrt(2 * (loglike(top) - loglike(held)))
        columns = scores.T @ approx_fprime(held, by_batch, centered=True)
        columns[:, 3] = scores.T @ (by_batch(top) - by_batch(held))
        u = np.linalg.det(columns) / np.linalg.det(scores.T @ scores)
        u *= np.sqrt(
            np.linalg.det(information) / np.linalg.det(-approx_hess(held, loglike)[:3, :3])
        )
        assert_allclose(root + np.log(u / root) / root, level * stats.norm.ppf(0.975), rtol=1e-3)


@pytest.mark.parametrize("kind", ["parametric", "cases"])
def test_the_bootstrap_draws_whole_batches(res, kind):
    drawn = res.bootstrap(300, kind=kind)
    assert drawn.kind == kind and drawn.n_failed < 3
    assert_allclose(drawn.bse, res.bse, rtol=0.3)
    assert (drawn.bias.abs() < res.bse / 2).all()
    for method in ("percentile", "bootstrap-t", "bca"):
        bounds = drawn.conf_int(method=method)
        assert ((bounds[0] < res.params) & (res.params < bounds[1])).all()


def test_a_batch_that_is_drawn_twice_is_two_batches(res):
    stack = res._fit.resamplers("cases")[0].draw(3, np.random.default_rng(0))
    refits = quietly(res._fit.refit)([stack])
    copies = [
        DATA[stack.group_weight[2] > i].assign(lot=lambda rows, i=i: rows.lot + f" copy {i}")
        for i in range(int(stack.group_weight.max()))
    ]
    assert_allclose(refits.space.natural(refits.params[2]), fit(pd.concat(copies)).params, 1e-6)


def test_predictions_are_for_a_new_batch(res):
    intercept, slope, shape, variance = res.params
    life = stats.burr12(
        shape, 1 / variance, scale=np.exp(intercept + slope) / variance ** (1 / shape)
    )
    assert_allclose(res.predict(AT_LOAD_1, which="sf", at=[50, 200]), life.sf([50, 200]))
    assert_allclose(res.get_distribution(AT_LOAD_1).ppf(0.3), life.ppf(0.3))
    b10 = res.get_prediction(AT_LOAD_1, which="quantile", at=0.1)
    assert_allclose(b10.predicted, life.ppf(0.1))
    for bound in b10.conf_int(method="profile")[0]:

        def with_b10_held(x, bound=bound):
            slope, shape, variance = x
            hazard = np.expm1(-variance * np.log(0.9)) / variance
            return loglike([np.log(bound) - slope - np.log(hazard) / shape, *x])

        held = highest(with_b10_held, [slope, shape, variance])
        assert_allclose(2 * (res.llf + held.fun), stats.chi2.ppf(0.95, 1), rtol=1e-5)


def test_the_summary_and_the_tests(res):
    text = res.summary(method="best").as_text()
    for shown in ("Gamma Frailty Regression Results", "modified likelihood root", "30 independent"):
        assert shown in text
    null = Batches.from_formula("Surv(hours, failed) ~ 1", DATA, groups="lot").fit()
    statistic = 2 * (res.llf + highest(lambda x: loglike([x[0], 0, *np.exp(x[1:])]), [5, 0, 0]).fun)
    assert_allclose([res.llr, res.compare_lr_test(null)[0]], statistic, rtol=1e-7)
    assert_allclose(res.lr_test_terms().statistic, statistic, rtol=1e-7)
    with pytest.raises(sw.DataError, match="not a special case"):
        res.compare_lr_test(sw.Weibull.from_formula(FORMULA, DATA).fit())


def test_plots(res):
    plain = Batches(DATA.hours, groups=DATA.lot, status=DATA.failed).fit()
    curve = plain.plot_survival().axes[0].lines[0]
    assert_allclose(curve.get_ydata(), plain.predict(which="sf", at=curve.get_xdata()))
    held = plain.model.fit(fixed={"shape": 2})
    figures = plain.plot_probability(), plain.plot_hazard(), res.plot_life(), held.plot_contours()
    assert all(figure.axes[0].lines for figure in figures)
    plt.close("all")


def test_it_is_saved_and_opens_in_another_process(res, tmp_path):
    b10 = res.get_prediction(AT_LOAD_1, which="quantile", at=0.1)
    freed = fit(intervals="profile")
    shown = freed.summary().as_text()
    freed.remove_data()
    (tmp_path / "saved").write_bytes(pickle.dumps((res, b10, freed)))
    program = (
        "import pickle, sys; res, b10, freed = pickle.load(open(sys.argv[1], 'rb')); "
        "print(res.summary(method='rstar'), b10.conf_int(method='profile'), freed.summary())"
    )
    command = [sys.executable, "-c", program, tmp_path / "saved"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    expected = f"{res.summary(method='rstar')} {b10.conf_int(method='profile')} {shown}\n"
    assert printed == expected


def test_it_has_no_member_that_it_did_not_ask_for(res):
    for member in ("forecast", "basis", "goodness_of_fit", "resid", "get_margeff", "draws"):
        assert not hasattr(res, member)
    assert not hasattr(res.model, "fit_bayes")


@pytest.mark.parametrize("method", ["exact", "simulated", "pivot", "weibayes", "posterior"])
def test_methods_for_other_models_are_refused(res, method):
    with pytest.raises(sw.DataError, match="The best method here is 'rstar'"):
        res.conf_int(method=method)


def test_data_that_the_likelihood_does_not_allow_for_are_refused():
    data = DATA.assign(end=DATA.hours + 1, start=DATA.hours / 2, site=np.arange(len(DATA)) % 4)
    for response, words in {
        "Surv(hours, end, type='interval2')": "interval-censored",
        "Surv(start, hours, failed)": "late entry",
    }.items():
        with pytest.raises(sw.DataError, match=f"Batches does not take {words}"):
            Batches.from_formula(f"{response} ~ load", data, groups="lot")
    with pytest.raises(sw.DataError, match="more than one cluster"):
        Batches.from_formula(FORMULA + " + cluster(site)", data, groups="lot").fit()


class WithoutSampler(BatchLikelihood):
    def sampler(self, params):
        return None


class BatchesWithoutSampler(Batches):
    _likelihood_type = WithoutSampler


def test_without_a_sampler_nothing_is_drawn_from_the_fit():
    res = fit(model=BatchesWithoutSampler)
    with pytest.raises(sw.DataError, match="does not say how its data arise"):
        res.bootstrap(kind="parametric")
    assert res.bootstrap(20).kind == "cases"


class WithOwnParts(BatchLikelihood):
    """Its maximizer is that of the general search, from the truth."""

    def starts(self, initial):
        return self.space.internal([5, -0.5, 2, 0.8])[None, None].repeat(len(self.stack), axis=1)

    def maximize(self, start, maxiter):
        if self.no_maximum_reason() is None:
            return None
        return Estimates.where_finite(np.full((1, self.space.size), np.nan))

    def no_maximum_reason(self):
        one_batch = self.stack.independent_units.max() == 0
        return NoEstimateReason("One batch shows no variance.") if one_batch else None


class BatchesWithOwnParts(Batches):
    _likelihood_type = WithOwnParts


def test_its_own_starts_maximizer_and_reason_are_used(res):
    assert_allclose(fit(model=BatchesWithOwnParts).params, res.params, rtol=1e-6)
    start = fit(model=BatchesWithOwnParts, maxiter=200).mle_retvals["iterations"]
    assert start < res.mle_retvals["iterations"]
    with pytest.raises(sw.NoEstimateError, match="One batch shows no variance"):
        fit(DATA.assign(lot="the only"), BatchesWithOwnParts)


class RepairLikelihood(UnitSumLikelihood):
    """A power-law process. A row is a repair, or the end of observation of its system."""

    def row_terms(self, rows, eta):
        y = np.log(rows.time)
        repairs = WEIBULL.log_hazard_at(y, eta) * rows.failed
        return [repairs + WEIBULL.log_sf_at(y, eta) * rows.right_censored]

    def unit_term(self, sums, eta):
        return sums[0]


class RepairResults(CountPredictions, ModelResults):
    pass


class Repairs(ParametricModel):
    _likelihood_type, _results_type = RepairLikelihood, RepairResults

    def __init__(self, endog, *, status, groups):
        self._read_rows(WEIBULL, endog=endog, status=status, groups=groups)


def test_a_model_of_counts_predicts_no_life():
    ages = np.array([12.0, 40, 75, 90, 33, 61, 98, 70, 85])
    system = [1, 1, 1, 1, 2, 2, 2, 3, 3, 1, 2, 3]
    res = Repairs([*ages, 100, 100, 100], status=[1] * 9 + [0] * 3, groups=system).fit()
    shape = 9 / np.log(100 / ages).sum()  # Crow's closed form
    assert_allclose(res.params["shape"], shape)
    assert_allclose(res.predict(at=[50, 100]), [3 * 0.5**shape, 3])
    assert_allclose(res.predict(which="intensity", at=100), 3 * shape / 100)
    for count in res.get_prediction(at=100).conf_int(method="profile")[0]:
        deviance = 2 * (9 * np.log(3 / count) - 9 + 3 * count)  # that of a Poisson total
        assert_allclose(deviance, stats.chi2.ppf(0.95, 1), rtol=1e-5)
    assert not hasattr(res, "get_distribution") and not hasattr(res, "plot_probability")
    with pytest.raises(ValueError, match="intensity"):
        res.predict(which="quantile", at=0.1)


class ExposureLikelihood(UnitSumLikelihood):
    """Nelson's cumulative exposure: a unit's episodes use up its life at their own rates."""

    def row_terms(self, rows, eta):
        return jet.exp(-eta[0]) * (rows.time - rows.start), rows.failed

    def unit_term(self, sums, eta):
        (used, failed), shape = sums, jet.exp(eta[1])
        log_hazard = eta[1] + (shape - 1) * jet.log(used) - eta[0]
        return log_hazard * failed - jet.exp(shape * jet.log(used))


class Exposure(ParametricModel):
    _likelihood_type, _results_type = ExposureLikelihood, BatchResults
    _features = ("counts", "covariates", "episodes")

    def __init__(self, endog, exog=None, *, id, freq_weights=None):
        self._read_rows(WEIBULL, endog=endog, exog=exog, id=id, freq_weights=freq_weights)


def steps():
    rows = []
    for unit, life in enumerate([8.0, 14, 17, 19, 22, 23, 24, 27]):
        for step, start in enumerate(np.arange(0, life, 10)):
            stop = min(life, start + 10)
            rows.append((unit, start, stop, stop == life, step, 1 + unit % 2))
    return pd.DataFrame(rows, columns=["unit", "start", "stop", "failed", "volts", "n"])


def exposure(data, right="volts"):
    formula = f"Surv(start, stop, failed) ~ {right}"
    return Exposure.from_formula(formula, data, id="unit", freq_weights="n")


def test_a_unit_of_episodes_has_its_last_covariates_and_one_count():
    data = steps()
    model = exposure(data)

    def expected(params):
        scale, last = np.exp(params[0] + params[1] * data.volts), data.failed.to_numpy()
        used = np.bincount(data.unit, (data.stop - data.start) / scale)
        return data.n[last] @ (stats.weibull_min.logpdf(used, params[2]) - np.log(scale[last]))

    res = model.fit()
    assert res.nobs == 12
    assert_allclose(res.params, highest(expected, [3.5, -0.5, 2]).x, rtol=1e-5)
    assert_allclose(model.hessian(res.params), approx_hess(res.params.to_numpy(), expected), 1e-4)


def test_episodes_do_not_let_in_gaps_or_pass_for_whole_lives():
    data = steps()
    lives = data[data.failed]
    plain = sw.Weibull(lives.stop, freq_weights=lives.n).fit()
    assert_allclose(exposure(data, "1").fit().params, plain.params, rtol=1e-7)
    for rows in (data[data.start > 0], data.assign(volts=data.volts.where(data.index != 13))):
        with pytest.raises(sw.DataError, match="late entry, or gaps"):
            exposure(rows)
    res = exposure(data).fit()
    for call in (lambda: res.predict(average=True), res.plot_survival, res.plot_life):
        with pytest.raises(sw.DataError, match="where a unit's covariates change"):
            call()
    assert res.predict({"volts": [0, 1]}, average=True).notna().all()


def taking_any_column(distribution=None, likelihood=BatchLikelihood, **columns):
    class Model(Batches):
        _likelihood_type = likelihood

        def __init__(self):
            given = {"endog": DATA.hours, "status": DATA.failed, "groups": DATA.lot} | columns
            self._read_rows(distribution or NewBatchLife(), **given)

    return Model()


def test_counts_within_a_batch_are_drawn_as_repeated_rows():
    counts = 1 + np.arange(len(DATA)) % 4
    rows = DATA.iloc[np.arange(len(DATA)).repeat(counts)]
    counted = taking_any_column(freq_weights=counts).fit()
    repeated = Batches(rows.hours, groups=rows.lot, status=rows.failed).fit()
    assert_allclose(counted.params, repeated.params, rtol=1e-7)
    assert_allclose(counted.bootstrap(200).bse, repeated.bootstrap(200).bse, rtol=1e-5)


class WithoutOffset(NewBatchLife):
    parameters = (WEIBULL.parameters[0]._replace(offset=0.0), *NewBatchLife.parameters[1:])


class WithSetting(NewBatchLife):
    def __init__(self, nodes):
        self.nodes = nodes


class UsingTheShape(BatchLikelihood):
    def unit_term(self, sums, eta):
        return super().unit_term(sums, eta) + eta[1] * 1e-3


def test_what_would_be_ignored_is_refused():
    with pytest.raises(sw.DataError, match="does not take removals"):
        taking_any_column(removals=2 * DATA.failed)
    with pytest.raises(sw.DataError, match="does not take an offset"):
        taking_any_column(WithoutOffset(), offset=DATA.load)
    with pytest.raises(TypeError, match="settings .'nodes'."):
        taking_any_column(WithSetting(9))
    by_row, by_lot = (
        np.column_stack([np.ones(len(DATA)), x]) for x in (DATA.load, DATA.lot < "lot 2")
    )
    with pytest.raises(sw.DataError, match="one shape for each group"):
        taking_any_column(likelihood=UsingTheShape, exog_shape=by_row).fit()
    assert taking_any_column(likelihood=UsingTheShape, exog_shape=by_lot).fit().converged


def test_few_batches_are_too_few_to_show_their_own_spread():
    three, eight = (DATA[DATA.lot.isin(DATA.lot.unique()[:count])] for count in (3, 8))
    with pytest.raises(sw.DataError, match="there are 3 for 4"):
        fit(three, cov_type="HC1")
    with pytest.raises(sw.DataError, match="there are 3 for 3"):
        fit(three, fixed={"variance": 0.8}).bootstrap(kind="cases")
    sandwich = fit(eight, fixed={"variance": 0.8}, cov_type="HC1", use_t=True)
    assert sandwich.df_resid_inference == 7
    assert "fewer than 5 groups for each parameter" in sandwich.summary().extra_txt


def test_a_diverging_coefficient_is_not_taken_for_a_variance_of_zero():
    data = DATA.assign(load=1.0 * (~DATA.failed & (DATA.load > -1)))
    with pytest.raises(sw.NoEstimateError, match="no maximum"):
        fit(data)
    alike = DATA.assign(lot=DATA.hours.rank(method="first") % 10)
    with pytest.warns(sw.BoundaryWarning, match="the variance falls to zero"):
        at_zero = fit(alike)
    with pytest.raises(sw.DataError, match="needs standard errors"):
        at_zero.wald_test_terms()


class OnlyProfileFit(LikelihoodFit):
    def unmet_need(self, method):
        return None if method == "profile" else "more batches"


class OnlyProfile(Batches):
    _fit_type = OnlyProfileFit


def test_a_method_that_the_model_refuses_is_never_used(res):
    own = fit(model=OnlyProfile)
    assert_allclose(own.conf_int(), res.conf_int(method="profile"))
    with pytest.raises(sw.DataError, match="needs more batches"):
        own.bootstrap(20).conf_int()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile", "rstar"])
def test_bounds_on_the_variance_hold_in_samples_from_the_fit(res, method):
    draws, truth = Draws(interactive=False), res.params["variance"]
    stack = res._fit.resamplers("parametric")[0].draw(600, np.random.default_rng(1))
    refits = quietly(res._fit.refit)([stack])
    target = parameter(refits.space, "variance")
    lower, upper = quietly(interval)(refits, target, method, Confidence(0.1), draws)
    assert refits.found.mean() > 0.99
    # Three standard errors of 600 samples around 90%.
    assert 0.863 < np.mean((lower < truth) & (truth < upper)) < 0.937
