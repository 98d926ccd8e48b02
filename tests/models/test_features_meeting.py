"""Known answers where two features meet. The combination suite has the laws."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw
from smweibull.families import FAMILIES
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import quietly
from smweibull.remedies import Message
from tests.support import INTERVALS, bundled, law, motorettes

MPA = [1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375]
TIED = [12, 12, 13, 14, 15, 17, 18, 21, 24, 28, 33, 41, 55, 72]


@pytest.mark.parametrize(("method", "rtol"), [("exact", 1e-5), ("simulated", 3e-3)])
def test_exact_and_simulated_bounds_follow_an_offset(method, rtol):
    """cmstatr::basis_weibull(x = mpa / 2)."""
    b10 = sw.Weibull(MPA).fit().get_prediction(which="quantile", at=0.1, offset=np.log(0.5))
    assert_allclose(b10.conf_int(method=method, side="lower")[0, 0], 637.483, rtol=rtol)


def test_an_offset_stretches_a_flexible_weibulls_time():
    t = sw.datasets.load("aarset").time
    plain = sw.LifetimeModel(t, family="flexible_weibull").fit()
    stretched = sw.LifetimeModel(
        2 * t, family="flexible_weibull", offset=np.full(50, np.log(2))
    ).fit()
    assert_allclose(stretched.params, plain.params, rtol=1e-7)


def test_the_basis_check_tests_the_model_that_gave_the_value():
    x = np.round(stats.weibull_min(4, scale=100).ppf((np.arange(30) + 0.5) / 30), 1)
    with pytest.warns(sw.DiagnosticWarning, match="shape = 20 does not fit"):
        sw.Weibull(x).fit(fixed={"shape": 20}).basis()
    assert (
        sw.Weibull(x).fit(fixed={"shape": 4}).basis().checks.result["Weibull fit (AD)"] == "passed"
    )


def test_inspected_groups_do_not_spoil_each_other():
    data = pd.DataFrame(
        {
            "g": list("aaaaaabbbbbb"),
            "lower": [100, 200, 300, 400, 400, 400, 100, 100, 200, 300, 300, 400],
            "upper": [200, 300, 400, *[np.inf] * 3, 200, 200, 300, 400, 400, np.inf],
        }
    )
    table = sw.fit_groups(INTERVALS + "1", data, "g")
    # survreg on group a alone
    assert_allclose(table.loc["a", ["scale", "shape"]].astype(float), [464.3419, 2.290286], 1e-5)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_every_inspected_group_is_fitted_as_it_is_alone(family):
    rng = np.random.default_rng(0)
    lower = np.minimum(np.floor(4 * rng.weibull(2, 700)), 5)
    data = pd.DataFrame(
        {
            "g": rng.integers(100, size=700),
            "lower": lower,
            "upper": np.where(lower < 5, lower + 1, np.inf),
        }
    )
    table = sw.fit_groups(INTERVALS + "1", data, "g", family=family)
    for g, rows in data.groupby("g"):
        try:
            alone = sw.LifetimeModel(rows.lower, upper=rows.upper, family=family).fit().params
        except sw.NoEstimateError as error:
            assert table.note[g] == str(error)
        else:
            assert_allclose(table.loc[g, alone.index].astype(float), alone, rtol=1e-6)


def test_the_errors_of_a_studys_widths_are_their_spread_over_seeds():
    life = sw.distribution("weibull", scale=1, shape=2)
    options = {"intervals": ["simulated"], "targets": ["shape"], "n_resamples": 500, "n_reps": 3000}
    runs = pd.concat(
        sw.simulate(sw.designs.Complete(5), life, rng=seed, **options).interval
        for seed in range(60)
    )
    for column in ("coverage", "width", "false_coverage"):
        assert runs[column].std() / runs[f"{column}_mcse"].mean() == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_the_error_of_a_bca_bound_is_its_spread_over_seeds():
    res = sw.Weibull(MPA).fit()
    frames = [res.conf_int(0.2, method="bca", n_resamples=400, rng=seed) for seed in range(40)]
    stated = np.mean([frame.attrs["mc_error"]["scale"] for frame in frames], axis=0)
    assert_allclose(np.std([frame.loc["scale"] for frame in frames], axis=0), stated, rtol=0.3)


def test_deficiency_sums_the_targets_asked_for():
    life = sw.distribution("weibull", scale=1, shape=2.5)
    study = sw.simulate(
        sw.designs.TypeII(20, 10), life, targets=["rate", "shape"], n_reps=500, rng=1
    )
    assert study.deficiency.item() == pytest.approx(study.point.mse.sum())


def test_spacings_with_a_tied_first_failure():
    """SciPy's spacings fit shares a spacing among ties too."""
    res = sw.LifetimeModel(TIED, family="weibull3").fit(estimator="mps")
    x, bounds = np.array(TIED, dtype=float), {"c": (0.1, 5), "loc": (0, 12), "scale": (1, 50)}
    theirs = stats.fit(
        stats.weibull_min,
        x,
        bounds,
        method="mse",
        guess={"c": 1, "loc": 11, "scale": 15},
        optimizer=_nelder_mead,
    )
    assert_allclose(res.params[["shape", "threshold", "scale"]], theirs.params, rtol=1e-5)


def _nelder_mead(objective, x0, **options):
    return optimize.minimize(objective, x0, method="Nelder-Mead", tol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "advice"), [({}, [("mps",)]), ({"entry": np.full(14, 11.9)}, [])]
)
def test_spacings_are_advised_only_where_they_can_be_used(arguments, advice):
    with pytest.warns(sw.BoundaryWarning, match="first failure") as caught:
        sw.LifetimeModel(TIED, family="weibull3", **arguments).fit()
    assert [remedy.values for remedy in Message.of(caught[0].message).remedies] == advice


def test_least_squares_that_has_run_off_is_not_converged():
    with pytest.warns(sw.BoundaryWarning, match="log-logistic"):
        res = bundled("fluid_progressive", family="marshall_olkin_weibull").fit(estimator="wlse")
    assert res.params["tilt"] > 1e12
    assert not res.converged


@pytest.mark.parametrize(
    "family", ["exponentiated_weibull", "gamma_weibull", "marshall_olkin_weibull"]
)
def test_stopping_searches_early_does_not_change_the_maximum(family):
    rng = np.random.default_rng(0)
    stack = sw.designs.Complete(25)._draw(law(shape=2), 60, rng)
    likelihood = LifetimeLikelihood(stack, plain_space(FAMILIES[family]))
    pruned, full = (quietly(likelihood.search)(prune=prune) for prune in (True, False))
    assert_allclose(
        *(quietly(likelihood.objective.value)(each.params) for each in (pruned, full)), atol=1e-5
    )


def test_compare_says_that_its_leader_does_not_fit():
    lives = sw.datasets.load("aarset").time
    leader = sw.compare(lives).iloc[0]
    assert "does not fit" in leader.note
    shown = {k: float(v) for k, v in (each.split(" = ") for each in leader.params.split(", "))}
    assert shown == pytest.approx(
        sw.LifetimeModel(lives, family="odd_weibull").fit().params.to_dict(), 1e-5
    )
    inspected = sw.compare(np.floor(lives), upper=np.floor(lives) + 1, families=["odd_weibull"])
    assert "does not fit" in inspected.note[0]


def test_compare_does_not_take_rounding_for_a_misfit():
    rounded = np.maximum(np.round(100 * np.random.default_rng(0).weibull(2, 1000), -1), 5)
    assert sw.compare(rounded, families=["weibull"]).note[0] == ""
    assert sw.compare(rounded - 5, upper=rounded + 5, families=["weibull"]).note[0] == ""


def test_a_bca_bound_does_not_depend_on_earlier_calls():
    fresh, used = (bundled("fluid").fit(estimator="rank") for _ in range(2))
    used.conf_int(method="bca", n_resamples=100)
    assert_allclose(*(res.conf_int(method="bca", n_resamples=300) for res in (fresh, used)))


def test_a_basis_value_and_a_band_can_be_had_with_an_offset_from_an_array():
    res = sw.Weibull(2 * np.array(MPA), offset=np.full(12, np.log(2))).fit()
    assert res.basis(offset=0).value == pytest.approx(
        sw.Weibull(MPA).fit().basis(method="rstar").value
    )
    assert_allclose(
        res.get_band([1]).predicted.iloc[0], sw.Weibull(MPA).fit().get_band().predicted.iloc[0]
    )


def test_compare_rarely_doubts_the_true_family():
    life, notes = sw.distribution("weibull", scale=1, shape=2), []
    for seed in range(100):
        data = sw.designs.RandomCensoring(40, 0.4).sample(life, seed)
        notes += sw.compare(data.time, status=data.status, families=["weibull"]).note.tolist()
    assert sum(map(bool, notes)) <= 2


def test_stress_strength_has_no_terms_to_test_and_reports_its_simulation_error():
    res = sw.StressStrength.from_formula(
        "strength ~ gauge_mm", sw.datasets.load("jute"), strength=10
    ).fit()
    assert res.wald_test_terms().table.empty
    assert (
        min(res.conf_int(method="percentile", n_resamples=200).attrs["mc_error"]["stress_shape"])
        > 0
    )


@pytest.mark.parametrize("common_shape", [False, True])
def test_the_units_of_a_joint_fit_add_up_to_its_likelihood(common_shape):
    fit = (
        sw.StressStrength(bundled("fluid_progressive"), TIED, common_shape=common_shape).fit()._fit
    )
    params = fit.params + 0.1
    terms, (value, gradient, _) = fit.unit_terms(params), fit.expand(params)
    assert terms.count.sum() == 19 + 14
    assert_allclose(
        [terms.count[0] @ terms.loglike[0], *terms.count[0] @ terms.score[0]],
        [*value, *gradient[0]],
    )


def test_an_error_survives_pickling_as_text():
    with pytest.raises(sw.DataError) as refusal:
        bundled("fans").fit().conf_int(method="exact")
    assert Message.of(refusal.value).remedies[0].values == ("rstar",)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_compare_does_not_take_a_young_fleet_for_a_misfit():
    ages = np.append(np.full(20, 100.0), np.full(1000, 3.0))
    for seed in range(20):
        lives = 100 * np.random.default_rng(seed).weibull(2, 1020)
        table = sw.compare(np.minimum(lives, ages), status=lives < ages, families=["weibull"])
        assert table.note[0] == ""


def test_a_gamma_weibull_with_a_small_held_shape_is_a_gamma_of_that_power():
    t = 5 * np.random.default_rng(0).weibull(2, 30)
    results = sw.LifetimeModel(t, family="gamma_weibull").fit(fixed={"shape": 0.05})
    assert results.params["k"] == pytest.approx(stats.gamma.fit(t**0.05, floc=0)[0], 1e-5)


def test_a_group_that_loses_its_suspensions_says_so():
    data = pd.DataFrame({"t": MPA, "s": [1, 1, 1, 1, np.nan, np.nan, 1, 1, 1, 1, 0, 0]})
    table = sw.fit_groups("Surv(t, s) ~ 1", data.assign(g=np.arange(12) // 6), "g")
    assert "2 of its 6 rows were dropped" in table.note[0] and not table.note[1]


def test_rounded_strengths_are_checked_for_a_basis_value():
    checks = sw.Weibull(np.round(MPA, -1), resolution=10).fit().basis().checks
    assert checks.result.tolist()[:2] == ["passed", "passed"]


def test_ages_with_the_rows_labels_are_matched_in_any_order():
    res, rows = motorettes(), pd.DataFrame({"celsius": [130, 150]}, ["use", "hot"])
    found = res.predict(rows, which="sf", at=pd.Series({"hot": 9e3, "use": 3e4}))
    assert_allclose(found, res.predict(rows, which="sf", at=pd.Series([3e4, 9e3], rows.index)))
