"""What sizes, offsets, weights, zeros and stops mean is settled when the data come in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw
from tests.support import assert_covers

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


LAWS = {"normal": stats.norm, "log_weibull": stats.gumbel_l}
VALUES = np.array([0, 0, 0, 1, 1, 2, 2, 3, 5.0])
AT_ZERO = {
    "intervals from 0": {"endog": VALUES, "upper": VALUES + 1},
    "censored at 0": {"endog": np.where(VALUES > 0, VALUES, np.nan), "upper": VALUES},
    "running at 0": {"endog": VALUES, "upper": np.where(VALUES > 0, VALUES, np.inf)},
    "entry at 0": {"endog": VALUES + 0.9, "upper": VALUES + 1, "entry": 0 * VALUES},
}


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("rows", AT_ZERO)
def test_zero_is_a_point_like_any_other_on_the_whole_line(family, rows):
    given = AT_ZERO[rows]
    lower, upper = np.nan_to_num(given["endog"], nan=-np.inf), given["upper"]

    def minus_loglike(params):
        law = LAWS[family](params[0], np.exp(params[1]))
        chance = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
        return -np.log(chance / law.sf(given.get("entry", -np.inf))).sum()

    best = optimize.minimize(minus_loglike, [2, 0.5], method="Nelder-Mead", tol=1e-10)
    res = sw.LifetimeModel(**given, family=family).fit()
    assert res.llf == pytest.approx(-best.fun, abs=1e-7)
    moved = sw.LifetimeModel(**{k: v + 7 for k, v in given.items()}, family=family).fit()
    assert_allclose(res.goodness_of_fit(40), moved.goodness_of_fit(40), 1e-5)


def test_a_rounded_zero_means_the_same_beside_any_other_group():
    data = pd.DataFrame({"t": [-2, -1, 1, 3, *VALUES], "g": np.repeat([0, 1], [4, len(VALUES)])})
    found = sw.fit_groups("t ~ 1", data, "g", family="normal", resolution=1).loc[1]
    own = sw.LifetimeModel(VALUES - 0.5, upper=VALUES + 0.5, family="normal").fit().params
    assert_allclose(found[own.index].astype(float), own, 1e-6)


def test_the_zeros_of_our_own_tables_are_open_ends(tmp_path):
    (tmp_path / "a.csv").write_text("time\n<2\n<2\n3\n4\n7\n")
    with pytest.warns(sw.DiagnosticWarning, match="below a limit"):
        read = sw.read_data(tmp_path / "a.csv")
    for rows in (read, sw.from_returns([10, 14], [[3, 3, 2], [None, 2, 4]])):
        counts = rows.get("freq_weights")
        opened = np.where(rows.time > 0, rows.time, np.nan)
        right = sw.LifetimeModel(opened, upper=rows.upper, freq_weights=counts, family="normal")
        for model in (
            sw.LifetimeModel(rows.time, upper=rows.upper, freq_weights=counts, family="normal"),
            sw.LifetimeModel.from_formula(
                "Surv(time, upper, type='interval2') ~ 1",
                rows,
                freq_weights=counts,
                family="normal",
            ),
        ):
            assert_allclose(model.fit().params, right.fit().params)


def test_a_held_coefficient_has_no_test_of_its_effect():
    res = sw.Weibull.from_formula("t ~ x + length", specimens()).fit(fixed={"x": 0.5})
    for which in ("linear", "median"):
        assert np.isnan(res.get_margeff(which=which).pvalues).tolist() == [True, False]


def test_designs_give_rows_that_a_whole_line_family_reads_rightly():
    life = sw.distribution("normal", loc=1, scale=2)
    for design in (sw.designs.Inspected(20_000, [1, 2, 4]), sw.designs.LateEntry([0] * 20_000)):
        rows = design.sample(life, rng=0).rename(columns={"time": "endog"})
        assert_allclose(sw.LifetimeModel(**rows, family="normal").fit().params, [1, 2], atol=0.15)


def stopped_by_condition(rng):
    """Two conditions with their own stops, beside a covariate of which each unit has its own."""
    data = pd.DataFrame({"level": np.repeat([0, 3.0], 30), "z": rng.normal(size=60)})
    life, stop = 100 * np.exp(data.level) * rng.weibull(2, 60), 70 * np.exp(data.level)
    return data.assign(
        t=np.minimum(life, stop), failed=life < stop, stop=stop, size=np.exp(-2 * data.level)
    )


CONDITIONS = {
    "a covariate": ("level + z", {}),
    "an offset": ("z", {"offset": "level"}),
    "a size": ("z", {"size": "size"}),
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_resamples_stop_each_condition_when_it_was_stopped(condition):
    (right, options), rng = CONDITIONS[condition], np.random.default_rng(0)
    data = stopped_by_condition(rng)
    fit = sw.Weibull.from_formula(f"Surv(t, failed) ~ {right}", data, **options).fit()._fit
    with np.errstate(all="ignore"):
        drawn = fit.resamplers("parametric")[0].draw(50, rng)
    stops = np.broadcast_to(data.stop, drawn.time.shape)
    assert (drawn.time <= stops).all()
    assert_allclose(drawn.time[drawn.right_censored > 0], stops[drawn.right_censored > 0])


@pytest.mark.slow
def test_the_test_of_fit_holds_its_size_where_conditions_stop_apart():
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(400):
        res = sw.Weibull.from_formula(
            "Surv(t, failed) ~ level + z", stopped_by_condition(rng)
        ).fit()
        pvalues.append(res.goodness_of_fit(59, rng=rng).pvalue["ad"])
    assert_covers(np.array(pvalues) > 0.1, 0.9)


def test_a_confidence_given_as_alpha_is_pointed_out():
    res = sw.Weibull(JUTE.strength).fit()
    calls = res.conf_int, res.summary, res.get_prediction().summary_frame, res.prediction_interval
    for call in (*calls, res.forecast(9, units=5).summary_frame):
        with pytest.warns(sw.DiagnosticWarning, match="only 5%. For 95%, use alpha=0.05"):
            call(0.95)
        call(0.5)
    with pytest.warns(sw.DiagnosticWarning, match="use confidence=0.95"):
        sw.Weibull(JUTE.strength[:30]).fit().basis(confidence=0.05)


def test_printed_predictions_name_their_level_and_method():
    res = sw.Weibull(JUTE.strength).fit()
    b10 = res.get_prediction(which="quantile", at=0.1)
    assert "95% interval, Wald" in repr(b10)
    frame = b10.summary_frame(0.1, method="best", side="lower")
    assert "90% lower bound, exact" in str(frame)
    assert frame.attrs == {"method": "exact", "alpha": 0.1, "side": "lower"}
    assert "99% interval, exact" in str(res.prediction_interval(0.01))
    assert "95% interval, plug-in" in str(res.forecast(9, units=5).summary_frame(method="plug-in"))


def test_a_summary_counts_failures_that_were_found_at_inspections():
    ages = sw.from_returns([100, 140, 150], [[3, 3, 5], [None, 2, 4], [None, None, 4]])
    res = sw.Weibull(ages.time, upper=ages.upper, freq_weights=ages.freq_weights).fit()
    assert "Failures: 21 " in " ".join(res.summary().as_text().split())
