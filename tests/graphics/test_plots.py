"""What the plots draw, read back from their axes."""

import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw
from smweibull.families import FAMILIES
from tests.support import INTERVALS, bundled, motorettes, regression_data

KINDS = ["probability", "survival", "hazard", "density", "residuals"]
FIVE = [1210, 1340, 1402, 1488, 1523]


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rendered(figure):
    figure.savefig(buffer := io.StringIO(), format="svg")
    return buffer.getvalue()


@pytest.mark.slow
def test_matplotlib_is_imported_only_for_a_plot():
    code = """if True:
        import sys, smweibull as sw
        res = sw.Weibull([1, 2, 4]).fit()
        res.summary(), res.get_band(), res.get_contours()
        assert "matplotlib" not in sys.modules
        sys.modules["matplotlib"] = None
        res.plot_probability()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.strip().endswith("pip install matplotlib")


def test_the_paper(ax):
    res = sw.Weibull([10, 20, 30, 40, 50], status=[1, 0, 1, 1, 0]).fit()
    assert res.plot_probability(ax) is ax.figure
    ranks = np.array([1, 2.25, 3.5])  # Johnson's adjustment, by hand
    np.testing.assert_allclose(drawn(ax, "failures"), [[10, 30, 40], (ranks - 0.3) / 5.4])
    assert drawn(ax, "suspensions")[0].tolist() == [20, 50]
    rendered(ax.figure)
    assert {"1%", "10%", "63.2%", "99%"} <= {tick.get_text() for tick in ax.get_yticklabels()}
    x, y = ax.transData.transform(drawn(ax, "Weibull").T).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile", "exact", "pivot", "simulated", "bca"])
def test_the_band_is_the_predictions_interval(ax, method):
    res = sw.Weibull(FIVE).fit()
    res.plot_probability(ax, alpha=0.1, method=method)
    band = res.get_band(alpha=0.1, method=method)
    life = res.get_prediction(which="quantile", at=band.index.to_numpy()[[9, 40]])
    np.testing.assert_allclose(band.iloc[[9, 40]], life.summary_frame(0.1, method=method))
    edge = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert np.isin(band[["ci_lower", "ci_upper"]], edge).all()


def test_a_misspelt_option_is_refused_without_a_band(ax):
    with pytest.raises(TypeError, match="colour"):
        sw.Weibull(FIVE).fit().plot_probability(ax, band=False, colour="red")


def test_bands_take_their_options_as_predictions_do():
    res, use = motorettes(), {"celsius": 130}
    band = res.get_band(use, which="sf").droplevel("condition")
    reliability = res.get_prediction(use, which="sf", at=band.index.to_numpy())
    np.testing.assert_allclose(band, reliability.summary_frame())


def test_overlays_share_one_paper(ax):
    for family in ("weibull", "lognormal"):
        bundled("fluid", family=family).fit().plot_probability(ax, label=family)
    assert legend(ax) == ["weibull", "lognormal", "95% band (Wald)", "failures"]


def test_down_weighted_points_stand_apart(ax):
    res = sw.WeibullRLM([12.1, *FIVE[1:], 1290, 1375, 1440], M="tukey").fit()
    res.plot_probability(ax, band=False)
    assert drawn(ax, "down-weighted").tolist() == [[12.1], [pytest.approx(1 / 9)]]


def test_kaplan_meier_is_scipys(ax):
    fans = sw.datasets.load("fans")
    bundled("fans").fit().plot_survival(ax)
    time, level = drawn(ax, "Kaplan-Meier")
    scipys = stats.ecdf(stats.CensoredData.right_censored(fans.hours, fans.failed == 0))
    np.testing.assert_allclose(level, scipys.sf.evaluate(time))


def test_kaplan_meier_counts_a_unit_only_after_its_entry(ax):
    res = sw.Weibull([2, 4, 5, 7, 9], status=[1, 1, 0, 1, 1], entry=[0, 0, 2, 3, 6]).fit()
    res.plot_survival(ax)
    time, level = drawn(ax, "Kaplan-Meier")[:, 1:-1]
    assert time.tolist() == [2, 4, 7, 9]
    np.testing.assert_allclose(level, np.cumprod([1 / 2, 2 / 3, 1 / 2, 0]))


def test_turnbull_on_single_inspections_is_isotonic_regression(ax):
    wheels = sw.datasets.load("turbine_wheels")
    cracked = wheels.lower == 0
    age = wheels.upper.where(cracked, wheels.lower)
    units, cracks = ((wheels["count"] * k).groupby(age).sum() for k in (1, cracked))
    cdf = pd.Series(optimize.isotonic_regression(cracks / units, weights=units).x, units.index)
    bundled("turbine_wheels").fit().plot_probability(ax)
    time, position = drawn(ax, "Turnbull")
    np.testing.assert_allclose(position, cdf[time], atol=1e-5)
    assert len(time) == cdf[cdf > 0].nunique()


def test_turnbull_allows_for_entry(ax):
    rng = np.random.default_rng(0)
    life, entry = 10 * rng.weibull(2, 30_000), rng.integers(0, 8, 30_000)
    lower, entry = np.floor(life[life > entry]), entry[life > entry]
    sw.Weibull(lower, upper=lower + 1, entry=entry).fit().plot_probability(ax)
    time, position = drawn(ax, "Turnbull")
    np.testing.assert_allclose(position, stats.weibull_min.cdf(time, 2, scale=10), atol=0.01)


def test_contours_lie_at_the_likelihood_ratios(ax):
    res = sw.Weibull(FIVE).fit()
    for (level, _), (scale, shape) in res.get_contours().iloc[::7].iterrows():
        drop = res.llf - stats.weibull_min.logpdf(FIVE, shape, scale=scale).sum()
        assert stats.chi2.cdf(2 * drop, 2) == pytest.approx(level, abs=1e-3)
    res.plot_contours(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("scale", "shape")
    with pytest.raises(sw.DataError, match="two parameters"):
        motorettes().plot_contours(ax)


def test_contours_reach_round_the_bend_of_heavy_censoring():
    counts = {"status": [1, 1, 1, 1, 1, 0], "freq_weights": [1, 2, 1, 3, 2, 50_000]}
    res = sw.Weibull([100, 250, 400, 700, 900, 1000], **counts).fit()
    ring = np.log(res.get_contours([0.95]))
    # A region's shadow is the profile interval at the same drop in likelihood.
    shadow = res.conf_int(stats.chi2.sf(stats.chi2.ppf(0.95, 2), 1), method="profile")
    np.testing.assert_allclose(ring.agg(["min", "max"]).T, np.log(shadow), atol=0.01)


def test_the_histogram_has_the_mass_that_failed(ax):
    sw.Weibull([1, 2, 3, 4, 4], status=[1, 1, 1, 0, 0]).fit().plot_density(ax)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.6)


def test_life_against_a_covariate(ax):
    res = motorettes()
    res.plot_life(ax, values=[130, 220])
    b10 = res.predict({"celsius": [130, 220]}, which="quantile", at=0.1)
    np.testing.assert_allclose(drawn(ax, "B10")[1], b10)
    with pytest.raises(sw.DataError, match="regression"):
        sw.Weibull(FIVE).fit().plot_life(ax)


def test_life_shows_intervals_as_intervals_and_takes_out_an_offset(ax):
    data = pd.DataFrame({"lower": [0, 2, 4, 3, 8], "upper": [2, 6, 4, 5, None], "x": range(5)})
    model = sw.Weibull.from_formula(INTERVALS + "x", data, offset=np.log([2.0] * 5))
    model.fit().plot_life(ax, band=False)
    assert drawn(ax, "failed by").tolist() == [[0], [1]]
    assert drawn(ax, "failures").tolist() == [[2], [2]]
    np.testing.assert_allclose(ax.collections[0].get_segments()[0], [[1, 1], [1, 3]])


def models():
    motors, jute = sw.datasets.load("motorettes"), sw.datasets.load("jute_ranked_sets")
    jute, kelvin = jute[jute.design == "balanced"], motors[["celsius"]].assign(one=1.0)
    return {
        "two points": sw.Weibull([1, 2]),
        "one failure": sw.Weibull([1, 2], status=[1, 0], freq_weights=[1, 1e6]),
        "tiny": sw.Weibull(np.multiply(FIVE, 1e-12)),
        "weights": sw.Weibull(FIVE, weights=[0.5, 0, 2, 1.5, 1]),
        "rounded": sw.Weibull([0, 1, 1, 2, 2, 2, 3, 5], resolution=1),
        "zeros": sw.LifetimeModel([0, 1, 1, 2, 5], family="log_weibull"),
        "truncated": sw.Weibull(
            [1, 2, 2.5, 3, 6], entry=[0, 0, 1, 1, 2], right_truncation=[6, 19, 19, 18, 16]
        ),
        "negative": sw.LifetimeModel([-3, -1, 0, 0.5, 2], family="log_weibull"),
        "levels": sw.Weibull.from_formula("strength ~ C(gauge_mm)", jute),
        "arrays": sw.Weibull(motors.hours, kelvin, status=motors.failed),
        "intervals": sw.Weibull.from_formula(INTERVALS + "1", regression_data()),
        "ranked": sw.RankedSetModel(jute.strength, rank=jute["rank"], set_size=jute.set_size),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", models())
def test_every_plot_of_awkward_data(name):
    res = models()[name].fit()
    figure, axes = plt.subplots(6)
    for kind, ax in zip([*KINDS, "life" if len(res.params) > 2 else "contours"], axes, strict=True):
        getattr(res, f"plot_{kind}")(ax)
        assert np.isfinite(ax.axis()).all() and ax.lines
    rendered(figure)
    plt.close(figure)


@pytest.mark.filterwarnings("ignore::smweibull.BoundaryWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_its_own_curve(ax, family):
    res = bundled("aarset", family=family).fit(estimator="mps" if family == "weibull3" else "mle")
    res.plot_probability(ax, label="fit", band=family != "weibull3")
    time, p = drawn(ax, "fit")
    np.testing.assert_allclose(res.get_distribution().cdf(time), p, rtol=1e-6)


def test_many_points_are_thinned_and_keep_their_tails(ax):
    times = np.random.default_rng(0).weibull(2, 200_000)
    sw.Weibull(times).fit().plot_probability(ax)
    shown = drawn(ax, "failures")[0]
    assert len(shown) < 3100 and np.isin(np.sort(times)[:3], shown).all()


def test_names_and_levels_stay_text(ax):
    data = pd.DataFrame({"t": FIVE * 2, "g": ["$a^$"] * 4 + ["_b"] * 6})
    res = sw.Weibull.from_formula("t ~ g", data).fit()
    res.plot_probability(ax, label="_$x^$")
    sw.Weibull(pd.Series(FIVE, name=r"$\no$")).fit().plot_survival(other := plt.subplots()[1])
    with plt.rc_context({"svg.fonttype": "none"}):
        assert "_$x^$, g = $a^$" in rendered(ax.figure)
        assert r">$\no$<" in rendered(other.figure)
        assert ">$a^$<" in rendered(res.plot_life())


def test_stress_and_strength(ax):
    res = sw.StressStrength(FIVE, [700, 1100, 950, 1250]).fit()
    res.plot_overlap(ax)
    x, density = drawn(ax, "stress")
    np.testing.assert_allclose(density, res.get_distribution("stress").pdf(x))


def test_studies(ax):
    life = sw.distribution("weibull", scale=1, shape=2)
    studies = {n: sw.simulate(sw.designs.Complete(n), life, n_reps=200, rng=0) for n in (5, 9)}
    studies[5].plot(ax, target="shape")
    assert ax.lines[0].get_xdata().tolist() == [studies[5].point.mse["mle", "shape"]]
    grid = sw.Study.concat(studies, ["n"]).plot(statistic="bias").axes[0]
    assert grid.lines[1].get_xdata().tolist() == [5, 9]
    with pytest.raises(sw.DataError, match="intervals"):
        studies[5].plot(ax, statistic="coverage")


def test_curves_begin_at_zero_where_the_threshold_lies_below_it():
    speed = np.maximum(np.round(-0.8 + 7 * np.random.default_rng(6).weibull(2, 400), 1), 0)
    res = sw.LifetimeModel(speed, family="weibull3").fit()
    for plot in (res.plot_density, res.plot_survival):
        assert plot().axes[0].lines[0].get_xdata().min() >= 0
    plt.close("all")


def test_rounded_ranked_sets_lie_on_their_line(ax):
    rank = np.tile([1, 2, 3], 2000)
    sets = np.sort(5 * np.random.default_rng(0).weibull(3, (len(rank), 3)))
    time = np.round(sets[np.arange(len(rank)), rank - 1])
    sw.RankedSetModel(time, rank=rank, set_size=3, resolution=1).fit().plot_probability(ax=ax)
    at, position = drawn(ax, "Turnbull")
    assert_allclose(position, stats.weibull_min.cdf(at, 3, scale=5), atol=0.03)
