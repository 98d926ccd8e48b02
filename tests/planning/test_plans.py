"""Plans, against published figures, brute force and simulation."""

import ast
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import smweibull as sw
from smweibull import designs, planning
from smweibull.planning import schemes
from tests.support import reference

PLANS = {name: entry["values"] for name, entry in reference("field")["plans"].items()}
SHAPE = np.log2(np.log(0.8) / np.log(0.88))
GUESS = sw.distribution("weibull", scale=1000 / (-np.log(0.8)) ** (1 / SHAPE), shape=SHAPE)
UNIT = sw.distribution("weibull", scale=1, shape=1)
LINE = {"use": 0, "highest": 1, "intercept": 10, "slope": -4, "shape": 2}


def agrees(found, *rows):
    table = found.table.loc[list(rows)]
    assert (abs(table.planned - table.simulated) < 4 * table.mcse).all(), found


def test_demonstrations():
    found = [
        planning.demonstration(r, confidence=c, units=5, shape=k).lives
        for r, c, k in [(0.9, 0.99, 2), (0.99, 0.95, 1), (0.99, 0.95, 2)]
    ]
    assert_allclose(found, PLANS["zero_failure_test_lives"], 1e-6)
    runs = [planning.demonstration(0.999, confidence=0.95, shape=1, lives=n).units for n in (1, 3)]
    assert runs == PLANS["success_run_999_95"]
    for allowed, units in PLANS["units_R90_C90_2_lives_shape_2_by_failures_allowed"].items():
        assert planning.demonstration(0.9, shape=2, lives=2, failures=int(allowed)).units == units
    assert planning.demonstration(0.5, confidence=0.75, shape=1, lives=1).units == 2


@pytest.mark.parametrize("failures", [0, 3])
def test_a_demonstration_passes_as_often_as_it_says(failures):
    plan = planning.demonstration(0.95, shape=1.5, units=12, failures=failures)
    assert planning.demonstration(0.95, shape=1.5, lives=plan.lives, failures=failures) == plan
    failing = 1 - 0.95 ** ((plan.lives / 2) ** 1.5)
    assert_allclose(plan.pass_probability([1, 2]), [0.1, stats.binom.cdf(failures, 12, failing)])
    agrees(plan.simulate(2, rng=0), "passes")


def test_passing_a_demonstration_gives_the_weibayes_bound():
    plan = planning.demonstration(0.9, shape=2, units=5)
    res = sw.Weibayes([plan.lives] * 5, status=[0] * 5, shape=2).fit()
    bound = res.get_prediction(which="sf", at=1).conf_int(0.1, side="lower")[0, 0]
    assert bound == pytest.approx(0.9)


def test_precision_and_sample_size():
    found = [planning.precision(designs.TypeI(50, 1000), GUESS, t) for t in ("B10", "B30", "B50")]
    assert_allclose(found, PLANS["sd_log_life_n50_stop_1000_p_.1_.3_.5_.63"][:3], 1e-6)
    size = planning.sample_size(GUESS, time=500)
    assert isinstance(size, int) and size == PLANS["units_for_b10_within_factor_1.5_stop_500"]
    assert planning.sample_size(GUESS, design=lambda n: designs.TypeI(n, 500)) == size
    agrees(size.simulate(n_reps=300, rng=0), "std. error of log B10", "coverage")
    assert pickle.loads(pickle.dumps(size)).summary().as_text() == size.summary().as_text()


def test_scipys_normal_is_planned_as_a_normal():
    error = planning.precision(designs.Complete(25), stats.norm(100, 5), "mean")
    assert error == pytest.approx(0.01)


def test_a_small_plan_is_doubted_and_its_simulation_counts_the_tests_without_a_fit():
    with pytest.warns(sw.DiagnosticWarning, match="Only 2.1 failures"):
        size = planning.sample_size(UNIT, time=0.1, factor=100)
    found = size.simulate(n_reps=100, rng=0)
    simulated = found.table.simulated["too few failures to fit"]
    assert simulated == pytest.approx(np.exp(-0.1 * size), abs=0.1)
    assert "fewer failures than parameters" in found.study.summary().as_text()


@pytest.mark.parametrize(("n", "m"), [(10, 5), (20, 5)])
@pytest.mark.parametrize(
    ("key", "target"), [("det", "determinant"), ("b10", "B10"), ("b50", "B50")]
)
def test_the_best_schemes(n, m, key, target):
    plan, best = planning.progressive(n, m, target=target), PLANS[f"progressive_n{n}_m{m}"][key]
    assert plan.exhaustive and plan.gain == pytest.approx(
        best["type_II_value"] / best["value"], 1e-5
    )
    assert key == "b50" or plan == designs.Progressive(best["scheme"]) == plan


def test_the_quick_score_of_a_scheme_is_the_general_one():
    last = np.array([[0] * 59 + [40]])
    expected = PLANS["progressive_information_n100_m60_all_removed_last"]
    assert_allclose(np.linalg.inv(schemes.covariances(last)[0]), expected, 1e-6)
    for scheme in np.random.default_rng(0).multinomial(400, np.ones(30) / 30, 2):
        cov, design = schemes.covariances(scheme[None])[0], designs.Progressive(scheme)
        errors = [planning.precision(design, UNIT, name) for name in ("scale", "shape")]
        assert_allclose(np.sqrt(np.diag(cov)), errors, 1e-6)


@pytest.mark.parametrize(("n", "m"), [(12, 4), (16, 9), (25, 4), (40, 3)])
def test_the_search_finds_what_trying_all_does(n, m):
    for w in (-4.6, -2.25, -1, 0, 1):

        def variance(cov, w=w):
            return cov @ [1, w] @ [1, w]

        both = schemes.local_search(n, m, variance), schemes.best_scheme(n, m, variance)[0]
        assert_allclose(*variance(schemes.covariances(np.array(both))), 1e-3)


def test_a_large_scheme_says_that_it_was_searched_for():
    plan = planning.progressive(100, 30)
    assert not plan.exhaustive and plan.gain > 1 and "local search" in plan.summary().as_text()
    at_risk = np.cumsum(1 + np.array(plan.removals[::-1]))
    assert plan.expected_length(UNIT) == pytest.approx((1 / at_risk).sum())
    agrees(plan.simulate(n_reps=500, rng=0), "coverage")


def test_the_published_accelerated_plans():
    def stress(celsius):
        return -11605 / (celsius + 273.15)

    intercept = np.log(183) - np.log(-np.log(0.999)) / 1.667 + 0.726 * stress(50)
    line = {"use": stress(50), "highest": stress(120), "intercept": intercept, "slope": -0.726}
    two, three = (planning.accelerated(300, 183, **line, shape=1.667, middle=m) for m in (0, 0.2))
    errors = PLANS["accelerated_sd_log_b10"]
    best = errors["best_with_20_percent_midway"]
    assert two.units.tolist() == [212, 88] and three.units.tolist() == [159, 60, 81]
    assert_allclose(-11605 / three.stress - 273.15, best["celsius"], atol=0.05)
    assert_allclose([two.precision, three.precision], [errors["optimum"], best["sd"]], 1e-4)
    three["stress"], three["units"] = stress(np.array([78, 98, 120])), [155, 60, 84]
    assert three.precision == pytest.approx(errors["plan_78_98_120_units_155_60_84"], 1e-4)


@pytest.mark.parametrize("time", [500, 3000, 30_000, np.inf])
def test_no_nearby_accelerated_plan_is_better(time):
    plan = planning.accelerated(40, time, **LINE, middle=0, target="B1")
    best, (low, units) = plan.precision, plan.iloc[0, :2]
    for stress, n in itertools.product([max(low - 0.02, 0), low, low + 0.02], units + np.r_[-1:2]):
        plan["stress"], plan["units"] = [stress, 1], [n, 40 - n]
        assert n == 40 or plan.precision >= best * (1 - 1e-6)


def test_an_accelerated_plan_is_simulated_and_a_thin_one_is_doubted():
    plan = planning.accelerated(200, 1000, **LINE)
    agrees(plan.simulate(n_reps=200, rng=0), "std. error of log B10", "coverage")
    with pytest.warns(sw.DiagnosticWarning, match="fewer than two stresses"):
        planning.accelerated(8, 400, **LINE)


def test_replacement_ages():
    cases = PLANS["replacement_hard_cases_age_and_cost_rate"]
    cases = cases | {"(1000, 2.5, 1, 5)": PLANS["replacement_age_and_cost_rate"]}
    for key, expected in cases.items():
        scale, shape, planned, failure = ast.literal_eval(key)
        life = sw.distribution("weibull", scale=scale, shape=shape)
        plan = planning.replacement(life, planned_cost=planned, failure_cost=failure)
        assert_allclose([plan.age, plan.cost_rate], np.array(expected, dtype=float), 1e-6)
        assert plan.saving == pytest.approx(1 - plan.cost_rate * life.mean() / failure, abs=1e-9)
        assert ("Run each part to failure" in plan.summary().as_text()) == (shape < 2)
        agrees(plan.simulate(rng=0), "cost rate")


@pytest.mark.parametrize(
    "life",
    [
        stats.lognorm(0.3),
        stats.lognorm(1.5),
        stats.uniform(0, 2),
        stats.norm(10, 1),
        sw.distribution("weibull3", scale=1, shape=0.8, threshold=1),
        sw.distribution("mixture", scale_1=0.2, shape_1=8, scale_2=2, shape_2=8, weight_1=0.02),
    ],
)
def test_no_age_is_cheaper(life):
    plan = planning.replacement(life, planned_cost=1, failure_cost=6)
    ages = np.linspace(0, life.ppf(0.99999), 40_001)
    served = integrate.cumulative_trapezoid(life.sf(ages), ages)
    least = min(((1 + 5 * life.cdf(ages[1:])) / served).min(), 6 / life.mean())
    assert plan.cost_rate == pytest.approx(least, 1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: planning.demonstration(90, shape=2, units=5), "reliability must lie"),
        (lambda: planning.demonstration(0.9, shape=2, units=5, confidence=1), "confidence must"),
        (lambda: planning.demonstration(0.9, shape=2), "not neither"),
        (lambda: planning.demonstration(0.9, shape=2, units=5, lives=1), "not both"),
        (lambda: planning.demonstration(0.9, shape=2, units=2, failures=2), "always passes"),
        (lambda: planning.demonstration(0.9, shape=9, lives=1e-3), "no failures to expect"),
        (lambda: planning.sample_size(UNIT, factor=1), "above 1"),
        (lambda: planning.sample_size(UNIT, time=1e-9), "no failures to expect"),
        (lambda: planning.sample_size(UNIT, design=lambda n: designs.TypeII(n, 2)), "No size"),
        (lambda: planning.precision(designs.Inspected(9, [1]), UNIT), "cannot tell"),
        (lambda: planning.precision(designs.RankedSet(3, correlation=0.5), UNIT), "Wrong ranks"),
        (lambda: planning.precision(designs.Complete(9), stats.uniform()), "sw.distribution"),
        (lambda: planning.progressive(5, 6), "cannot give 6 failures"),
        (lambda: planning.progressive(9, 5, target="mean"), "not known"),
        (lambda: planning.accelerated(40, 900, **LINE | {"use": 2}), "below the highest"),
        (lambda: planning.accelerated(40, 900, **LINE | {"slope": 4}), "life must fall"),
        (lambda: planning.accelerated(40, 1, **LINE), "no failures to expect"),
        (lambda: planning.replacement(UNIT, planned_cost=0, failure_cost=1), "above 0"),
    ],
)
def test_bad_plans(call, message):
    with pytest.raises(sw.DataError, match=message):
        call()


def test_sizes_at_the_extremes():
    life = sw.distribution("weibull", scale=1000, shape=2)

    def held(n):
        return designs.TypeII(n, 10)

    assert planning.sample_size(life, design=held, target="scale", factor=1.37) == 12
    size = planning.sample_size(life, time=10)
    found = size.simulate(n_reps=300, rng=0).table.loc["std. error of log B10"]
    assert size > 10**6
    assert abs(found.simulated - found.planned) < 4 * found.mcse
    with pytest.raises(sw.DataError, match="limit is 1,000,000,000"):
        planning.sample_size(life, factor=1 + 1e-11)
    with pytest.raises(sw.DataError, match="demonstration"):
        planning.sample_size(life, target="R(100)")


@pytest.mark.parametrize("dist", [stats.invweibull(0.8), stats.fisk(0.9)])
def test_an_infinite_mean_costs_nothing_in_the_long_run(dist):
    policy = planning.replacement(dist, planned_cost=1, failure_cost=5)
    assert (policy.age, policy.cost_rate, policy.saving) == (np.inf, 0, 0)


def test_a_copy_of_an_accelerated_plan_can_be_changed():
    plan = planning.accelerated(60, 1000, use=0, highest=1, intercept=10, slope=-4, shape=2)
    before, other = plan.precision, plan.copy()
    other["units"] = [40, 0, 20]
    assert plan.precision == before > other.precision


@pytest.mark.parametrize("family", ["lognormal", "normal", "loglogistic", "inverse_weibull"])
def test_a_life_that_leaves_its_family_at_another_size(family):
    rng = np.random.default_rng(0)
    size = np.repeat([1.0, 4.0], 30)
    fit = sw.LifetimeModel(100 * rng.weibull(9, 60) / size ** (1 / 9), size=size, family=family)
    with pytest.warns(sw.DiagnosticWarning, match="unit of size"):
        life = fit.fit().get_distribution(size=20)
    with pytest.raises(sw.DataError, match="without size="):
        planning.sample_size(life, time=100)
    with pytest.raises(sw.DataError, match="without size="):
        planning.progressive(10, 5).simulate(life)
    assert planning.replacement(life, planned_cost=1, failure_cost=5).age < life.median()


@pytest.mark.parametrize("shape", [0.5, 1, 1.1, 1.5, 4])
def test_the_expected_length_under_a_heavy_tail(shape):
    """The longest of five log-logistic lives has a mean only above a shape of 1."""
    mean = 5 * special.beta(5 + 1 / shape, 1 - 1 / shape) if shape > 1 else np.inf
    life = sw.distribution("loglogistic", scale=1, shape=shape)
    assert planning.progressive(5, 5).expected_length(life) == pytest.approx(mean, rel=1e-3)


def test_replacement_just_before_a_narrow_component():
    life = sw.distribution(
        "mixture", scale_1=100, shape_1=300, weight_1=0.05, scale_2=1000, shape_2=3000
    )
    ages = np.linspace(0, 1010, 202_001)
    served = integrate.cumulative_trapezoid(life.sf(ages), ages)
    rates = (1 + 4 * life.cdf(ages[1:])) / served
    plan = planning.replacement(life, planned_cost=1, failure_cost=5)
    assert_allclose([plan.age, plan.cost_rate], [ages[1 + rates.argmin()], rates.min()], rtol=1e-5)
