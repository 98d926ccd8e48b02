"""Resamples of a test whose conditions were stopped at different times."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import assert_covers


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
