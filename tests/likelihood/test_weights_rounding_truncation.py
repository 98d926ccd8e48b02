"""Sampling weights, rounding, right truncation and zeros, against separate calculations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import smweibull as sw
from smweibull.formula.specification import specification_of
from smweibull.inference.diagnostics.empirical import empirical_cdf
from tests.support import assert_covers, regression_data

FORMULA = "Surv(time, failed) ~ x"


def maximum(loglike, start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    return optimize.minimize(lambda p: -loglike(p), start, method="Nelder-Mead", options=options)


def weibull(params):
    return stats.weibull_min(params[1], scale=params[0])


@pytest.mark.parametrize("clustered", [False, True])
def test_sampling_weights_give_the_weighted_estimate_and_the_sandwich(clustered):
    data = regression_data()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.lot, "use_correction": False}}
    res = sw.Weibull.from_formula(FORMULA, data, weights="lot").fit(**options if clustered else {})
    # R: survreg(Surv(time, failed) ~ x, weights = lot)
    assert_allclose(res.params, [2.0229481637, 0.4362154953, 2.1799561879], rtol=1e-8)

    def rows(p):
        law = stats.weibull_min(p[2], scale=np.exp(p[0] + p[1] * data.x))
        return data.lot * np.where(data.failed, law.logpdf(data.time), law.logsf(data.time))

    scores = pd.DataFrame(approx_fprime(res.params.to_numpy(), rows, centered=True))
    scores = scores.groupby(data.lot).sum() if clustered else scores
    bread = np.linalg.inv(approx_hess(res.params.to_numpy(), lambda p: rows(p).sum()))
    assert_allclose(res.cov_params(), bread @ (scores.T @ scores) @ bread, rtol=1e-4)
    assert (res.nobs, res.cov_type) == (60, "cluster" if clustered else "HC0")
    assert "sampling weights" in res.summary().as_text()
    with pytest.raises(sw.DataError, match="no sampling weights"):
        res.conf_int(method="profile")


@pytest.mark.slow
def test_weighted_bounds_hold_when_failures_are_oversampled():
    rng, hits = np.random.default_rng(0), []
    for _ in range(400):
        life = rng.weibull(2, 2000)
        chance = np.where(life < 0.4, 0.5, 0.05)
        seen = rng.random(2000) < chance
        life, chance = life[seen], chance[seen]
        res = sw.Weibull(np.minimum(life, 0.8), status=life < 0.8, weights=1 / chance).fit()
        bounds = res.conf_int()
        hits.append((bounds[0] < [1, 2]) & (bounds[1] > [1, 2]))
    for column in np.transpose(hits):
        assert_covers(column)


def test_fractional_counts_point_to_weights():
    with pytest.warns(sw.DiagnosticWarning, match="holds 0.5.*use weights="):
        sw.Weibull([1, 2, 3], freq_weights=[1, 0.5, 2])


def test_a_weighted_side_alone_gets_the_sandwich():
    data = regression_data()
    sides = sw.Weibull(data.time, weights=data.lot), sw.Weibull(data.off)
    pair = sw.StressStrength(*sides).fit()
    assert_allclose(pair.bse, np.concatenate([side.fit().bse for side in sides]))


def test_rounded_failures_are_intervals():
    """survreg on the intervals. Five failures round to zero, and so lie below 2."""
    data = regression_data()
    data["time"] = data.time.where(data.failed == 0, (data.time / 4).round() * 4)
    res = sw.Weibull.from_formula(FORMULA, data, resolution=4).fit()
    expected = [2.1016491877, 0.3488070475, 2.0022121758, -60.5376123598]
    assert_allclose([*res.params, res.llf], expected, rtol=1e-8)
    assert_allclose(res.model.endog, data.time)
    text = res.summary().as_text()
    assert "right-censored, rounded" in text and "multiple of 4" in text and "Interval-" not in text
    with pytest.raises(sw.DataError, match="time zero.*resolution="):
        sw.Weibull.from_formula(FORMULA, data)


def test_rounded_ranked_sets_are_differences_of_beta_probabilities():
    sets = sw.designs.RankedSet(7, 4).sample(weibull([3, 1.5]), 0).round()
    order = stats.beta(sets["rank"], 8 - sets["rank"])

    def loglike(p):
        return np.log(
            np.subtract(*(order.cdf(weibull(p).cdf(sets.time + h)) for h in (0.5, -0.5)))
        ).sum()

    res = sw.RankedSetModel(sets.time, rank=sets["rank"], set_size=7, resolution=1).fit()
    best = maximum(loglike, [3, 1.5])
    assert (sets.time == 0).any()
    assert_allclose([*res.params, res.llf], [*best.x, -best.fun], rtol=1e-6)
    assert_allclose(res.cov_params(), np.linalg.inv(-approx_hess(best.x, loglike)), rtol=1e-3)


def circuits(**options):
    early = sw.datasets.load("circuits").query("failed == 1 and hours <= 100")
    return sw.LifetimeModel(early.hours, freq_weights=early["count"], **options)


def test_right_truncation():
    """A separate slow implementation; the R package SMRD prints the log-likelihood as -95.15."""
    res = circuits(right_truncation=100).fit()
    assert_allclose([*res.params, res.llf], [56.67847, 0.4727765, -95.15184], rtol=1e-6)
    assert_allclose(res.bse / res.params, [1.680497, 0.256652], rtol=1e-5)
    assert_allclose(res.conf_int(method="profile").loc["scale"], [11.30736, np.inf], rtol=1e-6)
    assert ["Right-truncated:", "25"] in [row[2:] for row in res.summary().tables[0].rows]
    assert circuits(right_truncation=np.inf).fit().llf == circuits().fit().llf


def test_both_truncations_with_every_kind_of_row():
    rows = pd.DataFrame(
        [
            *[(0, t, t, 9) for t in (1.2, 2.5, 3.1, 4.4, 6.0)],
            *[(2, t, t, 7) for t in (2.2, 3.9, 5.1)],
            (0, 0, 2, 8),
            (1, 0, 3, 8),
            (1, 4, 12, 6),
            (3, 5, np.inf, np.inf),
        ],
        columns=["entry", "time", "upper", "right_truncation"],
    )

    def loglike(p):
        law = weibull(p)
        inside = law.cdf(rows[["upper", "right_truncation"]].min(axis=1))
        inside -= law.cdf(rows[["time", "entry"]].max(axis=1))
        seen = np.where(rows.time == rows.upper, law.pdf(rows.time), inside)
        return np.log(seen / (law.cdf(rows.right_truncation) - law.cdf(rows.entry))).sum()

    res, best = sw.Weibull(rows.time, **rows.drop(columns="time")).fit(), maximum(loglike, [4, 2])
    assert_allclose([*res.params, res.llf], [*best.x, -best.fun], rtol=1e-6)


@pytest.mark.parametrize("family", ["weibull", "exponential", "lognormal", "gamma", "log_weibull"])
def test_failures_that_only_grow_denser_have_no_estimate(family):
    time = 10 * np.append(np.linspace(0.1, 0.999, 20) ** 0.15, 0.2)
    with pytest.raises(sw.NoEstimateError, match="only the beginning"):
        sw.LifetimeModel(time, right_truncation=10, family=family).fit()


def test_truncated_residuals_and_the_empirical_cdf():
    rng = np.random.default_rng(0)
    life, limit = rng.weibull(2, 3000), rng.uniform(0.2, 1.5, 3000)
    life, limit = life[life < limit], limit[life < limit]
    res = sw.Weibull(life, right_truncation=limit).fit()
    law = res.get_distribution()
    assert_allclose(res.resid_cox_snell, -np.log1p(-law.cdf(life) / law.cdf(limit)))
    # Lynden-Bell's estimate is Kaplan and Meier's in reversed time.
    some = specification_of(res.model).sample.stack.columns(np.arange(80))
    steps, time = empirical_cdf(some), np.sort(life[:80])
    at_risk = np.array([((life[:80] <= t) & (limit[:80] >= t)).sum() for t in time])
    assert_allclose(steps.cdf[:-1], np.cumprod(1 - 1 / at_risk[::-1])[::-1][1:], atol=1e-6)
    figure = res.plot_survival()
    seen = figure.axes[0].lines[-1]
    assert np.abs(seen.get_ydata() - law.sf(seen.get_xdata())).max() < 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"right_truncation": 2.5}, r"\(row 2\), but that unit failed later"),
        ({"right_truncation": 9, "status": [1, 1, 0]}, "still running"),
        ({"right_truncation": np.nan}, "is NaN"),
        ({"resolution": -1}, "step to which"),
        ({"resolution": 1, "removals": [2, 0, 0]}, "rows of their own"),
        ({"weights": [1, -1, 1]}, "not negative"),
        ({"weights": [0, 0, 0]}, "0 in every row"),
    ],
)
def test_what_cannot_be_right(arguments, message):
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull([1, 2, 3], **arguments)


def test_zeros_in_a_family_that_reaches_them():
    speed = np.maximum(np.round(-0.8 + 7 * np.random.default_rng(6).weibull(2, 400), 1), 0)
    res = sw.LifetimeModel(speed, family="weibull3").fit()
    best = maximum(lambda p: stats.weibull_min.logpdf(speed, p[1], p[2], p[0]).sum(), [7, 2, -1])
    assert_allclose(res.params, best.x, rtol=1e-6)
    assert res.conf_int(method="profile").loc["threshold"].lt(0).all()
    assert res.goodness_of_fit(19).attrs["n_failed"] == 0
    model = sw.LifetimeModel(speed, family="exponential")
    assert_allclose(model.fit().llf, stats.expon.logpdf(speed, scale=speed.mean()).sum())
    exact = 2 * speed.sum() / stats.chi2.ppf([0.975, 0.025], 800)
    assert_allclose(model.fit().conf_int(method="exact").loc["scale"], exact)
    half = np.arange(400) % 2
    res = sw.LifetimeModel(speed, np.column_stack([half, 1 - half]), family="exponential").fit()
    assert_allclose(np.exp(res.params), [speed[1::2].mean(), speed[::2].mean()])
    with pytest.raises(sw.DataError, match="times above zero"):
        model.fit(estimator="rank")


@pytest.mark.parametrize("family", ["weibull", "weibull3", "log_weibull", "exponentiated_weibull"])
def test_the_mean_cube(family):
    speed = np.round(8 * np.random.default_rng(0).weibull(2.5, 2000))
    res = sw.LifetimeModel(speed, resolution=1, family=family).fit()
    law = res.get_distribution()
    expected = [
        integrate.quad(lambda v, k=k: v**k * law.pdf(v), -60, 60, points=[0, 8])[0] for k in (1, 3)
    ]
    assert_allclose(res.predict(which="moment", at=[1, 3]), expected, rtol=1e-6)
    with pytest.raises(sw.DataError, match="whole orders"):
        res.predict(which="moment", at=0.5)
