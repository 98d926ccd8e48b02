"""Simulation studies and grouped fits, per fit."""

import numpy as np
import pandas as pd

import smweibull as sw
from tests.benchmarks.harness import report, seconds, surpyval_fit

REPS = 1_000_000


def run():
    design, life = sw.designs.Complete(20), sw.distribution("weibull", scale=1, shape=2)
    one, two = (
        seconds(lambda n=n: sw.simulate(design, life, n_reps=REPS, n_jobs=n), 20) / REPS
        for n in (1, 2)
    )
    report("simulate, n = 20, per fit", one, "one surpyval fit", surpyval_fit(), 10_000)
    report("the same on two cores", two, "one core", one, 1.5)

    rng = np.random.default_rng(0)
    part = rng.integers(10_000, size=200_000)
    data = pd.DataFrame(
        {"part": part, "t": rng.weibull(2, len(part)), "s": rng.random(len(part)) < 0.7}
    )
    ours = seconds(lambda: sw.fit_groups("Surv(t, s) ~ 1", data, "part")) / 10_000
    report(
        "fit_groups, 10,000 groups of about 20, per fit",
        ours,
        "one surpyval fit",
        surpyval_fit(),
        1000,
    )
