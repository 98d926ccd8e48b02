"""Estimators, exact bounds and resampling on many samples of 20."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import smweibull as sw
from smweibull.estimators.base import estimate
from smweibull.estimators.table import ESTIMATORS
from smweibull.families import FAMILIES
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.likelihood.parametrization import plain_space
from smweibull.numerics.arrays import quietly
from tests.benchmarks.harness import in_turns, r_seconds, report, seconds, surpyval_fit
from tests.support import bundled, law, motorettes

COUNT = 100_000


def estimators():
    batch = sw.designs.Complete(20)._draw(law(), COUNT, np.random.default_rng(0))
    space = plain_space(FAMILIES["weibull"])
    ordinates = sm.add_constant(np.log(-np.log1p(-np.arange(1, 21) / 21)))
    for name, estimator in ESTIMATORS.items():
        if estimator._needs(LifetimeLikelihood(batch, space)):
            continue
        ours = (
            seconds(lambda e=estimator: quietly(estimate)(e, LifetimeLikelihood(batch, space)))
            / COUNT
        )
        work = f'"{name}", per sample of 20 in a batch'
        if isinstance(estimator, sw.estimators.Robust):
            models = [sm.RLM(y, ordinates, M=estimator._norm) for y in np.log(batch.time[:50])]
            theirs = seconds(lambda ms=models: [m.fit(conv="coefs", tol=1e-10) for m in ms]) / 50
            report(work, ours, "one RLM fit", theirs, 100)
        else:
            report(
                work, ours, "one surpyval fit", surpyval_fit(), 10_000 if name == "mle" else None
            )


def intervals():
    strengths = 140 * np.random.default_rng(0).weibull(12, 20)
    ours = seconds(lambda: sw.Weibull(strengths).fit().basis("B").value)
    call = "basis_weibull(x = d$x, override = 'all')"
    theirs = r_seconds("cmstatr", pd.DataFrame({"x": strengths}), call, 10)
    report("a fit and its exact B-basis, n = 20", ours, "cmstatr", theirs, 10)
    ours = seconds(lambda: sw.Weibull(strengths).fit().bootstrap(10_000).bse)
    report("10,000 bootstrap refits, n = 20", ours, "two surpyval fits", 2 * surpyval_fit(), 1)
    for name, fit in (
        ("the fans", bundled("fans").fit),
        ("the motorettes' regression", motorettes),
        ("the fans as lognormal", bundled("fans", family="lognormal").fit),
    ):
        ours, theirs = (
            seconds(lambda f=fit, m=m: f().conf_int(method=m)) for m in ("rstar", "profile")
        )
        report(f"r* intervals for {name}", ours, "our profile intervals", theirs)
    rstar_studies()


def rstar_studies():
    life = sw.distribution("weibull", scale=1, shape=2)
    random, type_one = sw.designs.RandomCensoring(20, 0.5), sw.designs.TypeI(20, 0.5364)

    def study(design, method):
        return lambda: sw.simulate(design, life, intervals=[method], targets=["B10"], rng=0)

    times = in_turns(study(random, "rstar"), study(type_one, "rstar"), rounds=2)
    for design, ours in zip((random, type_one), times, strict=True):
        work, theirs = f"10,000 r* intervals for B10, {design}", seconds(study(design, "profile"))
        report(work, ours, "our profile intervals", theirs)
    report(work, times[1], "the same under random censoring", times[0], 1 / 2)


def stress_strength():
    laws = [sw.distribution("weibull", scale=s, shape=k) for s, k in ((2, 3), (1, 1.5))]
    simple = [law.rvs(30, random_state=seed) for seed, law in enumerate(laws)]
    sets = [sw.designs.RankedSet(3, 10).sample(law, seed) for seed, law in enumerate(laws)]
    ranked = [sw.RankedSetModel(s.time, rank=s["rank"], set_size=3) for s in sets]
    for name, sides in (("simple samples", simple), ("ranked sets", ranked)):
        model = sw.StressStrength(*sides)
        ours = seconds(
            lambda m=model: m.fit().reliability_conf_int(method="percentile", n_resamples=10_000)
        )
        report(
            f"10,000 replicates of R, 30 a side, {name}",
            ours,
            "20 surpyval fits",
            20 * surpyval_fit(),
            1,
        )
