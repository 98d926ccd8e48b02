import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import smweibull as sw
from smweibull.designs import Complete, Progressive, RandomCensoring, TypeI
from tests.support import INTERVALS, assert_covers, bundled, regression_data


def test_statistics_match_scipy():
    res, time = bundled("aarset").fit(), sw.datasets.load("aarset").time
    law, table = res.get_distribution(), res.goodness_of_fit(99, bins=6)
    heights, edges = np.histogram(time, 6, density=True)
    expected = 50 * np.diff([0, *law.cdf(edges[1:-1]), 1])
    misses = heights - law.pdf((edges[1:] + edges[:-1]) / 2)
    known = {"c": res.params["shape"], "loc": 0, "scale": res.params["scale"]}
    peer = [
        stats.kstest(time, law.cdf).statistic,
        stats.goodness_of_fit(
            stats.weibull_min, time, known_params=known, n_mc_samples=2
        ).statistic,
        stats.cramervonmises(time, law.cdf).statistic,
        stats.chisquare(np.histogram(law.cdf(time), 6, (0, 1))[0]).statistic,
        1 - np.mean(misses**2) / heights.var(),
    ]
    assert table.index.tolist() == ["ks", "ad", "cvm", "chi2", "r2"]
    assert_allclose(table.statistic, peer)
    assert (table.pvalue.iloc[:4] <= 0.05).all()
    peer[3] = stats.chisquare(np.histogram(time, edges)[0], expected).statistic
    assert_allclose(res.goodness_of_fit(9, bins=edges).statistic, peer)


def test_censored_statistics_integrate_the_kaplan_meier_distance():
    res, data = bundled("fans").fit(), sw.datasets.load("fans")
    law = res.get_distribution()
    estimate = stats.ecdf(stats.CensoredData.right_censored(data.hours, data.failed == 0)).cdf
    u = np.linspace(1e-9, law.cdf(data.hours.max()), 400_001)
    gap = estimate.evaluate(law.ppf(u)) - u
    table = res.goodness_of_fit(99)
    peer = [
        np.abs(gap).max(),
        *(70 * integrate.trapezoid(gap**2 * w, u) for w in (1 / (u * (1 - u)), 1)),
    ]
    assert_allclose(table.statistic.iloc[:3], peer, rtol=1e-3)
    assert table.loc[["chi2", "r2"]].isna().all().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        Complete(20),
        Progressive([4, 0, 0, 0, 3, 0, 0, 0, 0, 3]),
        RandomCensoring(25, 0.3),
        TypeI(30, 1.0),
    ],
    ids=repr,
)
def test_the_size_under_the_null(design):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        data = design.sample(stats.expon(), rng)
        res = sw.Weibull(data.time, **data.drop(columns="time")).fit()
        pvalues.append(res.goodness_of_fit(99, rng=rng).pvalue.dropna())
    for column in np.transpose(pvalues):
        assert_covers(column > 0.1, 0.9)


def test_ranges_integrate_to_the_same_distances():
    """Each unit of a regression on intervals is spread evenly over its range of the fitted CDF."""
    data = regression_data()
    res = sw.Weibull.from_formula(INTERVALS + "x", data).fit()
    law = res.get_distribution()
    low, high = law.cdf(data.lower.fillna(0)), law.cdf(data.upper.fillna(np.inf))
    u = special.expit(np.linspace(-14, 14, 200_001))[:, None]
    gap = np.clip((u - low) / np.maximum(high - low, 1e-12), 0, 1).mean(axis=1) - (u := u[:, 0])
    peer = [np.abs(gap).max()]
    peer += [len(data) * integrate.trapezoid(gap**2 * w, u) for w in (1 / (u * (1 - u)), 1)]
    assert_allclose(res.goodness_of_fit(9).statistic.iloc[:3], peer, rtol=1e-3)


def whole_numbers(t, rng):
    return sw.Weibull(np.maximum(np.round(t), 1))


def converted_knots(t, rng):
    return sw.Weibull(np.round(np.maximum(np.round(t / 0.5144), 1) * 0.5144, 1))


def calms(t, rng):
    return sw.Weibull(np.round(t), resolution=1)


def rounded_and_stopped(t, rng):
    return sw.Weibull(np.round(np.minimum(t, 10)), status=t < 10, resolution=1)


def common_inspections(t, rng):
    times = np.array([0, 1, 2, 4, 6, 9, 13, np.inf])
    return sw.Weibull(times[np.searchsorted(times, t) - 1], upper=times[np.searchsorted(times, t)])


def own_inspections(t, rng):
    times = np.cumsum(rng.uniform(0.5, 4, (len(t), 6)), axis=1)
    before = times < t[:, None]
    return sw.Weibull((times * before).max(1), upper=np.where(before, np.inf, times).min(1))


def one_inspection_each(t, rng):
    age = rng.uniform(1, 16, len(t))
    return sw.Weibull(np.where(t < age, 0, age), upper=np.where(t < age, age, np.inf))


def detection_limits(t, rng):
    limit = rng.choice([2, 4], len(t))
    return sw.Weibull(np.where(t < limit, 0, t), upper=np.maximum(t, limit))


def late_entry(t, rng):
    entry = rng.uniform(0, 6, len(t))
    t, entry = t[t > entry], entry[t > entry]
    return sw.Weibull(np.minimum(t, entry + 7), status=t < entry + 7, entry=entry)


def right_truncation(t, rng):
    limit = rng.uniform(4, 20, len(t))
    return sw.Weibull(t[t < limit], right_truncation=limit[t < limit])


def ranked_sets(t, rng):
    rank = np.arange(len(t) // 2) % 2
    chosen = np.sort(t.reshape(-1, 2))[np.arange(len(rank)), rank]
    return sw.RankedSetModel(chosen, rank=rank + 1, set_size=2)


def regression(t, rng):
    x = np.arange(len(t)) % 3
    t, stop = t * np.exp(-x / 2), np.array([12, 7, 6])[x]
    return sw.Weibull(np.minimum(t, stop), np.column_stack([x**0, x]), status=t < stop)


RECORDS = [
    whole_numbers,
    converted_knots,
    calms,
    rounded_and_stopped,
    common_inspections,
    own_inspections,
    one_inspection_each,
    detection_limits,
    late_entry,
    right_truncation,
    ranked_sets,
    regression,
]


@pytest.mark.slow
@pytest.mark.parametrize("record", RECORDS)
def test_the_size_and_the_power_however_the_data_were_recorded(record):
    rng = np.random.default_rng(0)
    true = (record(8 * rng.weibull(2, 120), rng).fit() for _ in range(120))
    pvalues = pd.DataFrame([res.goodness_of_fit(19, rng=rng).pvalue for res in true]).dropna(axis=1)
    for name in pvalues.columns[:4]:
        assert_covers(pvalues[name] > 0.2, 0.8)
    assert (pvalues <= 0.2).mean().max() < 0.31  # three Monte Carlo errors
    two_humps = np.where(np.arange(600) < 300, 4, 11) * rng.weibull(5, 600)
    assert record(two_humps, rng).fit().goodness_of_fit(49).pvalue["ad"] < 0.05


@pytest.mark.parametrize(
    ("record", "step"),
    [
        (lambda t: t, None),
        (lambda t: np.append(t, t[0]), None),
        (lambda t: np.round(t + 1), 1),
        (lambda t: np.round(t + 1, 1).astype("float32"), 0.1),
        (lambda t: np.floor(t) + 0.5, 1),
        (lambda t: np.round(3.6 * t + 1) / 3.6, 1 / 3.6),
        (lambda t: 250 * np.round(t[:12] + 1), 250),
        (lambda t: converted_knots(t, None).endog, 0.5144),
    ],
)
def test_the_step_that_ties_reveal_is_stated(record, step):
    table = (
        sw.Weibull(record(8 * np.random.default_rng(3).weibull(2, 300))).fit().goodness_of_fit(9)
    )
    assert table.attrs["resolution"] == (step and pytest.approx(step, rel=2e-3))
    assert ("rounded to" in str(table)) == bool(step)


def test_ties_that_no_step_explains_are_pointed_out():
    t = 8 * np.random.default_rng(0).weibull(2, 1000)
    coarse = np.arange(1000) % 4 > 0
    speed = np.where(coarse, np.round(t), np.round(t, 2))
    with pytest.warns(sw.DiagnosticWarning, match="each row's step as resolution="):
        sw.Weibull(speed[speed > 0]).fit().goodness_of_fit(99)
    table = sw.Weibull(speed, resolution=np.where(coarse, 1, 0.01)).fit().goodness_of_fit(99)
    assert table.pvalue["ad"] > 0.1


def test_billions_in_the_field_cost_no_more_than_their_returns():
    ages = sw.from_returns([10**9] * 3, [[31, 92, 148], [None, 28, 95], [None, None, 35]])
    res = sw.Weibull(ages.time, upper=ages.upper, freq_weights=ages.freq_weights).fit()
    assert res.goodness_of_fit(99).pvalue["ks"] > 0.1


@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
@pytest.mark.parametrize("keyword", ["weights", "freq_weights"])
def test_what_cannot_be_drawn_again_is_refused(keyword):
    with pytest.raises(sw.DataError, match="Goodness of fit needs"):
        sw.Weibull([1, 2, 4], **{keyword: [1, 0.5, 2]}).fit().goodness_of_fit()


def test_significant_figures_are_found_and_repeated():
    """Whole numbers below 100, and tens above. One step for both rejects these at every level."""
    lives = [float(f"{t:.2g}") for t in 100 * np.random.default_rng(0).weibull(2, 1500)]
    table = sw.Weibull(lives).fit().goodness_of_fit(39)
    assert table.pvalue.min() > 0.05


def test_a_resolution_finer_than_the_values_show_is_pointed_out():
    knots = np.round(14 * np.random.default_rng(0).weibull(2, 3000))
    res = sw.Weibull(np.round(0.5144 * knots, 1), resolution=0.1).fit()
    with pytest.warns(sw.DiagnosticWarning, match=r"lie 0.51\d* apart"):
        res.goodness_of_fit(19)


def test_a_test_that_cannot_fail_says_so():
    res = sw.Weibull([0, 5, 10], upper=[5, 10, np.inf], freq_weights=[10, 20, 10]).fit()
    with pytest.warns(sw.DiagnosticWarning, match="can find no fault"):
        res.goodness_of_fit(19)


@pytest.mark.parametrize("first", [0.0, 0.5])
def test_millions_of_rounded_values_are_drawn_as_counts(first):
    speed = first + np.arange(40)
    counts = np.round(1e7 * np.diff(stats.weibull_min.cdf(speed + 0.5, 2, scale=7), prepend=0))
    res = sw.Weibull(speed, resolution=1, freq_weights=counts).fit()
    assert res.goodness_of_fit(19).pvalue["ad"] == 1
    assert_allclose(res.bootstrap(400, kind="parametric").bse, res.bse, rtol=0.12)
