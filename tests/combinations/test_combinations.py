"""Where features meet, an answer is refused clearly or obeys what must hold whatever the code does.

``make test`` runs a share of the cases, ``make test-all`` all, and ``make combinations`` more.
"""

import inspect
import os
import pickle
import warnings
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import Model
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import smweibull as sw
from smweibull.inference.intervals import resampled_root, simulated
from smweibull.inference.posterior import Bayesian
from smweibull.inference.resampling import replicates
from smweibull.numerics.arrays import quietly
from smweibull.remedies import Message
from tests.combinations.cases import (
    BOOTSTRAPS,
    DERIVED,
    FACTORS,
    FUTURE,
    PAIRS,
    PLAIN,
    RANKED,
    SEVERAL,
    THREE,
    Case,
    can_be_spelled,
    covering,
    expected_to_work,
    name_of,
)
from tests.combinations.trial import AGES, PER_ROW, RESAMPLES, Trial, as_new_units, cut

SEEDS = range(*map(int, os.environ.get("SEEDS", "1").split(":")))
CASES = [(seed, case) for seed in SEEDS for case in covering(seed)[0]]
# What longer runs have caught, by seed and by how each differs from the plainest case.
CAUGHT = {
    6: "family=odd_weibull,rows=status,counts=whole,covariates=both,offset=fitted,target=linear,"
    "method=profile",
    10: "family=exponentiated_weibull,rows=left,counts=fractional,covariates=scale,"
    "offset=predicted,cov_type=cluster,target=linear,method=wald",
}
CASES += [
    (seed, PLAIN._replace(**dict(part.split("=") for part in name.split(","))))
    for seed, name in CAUGHT.items()
    if seed not in SEEDS
]
LIVES = ("new unit", "mean", "median", "quantile", "restricted_mean")
CRITICAL = stats.chi2.ppf(0.95, 1)
FELL_BACK = []  # the warnings of the case in hand that r* gave way to a bootstrap
FOLLOWED = set()  # advice that has been seen to work
OURS = (sw.BoundaryWarning, sw.DiagnosticWarning, ConvergenceWarning)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    """The laws hold draw by draw, so the standard errors of other estimators need only a few."""
    monkeypatch.setattr(replicates, "DEFAULT_COUNT", RESAMPLES)
    monkeypatch.setattr(replicates, "_COUNT_FOR_SLOW_FITS", RESAMPLES)
    monkeypatch.setattr(resampled_root, "_COUNT", RESAMPLES)
    monkeypatch.setattr(simulated, "default_count", lambda design: 200)


def assert_same(found, expected, law, rtol=2e-5):
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    assert_allclose(found, expected, rtol=rtol, atol=rtol / 100, err_msg=law)


def resamples(case):
    """Whether the bounds rest on a bootstrap, whose draws follow the order of the rows."""
    by_default = case.estimator != "mle" and case.method in (None, "best", "wald", "wald-linear")
    weighted_pair = case.model in PAIRS and (case.counts, case.method) == ("sampling", "best")
    drawn = case.target in FUTURE or case.method == "posterior"
    return drawn or by_default or weighted_pair or case.method in BOOTSTRAPS or bool(FELL_BACK)


def steady_columns(case):
    """A resample near an edge may gain or lose its estimate by a hair, and move a bound."""
    return 1 if resamples(case) and (case.family in THREE or case.model in SEVERAL) else 3


def units_move_every_bound_alike(trial, results, answer):
    case, other = trial.case, trial.in_other_units(1000.0)
    if case.target == "rate":  # the cumulative hazard at a time of 1
        at_one = trial.prediction(results, "cumhazard", 1.0).conf_int(**trial.request())
        assert_same(answer.iloc[:, 1:], at_one, "rate")
        return
    name = dict.fromkeys(LIVES, "scale") | {"hazard": "alpha", "linear": "Intercept"}
    if case.family == "flexible_weibull" and case.covariates == "none":
        name["linear"] = None  # log(alpha)
    expected = [
        row * 1000**2
        if label == "moment"
        else row - np.log(1000)
        if name.get(label, label) is None
        else other.moved(name.get(label, label), row)
        for label, row in answer.iterrows()
    ]
    columns = steady_columns(case)
    assert_same(other.answer().iloc[:, :columns], np.array(expected)[:, :columns], "units", 2e-4)


def an_offset_moves_every_bound_alike(trial, results, answer):
    """It stretches time, but for a threshold, which it leaves where it is."""
    case = trial.case
    if (
        case.target in ("params", "reliability", "rate", "linear", *DERIVED, *FUTURE)
        or case.age == "aged"
        or case.family == "weibull3"
    ):
        return
    stretch, shift = (1.0, -0.7) if trial.whole_line else (np.exp(-0.7), 0.0)
    is_life = case.target in (*LIVES, "moment")
    if case.target == "moment" and trial.whole_line:
        return
    at = None if is_life and case.target != "restricted_mean" else trial.time * stretch + shift
    moved = trial.prediction(results, at=at, more_offset=-0.7)
    expected = (
        answer * stretch ** (1 + (case.target == "moment")) + shift
        if is_life
        else answer / (stretch if case.target == "hazard" else 1)
    )
    found = [[*moved.predicted, *moved.conf_int(**trial.request())[0]]]
    assert_same(found, expected, "an offset to predict at", 1e-4)


def a_fitted_offset_equals_stretched_times(trial, results, answer):
    case = trial.case
    if case.offset != "fitted" or case.family == "weibull3" or case.target in ("average", "effect"):
        return

    def absorbed(data):
        times = [name for name in AGES if name in data]
        if trial.whole_line:
            new = {name: data[name] - data.offset for name in times}
        else:
            times += ["resolution"] * ("resolution" in data)
            new = {name: data[name] * np.exp(-data.offset) for name in times}
        return data.assign(**new).drop(columns="offset")

    columns = 1 if resamples(case) else 3
    assert_same(
        trial.changed(absorbed).answer().iloc[:, :columns], answer.iloc[:, :columns], "offset", 2e-4
    )


def counts_equal_repeated_rows(trial, results, answer):
    case = trial.case
    if case.counts != "whole" and not (case.rows == "removals" and case.counts == "none"):
        return

    def repeated(data):
        data = data.loc[data.index.repeat(data.get("freq_weights", 1))]
        if "removals" in data:
            gone = (
                data.loc[data.index.repeat(data.removals)]
                if data.index.is_unique
                else data.iloc[np.arange(len(data)).repeat(data.removals)]
            )
            data = pd.concat(
                [
                    data.assign(status=data.get("status", True)),
                    gone.assign(status=False).drop(columns="mode", errors="ignore"),
                ]
            )
        data = data.drop(columns=["freq_weights", "removals"], errors="ignore")
        return as_new_units(data.reset_index(drop=True))

    other, columns = trial.changed(repeated), 1 if resamples(case) else 3
    # Repeated rows turn the coefficients' basis, and with it the few points of a posterior.
    again, least = other.fit(), 0.01 * (case.method == "posterior")
    assert_same([again.llf, again.nobs], [results.llf, results.nobs], "counts", 2e-5 + least)
    found = other.answer(again).iloc[:, :columns]
    assert_same(found, answer.iloc[:, :columns], "counts", 2e-4 + least)


def sampling_weights_give_the_estimate_of_counts_in_any_unit(trial, results, answer):
    case = trial.case
    if case.counts != "sampling":
        return
    scaled = trial.changed(lambda data: data.assign(weights=data.weights * 1e4))
    columns = steady_columns(case)
    assert_same(scaled.answer().iloc[:, :columns], answer.iloc[:, :columns], "weights", 2e-4)
    tables = [trial.data, *[trial.stress] * (case.model in PAIRS)]
    units = [len(set(data.get("id", data.index))) for data in tables]
    assert results.nobs == sum(units) + sum(np.sum(data.get("removals", 0)) for data in tables)
    if case.rows not in RANKED and case.model != "one shape":
        counted = trial.changed(lambda data: data.rename(columns={"weights": "freq_weights"}))
        # Along a flat ridge, twenty times the units may exhaust the search, which then says so.
        with warnings.catch_warnings(record=True, action="always") as caught:
            again = counted.fit(intervals=None)
        if not any(w.category is ConvergenceWarning for w in caught):
            assert_same(again.params, results.params, "weights as counts", 2e-4)


def a_resolution_equals_its_intervals(trial, results, answer):
    if trial.case.resolution == "none":
        return

    def widened(data):
        upper = data.get("upper", data.t.where(data.get("status", data.t >= 0), np.inf))
        half = data.resolution / 2 * (upper == data.t)
        wide = data.assign(t=(data.t - half).clip(lower=0), upper=upper + half)
        return wide.drop(columns=["status", "resolution"], errors="ignore")

    columns = (
        1 if trial.case.target in FUTURE else 3
    )  # whose resamples are recorded as the data were
    found = trial.changed(widened).answer().iloc[:, :columns]
    assert_same(found, answer.iloc[:, :columns], "resolution", 1e-6)


def cutting_rows_into_episodes_changes_nothing(trial, results, answer):
    case = trial.case
    if case.model == "WeibullRLM" or case.rows in (*RANKED, "removals") or "truncated" in case.rows:
        return
    other = trial.changed(lambda data: cut(data, trial.whole_line))
    again = other.fit()
    assert_same([again.llf, again.nobs], [results.llf, results.nobs], "episodes", 1e-9)
    assert_same(other.answer(again), answer, "episodes", 1e-4 if case.target == "effect" else 1e-7)


def a_formula_equals_its_arrays(trial, results, answer):
    assert_same(replace(trial, by_formula=True).answer(), answer, "formula", 1e-7)


def a_stack_equals_its_samples(trial, results, answer):
    fit, rng = results._fit, np.random.default_rng(0)
    if not fit.resamplable or isinstance(fit, Bayesian):
        return
    kind = "parametric" if fit.covariance_type.clusters is None and len(trial.data) < 20 else None
    kind = None if trial.case.rows == "episodes" else kind
    kind = None if trial.case.estimator != "mle" else kind
    stacks = [quietly(each.draw)(3, rng) for each in quietly(fit.resamplers)(kind)]
    together = quietly(fit.refit)(stacks)
    for i in range(3):
        # Alone, a sample has none of the rows that only the others use.
        own = [stack.samples(np.array([i])) for stack in stacks]
        if not fit.space.names[0].startswith("Intercept") and (
            trial.case.covariates,
            trial.case.size,
        ) == ("none", "none"):
            own = [one.columns(np.flatnonzero(one.counts[0])) for one in own]
        alone = quietly(fit.refit)(own)
        assert alone.found[0] == together.found[i], "stack"
        if alone.found[0]:
            assert_same(alone.params[0], together.params[i], "stack", 1e-3)


def a_group_equals_its_own_fit(trial, results, answer):
    case = trial.case
    if (
        case.model in (*PAIRS, *SEVERAL)
        or case.cov_type != "nonrobust"
        or case.method in BOOTSTRAPS
    ):
        return
    if (
        case.asked == "with use_t" or case.method == "posterior" or case.model == "Weibayes"
    ):  # which fit_groups does not take
        return
    plain = (case.covariates, case.size) == ("none", "none") and case.offset != "fitted"
    # The neighbour has other kinds of row in the same places, and one row more.
    neighbour = trial.stress.iloc[np.arange(-1, len(trial.stress))[::-1]]
    neighbour = as_new_units(neighbour.reset_index(drop=True))
    both = pd.concat([trial.data.assign(part=0), neighbour.assign(part=1)], ignore_index=True)
    options = {name: name for name in PER_ROW if name in both} | {"family": case.family}
    options |= {"shape_formula": "~ x"} if case.covariates in ("shape", "both") else {}
    options |= {"lives": ["B10"], "method": case.method} if plain else {}
    formula = "t ~ x" if case.covariates in ("scale", "both") else "t ~ 1"
    fixed = trial.fixed(results.model)
    row = sw.fit_groups(
        formula, both, "part", estimator=case.estimator, fixed=fixed, **options
    ).loc[0]
    names = results.params.index
    assert_same(row[names], results.params, f"groups: {row.note}", 1e-4)
    assert_same(row[names + "_se"], results.bse, f"groups: {row.note}", 1e-3)
    if plain:
        b10 = results.get_prediction(which="quantile", at=0.1).conf_int(method=case.method)
        assert_same(row[["B10_lower", "B10_upper"]], b10[0], f"groups: {row.note}", 1e-3)


def a_refit_at_a_profile_bound_has_its_deviance(trial, results, answer):
    case = trial.case
    if (case.method, case.target) != ("profile", "params") or case.model in (*PAIRS, "Weibayes"):
        return
    for name, (estimate, *bounds) in answer.drop(list(trial.fixed(results.model))).iterrows():
        for bound, way in zip(bounds, (-1, 1), strict=True):
            at_end = (
                np.isinf(bound)
                or bound == 0
                or (name in ("p", "fraction", "weight_1") and bound == 1)
            )
            if name == "threshold" and way > 0:
                ended = trial.data[trial.data.status] if "status" in trial.data else trial.data
                upper = ended.get("upper", ended.t)
                first = (upper + ended.get("resolution", 0) / 2 * (upper == ended.t)).min()
                at_end = bound == pytest.approx(first, rel=1e-12)
            # Where no bound is claimed, the likelihood must still be high a long way out.
            far = (
                estimate + way * 4 * results.bse[name]
                if np.isinf(bound)
                else bound + (estimate - bound) / 20
            )
            try:
                held = trial.fit({name: far if at_end else bound})
            except sw.NoEstimateError:
                continue
            deviance = 2 * (results.llf - held.llf)
            if at_end:
                assert deviance < CRITICAL, (name, bound, deviance)
            elif held.converged:
                assert deviance == pytest.approx(CRITICAL, abs=2e-3), (name, bound, deviance)


def a_bound_on_a_life_is_one_on_a_probability(trial, results, answer):
    case = trial.case
    inverting = ("profile", "rstar", "exact", "pivot", "simulated", "weibayes")
    if case.target != "quantile" or case.method not in inverting or FELL_BACK:
        return
    lower = answer.lower.item()
    if 0 < lower < np.inf:
        request = trial.request(n_resamples=1999)
        lower = trial.prediction(results).conf_int(**request)[0, 0]
        chance = trial.prediction(results, "cdf", lower).conf_int(**request)[0, 1]
        assert_same(chance, 0.1, "duality", 1e-3)


def a_test_rejects_where_its_interval_leaves_out_zero(trial, results, answer):
    case = trial.case
    if case.target != "params" or case.covariates == "none" or case.method == "posterior":
        return
    asked = results if case.asked == "by fit" else trial.fit(intervals=case.method)
    for name, p in asked.pvalues.dropna().items():
        if 0.04 < p < 0.9 and case.family not in THREE:
            wide, narrow = (asked.conf_int(p * factor).loc[name] for factor in (0.98, 1.02))
            assert wide[0] < 0 < wide[1] and not narrow[0] < 0 < narrow[1], (name, p)


def repeated_clusters_add_no_certainty(trial, results, answer):
    case = trial.case
    if case.cov_type != "cluster" or case.estimator != "mle":
        return
    other = trial.changed(lambda data: as_new_units(pd.concat([data] * 4, ignore_index=True)))
    again = other.fit()
    # These are widened towards the model's own bounds, which repeated rows do narrow.
    columns = 1 if case.method in ("best", "rstar-sandwich") else steady_columns(case)
    assert_same(other.answer(again).iloc[:, :columns], answer.iloc[:, :columns], "clusters", 1e-3)
    assert_same(again.llr_pvalue, results.llr_pvalue, "clustered likelihood ratio", 1e-3)
    if (results.bse > 0).sum() == 2:
        found, ring = (np.asarray(each.get_contours([0.5])) for each in (again, results))
        size = np.nanmax(ring, axis=0) - np.nanmin(ring, axis=0)  # a coefficient may cross zero
        assert_allclose(found / size, ring / size, atol=1e-3, rtol=0, err_msg="contours")
    for trusting in (lambda: results.bootstrap(9, kind="parametric"), results.goodness_of_fit):
        with pytest.raises(sw.DataError):
            trusting()


def saved_equals_unsaved(trial, results, answer):
    loaded = pickle.loads(pickle.dumps(results))
    assert_same(trial.answer(loaded), answer, "saved", 1e-12)
    if trial.case.estimator == "mle" or trial.case.method is None:
        text = results.summary().as_text()
        loaded.remove_data()
        assert pickle.loads(pickle.dumps(loaded)).summary().as_text() == text


LAWS = [
    units_move_every_bound_alike,
    an_offset_moves_every_bound_alike,
    a_fitted_offset_equals_stretched_times,
    counts_equal_repeated_rows,
    sampling_weights_give_the_estimate_of_counts_in_any_unit,
    a_resolution_equals_its_intervals,
    cutting_rows_into_episodes_changes_nothing,
    a_formula_equals_its_arrays,
    a_stack_equals_its_samples,
    a_group_equals_its_own_fit,
    a_refit_at_a_profile_bound_has_its_deviance,
    a_bound_on_a_life_is_one_on_a_probability,
    a_test_rejects_where_its_interval_leaves_out_zero,
    repeated_clusters_add_no_certainty,
    saved_equals_unsaved,
]


def quick_cases():
    """A share of the cases, and enough others to hold every value in a case that should work."""
    cases = covering(0)[0]
    chosen = {case for case in cases[::8] if case.family not in THREE}
    held = {value for case in filter(expected_to_work, chosen) for value in enumerate(case)}
    for case in filter(expected_to_work, reversed(cases)):  # the last are the plainest
        if not held.issuperset(enumerate(case)):
            chosen.add(case)
            held.update(enumerate(case))
    return chosen


def marked(cases):
    quick = {(0, case) for case in quick_cases()}
    for seed, case in cases:
        marks = () if (seed, case) in quick else pytest.mark.slow
        yield pytest.param(seed, case, id=f"{seed}:{name_of(case)}", marks=marks)


def assert_advice_leads_somewhere(trial, said):
    """An option that a message recommends is not refused for the same reason."""
    for remedy in Message.of(said).remedies:
        for value in remedy.values[:1] if remedy.option in ("method", "estimator", "kind") else ():
            case = trial.case._replace(asked=PLAIN.asked)
            if remedy.option == "estimator":
                # The case's method, covariance and target may suit only its own estimator.
                replace(trial, case=case._replace(estimator=value, cov_type="nonrobust")).fit()
            elif (advised := (case._replace(method=None), remedy.option, value)) not in FOLLOWED:
                replace(trial, case=case).answer(**{remedy.option: value})
                FOLLOWED.add(advised)


def first_with_an_optimum(case, rng):
    """A sample that has an estimate, or None if the fit said why each one had none."""
    for _ in range(6):
        trial = Trial.of(case, rng)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                results = trial.fit()
            except sw.NoEstimateError:
                continue
        if results.converged:
            return trial, results
        assert [w for w in caught if issubclass(w.category, OURS)]
        assert results.conf_int().isna().any(axis=None)
        assert_advice_leads_somewhere(trial, caught[0].message)
    return None


@pytest.mark.filterwarnings(
    "ignore::smweibull.BoundaryWarning", "ignore::smweibull.DiagnosticWarning"
)
@pytest.mark.parametrize(("seed", "case"), list(marked(CASES)))
def test_it_is_refused_or_obeys_every_law(seed, case):
    rng = np.random.default_rng([seed, zlib.crc32(name_of(case).encode())])
    trial = Trial.of(case, rng)
    try:
        if (found := first_with_an_optimum(case, rng)) is None:
            pytest.skip("no sample had an optimum")
        trial, results = found
        with warnings.catch_warnings(record=True, action="always") as caught:
            answer = trial.answer(results)
    except sw.DataError as error:
        assert not expected_to_work(case), error
        assert len(str(error)) > 40
        assert_advice_leads_somewhere(trial, error)
        return
    FELL_BACK[:] = [w for w in caught if "calibrated on" in str(w.message)]
    assert all(
        issubclass(w.category, (sw.DiagnosticWarning, sw.BoundaryWarning)) for w in caught
    ), caught[0]
    assert caught or not answer.isna().any(axis=None), answer
    assert not (answer.lower > answer.upper).any(), answer
    if case.method in ("wald", "wald-linear", "profile"):
        assert not ((answer.estimate < answer.lower) | (answer.estimate > answer.upper)).any(), (
            answer
        )
    for law in LAWS:
        if not (caught and law is a_refit_at_a_profile_bound_has_its_deviance):
            law(trial, results, answer)


def test_only_pairs_that_cannot_be_written_are_left_out():
    for pair in covering(0)[1]:
        values = [list(each) for each in FACTORS.values()]
        rng = np.random.default_rng(0)
        for _ in range(30):
            case = [
                dict(pair).get(i, each[rng.integers(len(each)) * (rng.random() < 0.3)])
                for i, each in enumerate(values)
            ]
            assert not can_be_spelled(Case(*case)), case


def test_every_model_and_keyword_has_joined():
    models = {
        name: kind
        for name in sw.__all__
        if inspect.isclass(kind := getattr(sw, name)) and issubclass(kind, Model)
    }
    assert set(models) <= set(FACTORS["model"])
    varied = {
        *PER_ROW,
        "endog",
        "exog",
        "exog_shape",
        "family",
        "strength",
        "stress",
        "common_shape",
        "mode",
        "shape",
        "exog_fraction",
    }
    varied |= {"estimator", "fixed", "cov_type", "cov_kwds", "intervals", "use_t"}
    # These choose an estimator, steer a search or drop rows before any of this, and have own tests.
    apart = {
        "self",
        "options",
        "data",
        "components",
        "missing",
        "M",
        "positions",
        "regress",
        "start_params",
        "method",
        "maxiter",
        "disp",
    }
    for kind in models.values():
        for function in (kind.__init__, kind.fit):
            assert set(inspect.signature(function).parameters) <= varied | apart, function
