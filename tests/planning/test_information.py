"""Every design with every family: the expected information is the mean of the observed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from smweibull import designs
from smweibull.designs.base import draw_stack
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.planning.base import Evaluation
from tests.families.cases import CASES
from tests.support import reference

LIVES = {name: sw.distribution(name, **params) for name, params in dict(CASES[::-1]).items()}
LIVES["weibull3"] = sw.distribution("weibull3", scale=2, shape=8, threshold=1)
LIVES["log_weibull"] = sw.distribution("log_weibull", loc=40, scale=2)
LIVES["normal"] = sw.distribution("normal", loc=40, scale=2)
LIVES["modes"] = sw.distribution("competing_modes", a_scale=1, a_shape=1, b_scale=1.2, b_shape=4)
LIVES["mixture"] = sw.distribution(
    "mixture", scale_1=1, shape_1=3, scale_2=4, shape_2=3, weight_1=0.4
)


def stopped(time):
    def two_rigs(dist, rng):
        life = dist.rvs(rng.integers(900, 1100), random_state=rng)
        return pd.DataFrame({"time": np.minimum(life, time), "status": life <= time})

    return designs.Custom(two_rigs)


DESIGNS = {
    "Complete": lambda q: designs.Complete(12),
    "TypeI": lambda q: designs.TypeI(12, q(0.7)),
    "TypeII": lambda q: designs.TypeII(12, 8),
    "Progressive": lambda q: designs.Progressive([3, 0, 0, 2, 0, 0, 1]),
    "RandomCensoring": lambda q: designs.RandomCensoring(12, 0.3),
    "Hybrid": lambda q: designs.Hybrid(12, 8, q(0.7)),
    "Hybrid, last": lambda q: designs.Hybrid(12, 8, q(0.7), stop="last"),
    "AdaptiveProgressive": lambda q: designs.AdaptiveProgressive([1] * 60, q(0.3)),
    "Inspected": lambda q: designs.Inspected(12, q([0.1, 0.3, 0.5, 0.7, 0.9])),
    "LateEntry": lambda q: designs.LateEntry([0, q(0.2), q(0.5)] * 4, q(0.6)),
    "RankedSet": lambda q: designs.RankedSet(4, 3, "maxima"),
    "RankedSet, stopped": lambda q: designs.RankedSet(4, 3, time=q(0.7)),
    "Regression": lambda q: designs.Regression(designs.TypeII(6, 5), {"x": [1, 2]}, {"x": -0.2}),
    "Contaminated": lambda q: designs.Contaminated(designs.Complete(12), 0),
    "Custom": lambda q: stopped(q(0.7)),
}
SLOW = ("AdaptiveProgressive", "Custom", "Regression")
PAIRS = [(d, f) for d in DESIGNS for f in LIVES if d not in SLOW or f in ("weibull", "lognormal")]


def test_every_design_has_joined():
    assert set(designs.__all__) <= set(DESIGNS)


@pytest.mark.slow
@pytest.mark.parametrize(("design", "family"), PAIRS)
@np.errstate(all="ignore")
def test_it_is_the_variance_of_the_scores(design, family):
    evaluation = Evaluation(DESIGNS[design](LIVES[family].ppf), LIVES[family], "B10")
    if design.startswith("RankedSet") and family == "modes":
        with pytest.raises(sw.DataError, match="one cause"):
            _ = evaluation.expectation
        return
    (information, failures), (_, law, space) = evaluation.expectation, evaluation.sampling
    count = 150 if design == "Custom" else 1000
    stack = draw_stack(evaluation.design, law, count, np.random.default_rng(1))
    scores = (
        LifetimeLikelihood(stack, space).objective(np.tile(evaluation.params, (count, 1))).gradient
    )
    products = scores[:, :, None] * scores[:, None, :]
    assert (abs(products.mean(axis=0) - information) <= 5 * products.std(axis=0) / count**0.5).all()
    assert stack.total(stack.ended).mean() == pytest.approx(failures, rel=0.03)


def test_the_published_information_of_a_stopped_test():
    found = []
    for zeta in (-1, 0, 1):
        life = sw.distribution("weibull", scale=1, shape=1)
        (a, b), (_, c) = Evaluation(designs.TypeI(1, np.exp(zeta)), life, "B10").expectation[0]
        found += [a, -b, c]
    published = reference("field")["plans"]["information_f11_f12_f22_at_zeta_-1_0_1"]
    assert_allclose(found, published["values"], 1e-6)


def test_few_failures_among_very_many_units():
    life = sw.distribution("exponential", scale=1)
    for design in (designs.TypeII(10**7, 25), designs.Progressive([400] * 25)):
        assert sw.planning.precision(design, life) == pytest.approx(0.2, 1e-5)


@pytest.mark.parametrize(
    "design",
    [designs.Complete(100), designs.Progressive([0] * 100), designs.LateEntry([0, 50] * 50)],
    ids=lambda design: type(design).__name__,
)
def test_components_that_lie_apart_have_the_information_of_separate_samples(design):
    life = sw.distribution(
        "mixture", scale_1=100, shape_1=40, weight_1=0.05, scale_2=1000, shape_2=40
    )
    of_shape = np.pi**2 / 6 + (1 - np.euler_gamma) ** 2
    expected = [5 * 40**2, 5 * of_shape, 100 * 0.05 * 0.95, 95 * 40**2, 95 * of_shape]
    information = Evaluation(design, life, "B10").expectation[0]
    assert_allclose(np.diag(information), expected, rtol=0.015)
