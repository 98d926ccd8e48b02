"""Limited failure, against outside figures and SciPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import smweibull as sw
from tests.models.support import assert_is_maximum, weibull
from tests.support import reference

FIELD = reference("field")


BARS, CHIPS = sw.datasets.load("armature_bars"), sw.datasets.load("circuits")


FAILED = BARS["mode"].notna()


def circuits(stop):
    failed = (CHIPS.failed == 1) & (CHIPS.hours <= stop)
    hours = np.minimum(CHIPS.hours, stop)
    return sw.LimitedFailure(hours, status=failed, freq_weights=CHIPS["count"]).fit()


@pytest.mark.parametrize("stop", [1370, 100])
def test_limited_failure_matches_the_reference(stop):
    res, own = circuits(stop), FIELD["circuits"][f"limited_population_stopped_at_{stop}"]["values"]
    assert_allclose([*res.params, res.llf], [own[k] for k in (*res.params.index, "loglik")], 1e-6)
    assert_allclose(res.conf_int().loc["fraction"], own["fraction_wald95_logit"], 1e-5)
    assert_allclose(res.conf_int(method="profile").loc["fraction"], own["fraction_profile95"], 1e-5)
    assert ("cannot tell the fraction from 1" in " ".join(str(res.summary()).split())) == (
        stop == 100
    )
    assert res.predict().iloc[0] == res.predict(which="quantile", at=0.1).iloc[0] == np.inf


def test_a_fraction_of_one_still_has_a_lower_bound():
    model = sw.LimitedFailure(BARS.hours, status=FAILED)
    with pytest.warns(sw.BoundaryWarning, match="rises to 1"):
        res = model.fit()
    bound = float(" ".join(str(res.summary()).split()).split("interval is ")[1].split()[0])
    assert 2 * (res.llf - model.fit(fixed={"fraction": bound}).llf) == pytest.approx(3.84, abs=0.05)


@pytest.mark.parametrize("method", ["wald", "profile", "rstar"])
def test_a_life_past_the_fraction_is_bounded_where_the_fraction_may_reach_it(method):
    res = circuits(1370)
    (lower, upper), never = res.get_prediction(which="quantile", at=[0.008, 0.02]).conf_int(
        method=method
    )
    reached = res.get_prediction(which="cdf", at=lower).conf_int(method=method)[0, 1]
    assert reached == pytest.approx(0.008, rel=1e-5) and upper == never[0] == np.inf


def test_covariates_on_the_life_and_the_fraction():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 150))
    life = np.where(rng.random(150) < special.expit(z), np.exp(x / 2) * rng.weibull(2, 150), np.inf)
    data = pd.DataFrame({"t": np.minimum(life, 3), "failed": life < 3, "x": x, "z": z})
    res = sw.LimitedFailure.from_formula("Surv(t, failed) ~ x", data, fraction_formula="~ z").fit()

    def parts(p):
        return weibull(np.exp(p[0] + p[1] * x), p[2]), special.expit(p[3] + p[4] * z)

    def loglike(p):
        law, share = parts(p)
        return np.log(np.where(data.failed, share * law.pdf(data.t), 1 - share * law.cdf(3))).sum()

    assert_is_maximum(res, loglike)
    law, share = parts(res.params.to_numpy())
    assert_allclose(res.predict(data, which="cdf", at=1), share * law.cdf(1))
