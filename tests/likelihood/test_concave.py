"""The concave form of a Weibull likelihood gives what the general method does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from smweibull.likelihood import lifetimes
from smweibull.likelihood.concave import Concave


def arguments(seed):
    """From 4 to 200 rows, with any censoring, scaling and weighting."""
    rng = np.random.default_rng(seed)
    n, columns = int(4 * 50 ** rng.random()), int(rng.integers(3))
    x = rng.normal(size=(n, columns))
    shape, unit = np.exp(rng.uniform(-1, 4)), 10.0 ** rng.integers(-6, 7)
    life = unit * (np.exp(x.sum(axis=1)) * rng.exponential(size=n)) ** (1 / shape)
    stop = np.quantile(life, rng.uniform(0.2, 1)) * rng.uniform(1, 1 + seed % 2 / shape, n)
    found = {"endog": np.minimum(life, stop), "status": life <= stop}
    if columns:
        found["exog"] = np.column_stack([np.ones(n), 10.0 ** rng.integers(6) + x])
    more = [{}, {"freq_weights": rng.integers(1, 4, n)}, {"offset": rng.random(n) / shape}]
    return found | more[seed % 3]


def answers(given):
    try:
        res = sw.Weibull(**given).fit()
    except sw.NoEstimateError as error:
        return str(error)
    row = {"exog": given["exog"][:1]} if "exog" in given else {}
    row |= {"offset": 0.0} if "offset" in given else {}
    asked = {"quantile": 0.1, "sf": np.median(given["endog"])}
    bounds = [
        res.get_prediction(**row, which=which, at=at).conf_int(method="profile")
        for which, at in asked.items()
    ]
    return [res.params, res.bse, res.conf_int(method="profile"), *bounds]


@pytest.mark.parametrize("seed", range(24))
def test_estimates_errors_and_profile_bounds(seed, monkeypatch):
    quick = answers(arguments(seed))
    monkeypatch.setattr(lifetimes, "applies", lambda stack, space: False)
    general = answers(arguments(seed))
    if isinstance(general, str):
        assert quick == general
    else:
        for found, expected in zip(quick, general, strict=True):
            assert_allclose(found, expected, rtol=1e-6)


def test_it_is_taken_and_leaves_resamples_without_an_estimate_to_the_search(monkeypatch):
    motors, converged = sw.datasets.load("motorettes")[10:], []
    model = sw.Weibull.from_formula("Surv(hours, failed) ~ C(celsius)", motors)
    maximum = Concave.maximum

    def recorded(self):
        converged.extend(np.isfinite(found := maximum(self))[:, 0])
        return found

    monkeypatch.setattr(Concave, "maximum", recorded)
    quick = model.fit().bootstrap(400, rng=0)
    monkeypatch.setattr(lifetimes, "applies", lambda stack, space: False)
    general = model.fit().bootstrap(400, rng=0)
    assert 0 < quick.n_failed == general.n_failed == converged.count(False)
    assert_allclose(quick.params, general.params, rtol=1e-7, atol=1e-9)
