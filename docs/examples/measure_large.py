"""How often the bootstrap's one-sided 95% bounds hold where it saves work, as in the manual."""

import warnings

import numpy as np
import pandas as pd

import smweibull as sw

LIFE = sw.distribution("weibull", scale=1, shape=2)


def rescaled(estimator, design, n_reps=2000):
    """These bounds follow any linear change of log time, so one sample's serve for all."""
    sample = design.sample(LIFE, 0)
    res = sw.Weibull(sample.time, status=sample.status).fit(estimator=estimator)
    b10, shape = res.get_prediction(which="quantile", at=0.1), res.params["shape"]
    ratios = res.conf_int(0.1, n_resamples=n_reps).loc["shape"].to_numpy() / shape
    reach = np.log(b10.conf_int(0.1, n_resamples=n_reps)[0] / b10.predicted.item()) * shape
    study = sw.simulate(
        design, LIFE, [estimator], targets=["shape", "B10"], n_reps=n_reps, rng=1, replicates=True
    )
    shapes, lives = study.replicates.estimate.to_numpy().reshape(2, -1, 1)
    ends = {"shape": shapes * ratios / 2, "B10": lives * np.exp(reach / shapes) / LIFE.ppf(0.1)}
    return {
        (name, side): 100 * np.mean(held)
        for name, both in ends.items()
        for side, held in (("lower", both[:, 0] <= 1), ("upper", both[:, 1] >= 1))
    }


def fewer_resamples(life, family, estimator, n_reps=300):
    """Of B10, from 50 complete lives. Samples whose fit is at a boundary have no bounds."""
    held, rng = [], np.random.default_rng(0)
    for _ in range(n_reps):
        res = sw.LifetimeModel(life.rvs(50, rng), family=family).fit(estimator=estimator)
        if res.converged:
            lower, upper = res.get_prediction(which="quantile", at=0.1).conf_int(0.1, rng=rng)[0]
            held.append((lower <= life.ppf(0.1), upper >= life.ppf(0.1)))
    return len(held), *100 * np.mean(held, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for design in (sw.designs.TypeII(10_000, 10_000), sw.designs.TypeII(30_000, 10_000)):
        print(design, pd.DataFrame({e: rescaled(e, design) for e in ("rank", "huber", "mps")}).T)
        print(pd.Series(rescaled("rank", design, 20_000)))
    odd = sw.distribution("odd_weibull", scale=1, shape=3, theta=0.5)
    print(fewer_resamples(odd, "odd_weibull", "lse"))
