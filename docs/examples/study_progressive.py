"""Ten point estimators and seven intervals under progressive censoring (Gezer 2021)."""

import numpy as np
from published import FIGURES, beside, show

import smweibull as sw
from smweibull.estimators import AMLE, LeastSquares, Pivot, Rank


def estimators(m):
    return {
        "mle": "mle",
        "amle, points i/(m+1)": AMLE(np.arange(1, m + 1) / (m + 1)),
        "mps": "mps",
        **{f"pivot {centre}": Pivot(centre) for centre in ("mode", "median", "mean")},
        **{f"rank y-on-x, {p} positions": Rank(p, regress="y-on-x") for p in ("mean", "midpoint")},
        **{f"lse, {p} positions": LeastSquares(p) for p in ("mean", "midpoint")},
    }


def points(n_reps=100_000, n_jobs=1):
    rows = []
    for case in FIGURES["progressive point estimates"]["cases"]:
        m, design = len(case["removals"]), sw.designs.Progressive(case["removals"])
        life = sw.distribution("weibull", scale=case["scale"], shape=case["shape"])
        study = sw.simulate(design, life, estimators(m), n_reps=n_reps, rng=1, n_jobs=n_jobs)
        for label, (bias, mse) in case["shape bias, mse"].items():
            ours = study.point.loc[label, "shape"]
            rows += [
                (m, label, "bias", ours.bias, bias, 0.025),
                (m, label, "mse", ours.mse, mse, 0.12 * mse),
            ]
    return beside(rows)


def intervals(n_reps=5000, n_resamples=1000, n_jobs=1):
    case = FIGURES["progressive 95% intervals for the shape"]
    methods = {
        "mle": ["pivot", "wald-linear", "percentile", "bootstrap-t"],
        "mps": ["percentile"],
        "pivot mode": ["percentile"],
        "rank y-on-x, mean positions": ["percentile"],
    }
    study = sw.simulate(
        sw.designs.Progressive(case["removals"]),
        sw.distribution("weibull", scale=1, shape=case["shape"]),
        {label: estimators(15)[label] for label in methods},
        intervals=methods,
        targets=["shape"],
        n_reps=n_reps,
        n_resamples=n_resamples,
        rng=1,
        n_jobs=n_jobs,
    )
    rows = []
    for (estimator, method, _), ours in study.interval.iterrows():
        label = "pivot" if method == "pivot" else f"{estimator} {method}"
        coverage, width = case["coverage, width"][label]
        rows += [
            (label, "coverage", ours.coverage, coverage, 0.02),
            (label, "width", ours.width, width, 0.03 * width),
        ]
    return beside(rows)


if __name__ == "__main__":
    show(points(n_jobs=-1))
    show(intervals(n_jobs=-1))
