"""Least squares against Huber, Tukey and Hampel on the Weibull plot, with and without an outlier.

The published study does not say how it made its outliers. Ours: in a Type-II test of 50 units
with shape 2, one failure picked at random has its time divided by 100.
"""

import smweibull as sw
from smweibull.designs import Contaminated, TypeII
from smweibull.estimators import Rank, Robust


def run(censored=(20, 40, 60, 80), n_reps=20_000, n_jobs=1):
    """The shape's mean squared error."""
    life, studies = sw.distribution("weibull", scale=1, shape=2), {}
    for regress in ("y-on-x", "x-on-y"):
        estimators = {"least squares": Rank("mean", regress=regress)}
        estimators |= {name: Robust(name, regress=regress) for name in ("huber", "tukey", "hampel")}
        for outliers in (0, 1):
            for percent in censored:
                design = Contaminated(TypeII(50, 50 - percent // 2), outliers, factor=0.01)
                studies[regress, outliers, percent] = sw.simulate(
                    design, life, estimators, targets=["shape"], n_reps=n_reps, rng=3, n_jobs=n_jobs
                )
    grid = sw.Study.concat(studies, ["regress", "outliers", "% censored"])
    return grid.point.mse.droplevel("target").unstack("estimator")[list(estimators)]


if __name__ == "__main__":
    print(run(n_jobs=-1).round(3))
