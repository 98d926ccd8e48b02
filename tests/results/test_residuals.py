"""Residuals, influence and concordance, held to survreg."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from tests.support import INTERVALS, bundled, reference, regression_data

DATA, R = regression_data(), reference("from_r")


HABITS = R["habits"]


def model(right="x + g", data=DATA, **options):
    return sw.LifetimeModel.from_formula(f"Surv(time, failed) ~ {right}", data, **options)


def test_residuals_and_influence_are_survregs():
    res = model().fit()
    assert_allclose(np.exp(res.predict(which="linear")), HABITS["fitted"], rtol=1e-7)
    assert_allclose(res.fittedvalues, res.predict())
    assert_allclose(res.resid + res.fittedvalues, np.add(HABITS["resid"], HABITS["fitted"]))
    influence = res.get_influence()
    on_log_scale = influence.dfbeta.iloc[:, [0, 3, 1, 2, 4]] * [
        1,
        1,
        1,
        1,
        -1 / res.params["shape"],
    ]
    assert_allclose(on_log_scale, HABITS["dfbeta"], rtol=1e-5, atol=1e-9)
    assert_allclose(5 * influence.summary_frame().cooks_d, HABITS["ldcase"], rtol=1e-5)
    assert len(bundled("fans").fit().fittedvalues) == 70


def test_concordance_is_survregs():
    assert model().fit().concordance == pytest.approx(HABITS["concordance"])
    tied = DATA.assign(time=np.ceil(DATA.time))
    assert model("g", tied).fit().concordance == pytest.approx(HABITS["tied_concordance"])
    late = model("x", entry=DATA.time * (DATA.lot % 3) / 4).fit()
    expected = HABITS["late_concordance"]
    assert late.concordance == pytest.approx(expected if late.params["x"] > 0 else 1 - expected)
    assert model("1").fit().concordance == 0.5


def test_concordance_of_intervals_and_counts_is_that_of_every_pair():
    res = sw.Weibull.from_formula(INTERVALS + "g", DATA, freq_weights="lot").fit()
    lower, upper, life = (
        DATA.lower.to_numpy(),
        DATA.upper.fillna(np.inf).to_numpy(),
        res.predict().to_numpy(),
    )
    exact = lower == upper
    known = (upper[:, None] < lower) | (upper[:, None] == lower) & ~(exact[:, None] & exact)
    scores = (np.sign(life - life[:, None]) + 1) / 2
    assert res.concordance == pytest.approx(
        np.average(scores, weights=known * np.outer(DATA.lot, DATA.lot))
    )


@pytest.mark.parametrize("right", ["1", "x + g"])
def test_the_q_q_plot(right):
    res = sw.Weibull.from_formula(f"time ~ {right}", DATA).fit()
    expected, seen = res.plot_qq().axes[0].lines[1].get_data()
    p, z = (np.arange(60) + 0.7) / 60.4, np.log(np.sort(res.resid_cox_snell))
    wanted = (
        (res.get_distribution().ppf(p), np.sort(DATA.time))
        if right == "1"
        else (stats.gumbel_l.ppf(p), z)
    )
    assert_allclose([expected, seen], wanted, rtol=1e-9)
    plt.close("all")
