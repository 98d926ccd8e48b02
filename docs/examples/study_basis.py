"""False coverage of A- and B-basis bounds by 27 methods (Yalçınkaya and Birgören 2019)."""

from published import FIGURES, beside, show

import smweibull as sw
from smweibull.estimators import Rank

POSITIONS = ("mean", "median", "hazen", "unbiased", "concentrated")
WEIGHTS = ("none", "faucher-tyson", "bergman", "hung")
METHODS = {
    "mle": "mle",
    "menon": "menon",
    **{
        f"rank y-on-x, {p} positions, {w}": Rank(p, w, "y-on-x") for p in POSITIONS for w in WEIGHTS
    },
    **{f"rank x-on-y, {p} positions, none": Rank(p) for p in POSITIONS},
}
PUBLISHED = FIGURES["average false coverage of 95% lower bounds"]


def run(sizes=range(3, 21), shapes=PUBLISHED["shapes"], n_reps=100_000, n_jobs=1):
    studies = {
        (n, shape): sw.simulate(
            sw.designs.Complete(n),
            sw.distribution("weibull", scale=1, shape=shape),
            METHODS,
            intervals=["simulated"],
            targets=["B1", "B10"],
            side="lower",
            n_reps=n_reps,
            rng=5,
            n_jobs=n_jobs,
        )
        for n in sizes
        for shape in shapes
    }
    return sw.Study.concat(studies, ["n", "shape"]).interval.droplevel("method")


def compared(table):
    rows = []
    for (n, shape, method, target), ours in table.false_coverage.items():
        kind = "A-basis" if target == "B1" else "B-basis"
        if figures := PUBLISHED[kind].get(method, {}).get(f"n={n}"):
            published = figures[PUBLISHED["shapes"].index(shape)]
            rows.append((kind, method, n, shape, ours, published, 0.008))
    return beside(rows)


if __name__ == "__main__":
    results = run(n_jobs=-1)
    print(f"Coverage runs from {results.coverage.min():.4f} to {results.coverage.max():.4f}.")
    show(results.false_coverage.xs((3, "B10"), level=["shape", "target"]).unstack("n"))
    comparison = compared(results)
    show(comparison)
    print(f"The largest difference is {(comparison.ours - comparison.published).abs().max():.4f}.")
