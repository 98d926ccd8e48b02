"""Results do not depend on units, row order, or counts against repeated rows."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import INTERVALS

seeds = st.integers(0, 10_000)
sides = st.sampled_from(["1", "x"])


def draw(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=40)
    time = np.exp(0.3 * x) * rng.weibull(rng.uniform(0.5, 8), 40)
    kind = np.arange(40) % 5 if seed % 2 else 2 * (np.arange(40) % 2)
    return pd.DataFrame(
        {
            "lower": np.select([kind == 3, kind == 4], [0, time / 2], time),
            "upper": np.where(kind == 2, np.inf, time),
            "entry": time / 3 * (rng.random(40) < 0.3) * (seed % 3 == 0),
            "count": rng.integers(0, 4, 40),
            "lot": np.arange(40) % 7,
            "x": x,
        }
    )


def model(data, side, **columns):
    return sw.Weibull.from_formula(INTERVALS + side, data, entry="entry", **columns)


@given(seeds, sides, st.integers(-100, 100))
def test_units(seed, side, exponent):
    data, unit = draw(seed), 10.0**exponent
    scaled = data.assign(**{c: data[c] * unit for c in ("lower", "upper", "entry")}, x=data.x * 1e6)
    before, after = model(data, side).fit(), model(scaled, side).fit()
    assert_allclose(after.params["shape"], before.params["shape"], rtol=1e-8)
    assert_allclose(after.bse["shape"], before.bse["shape"], rtol=1e-8)
    lives = [r.get_prediction(which="quantile", at=0.1).summary_frame() for r in (before, after)]
    assert_allclose(lives[1], lives[0] * unit, rtol=1e-7)


@given(seeds, sides)
def test_row_order(seed, side):
    data = draw(seed)
    before, after = (
        model(data, side).fit(),
        model(data.sample(frac=1, random_state=seed), side).fit(),
    )
    assert_allclose(after.params, before.params, rtol=1e-8)
    assert_allclose(after.resid_deviance.sort_index(), before.resid_deviance, atol=1e-7)


@given(seeds, sides, st.sampled_from(["nonrobust", "HC0", "cluster"]))
def test_counts_equal_repeated_rows(seed, side, cov_type):
    data = draw(seed)
    repeated = data.loc[data.index.repeat(data["count"])]
    counted, long = (
        model(frame, side, **columns).fit(
            cov_type=cov_type, cov_kwds={"groups": frame.lot} if cov_type == "cluster" else None
        )
        for frame, columns in [(data, {"freq_weights": "count"}), (repeated, {})]
    )
    for name in ("params", "bse", "llf", "llnull", "nobs", "bic"):
        assert_allclose(getattr(counted, name), getattr(long, name), rtol=1e-8)


@given(seeds, st.sampled_from(["nonrobust", "HC0"]))
def test_removals_equal_suspensions(seed, cov_type):
    rng = np.random.default_rng(seed)
    time, removals = rng.weibull(2, 8), rng.integers(0, 4, 8)
    progressive = sw.Weibull(time, removals=removals).fit(cov_type=cov_type)
    long = np.concatenate([time, time.repeat(removals)])
    suspended = sw.Weibull(long, status=np.arange(len(long)) < 8).fit(cov_type=cov_type)
    for name in ("params", "bse", "llf", "nobs"):
        assert_allclose(getattr(progressive, name), getattr(suspended, name), rtol=1e-8)
