"""The coverage figures of the manual: small samples, random censoring, R, and imperfect ranking."""

import numpy as np
import pandas as pd
from scipy import special

import smweibull as sw
from smweibull.designs import Complete, RandomCensoring, RankedSet

LIFE = sw.distribution("weibull", scale=1, shape=2)
BOOTSTRAPS = ["percentile", "bootstrap-t", "bca"]


def lower_bounds(n_reps=4000, n_resamples=999, n_jobs=-1):
    """Percent of one-sided 95% lower bounds on B10 that lie below it."""
    general = ["wald", "wald-linear", "profile", *BOOTSTRAPS]
    columns = {}
    for design in (*map(Complete, (3, 5, 10, 20)), RandomCensoring(15, 0.33)):
        exact = [] if isinstance(design, RandomCensoring) else ["exact", "pivot", "simulated"]
        options = {"targets": ["B10"], "side": "lower", "rng": 0, "n_jobs": n_jobs}
        slow = [method for method in exact + general if method in ("pivot", *BOOTSTRAPS)]
        fast = [method for method in exact + general if method not in slow]
        parts = [
            sw.simulate(design, LIFE, intervals=fast, n_reps=10 * n_reps, **options),
            sw.simulate(
                design, LIFE, intervals=slow, n_reps=n_reps, n_resamples=n_resamples, **options
            ),
        ]
        columns[repr(design)] = pd.concat([p.interval.coverage.droplevel([0, 2]) for p in parts])
    return 100 * pd.DataFrame(columns)


def rank_shape(n_reps=2000, n_resamples=999):
    """Percent of 95% bootstrap-t intervals that hold a rank regression's shape, by resampling."""
    rng, hits = np.random.default_rng(0), {"cases": [], "parametric": []}
    for _ in range(n_reps):
        data = RandomCensoring(15, 0.33).sample(LIFE, rng)
        res = sw.Weibull(data.time, status=data.status).fit(estimator="rank")
        for kind, record in hits.items():
            lower, upper = (
                res.bootstrap(n_resamples, kind=kind, rng=rng)
                .conf_int(method="bootstrap-t")
                .iloc[1]
            )
            record.append(lower < 2 < upper)
    return 100 * pd.DataFrame(hits).mean()


def reliability(n_reps=2000, n_resamples=499, n_jobs=-1):
    """Percent of 95% intervals and lower bounds that hold R, at 10 specimens a side."""
    cases = {
        "weibull": (sw.distribution("weibull", scale=2, shape=4), LIFE, []),
        "exponential": (*(sw.distribution("exponential", scale=s) for s in (9, 1)), ["exact"]),
    }
    options = {
        "targets": ["reliability"],
        "n_reps": n_reps,
        "n_resamples": n_resamples,
        "rng": 0,
        "n_jobs": n_jobs,
    }
    columns = {
        (name, side): sw.simulate_stress_strength(
            Complete(10),
            strength,
            stress,
            intervals=["wald", "profile", "pivot", *BOOTSTRAPS, *extra],
            side=side,
            **options,
        ).interval.coverage.droplevel([0, 2])
        for name, (strength, stress, extra) in cases.items()
        for side in ("two-sided", "lower")
    }
    return 100 * pd.DataFrame(columns)


def imperfect_ranking(n_reps=2000):
    """Sets of 5 in 6 cycles, ranked by a column with this correlation of normal scores."""
    rng, design, rows = np.random.default_rng(0), RankedSet(5, 6), {}
    simple = sw.simulate(Complete(30), LIFE, n_reps=50 * n_reps, rng=0).point.mse["mle"]
    for correlation in (1, 0.9, 0.7, 0.5, 0):
        score, noise = rng.normal(size=(2, 200_000))
        cheap = correlation * score + np.sqrt(1 - correlation**2) * noise
        population = pd.DataFrame({"life": LIFE.ppf(special.ndtr(score)), "cheap": cheap})
        errors, hits = [], []
        for _ in range(n_reps):
            data = design.draw(population, "life", "cheap", rng)
            res = sw.RankedSetModel(data.life, rank=data["rank"], set_size=5).fit()
            bounds = res.conf_int()
            errors.append(res.params - [1, 2])
            hits.append((bounds[0] < [1, 2]) & (bounds[1] > [1, 2]))
        errors = pd.DataFrame(errors)
        figures = {
            "bias": errors.mean(),
            "efficiency": simple / (errors**2).mean(),
            "coverage": 100 * pd.DataFrame(hits).mean(),
        }
        rows[correlation] = pd.concat(figures)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    for measure in (lower_bounds, rank_shape, reliability, imperfect_ranking):
        print(measure().round(2).to_string(), end="\n\n", flush=True)
