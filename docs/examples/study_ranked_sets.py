"""The efficiency of ranked sets for exponential stress-strength reliability (İpek 2022)."""

import pandas as pd
from published import FIGURES, beside, show

import smweibull as sw

KINDS = ("balanced", "l", "median", "maxima", "minima")


def run(sizes=(4, 6, 9), n_reps=200_000, n_jobs=1):
    """The mean squared error of R from simple samples, over that from each design."""
    life = sw.distribution("exponential", scale=1)
    options = {"targets": ["reliability"], "n_reps": n_reps, "rng": 4, "n_jobs": n_jobs}
    columns = {}
    for k in sizes:
        simple = sw.simulate_stress_strength(sw.designs.Complete(k), life, life, **options)
        designs = {
            kind: sw.designs.RankedSet(k, kind=kind, trim=int(kind == "l")) for kind in KINDS
        }
        studies = {
            kind: sw.simulate_stress_strength(design, life, life, ["mle", "mml"], **options)
            for kind, design in designs.items()
        }
        columns[k] = sw.Study.concat(studies).efficiency(simple).droplevel("target")
    return pd.DataFrame(columns)


def compared(table):
    figures, rows = FIGURES["stress-strength efficiency against simple random sampling"], []
    for (kind, estimator), ours in table.iterrows():
        label = f"l, trim 1, {estimator}" if kind == "l" else f"{kind} {estimator}"
        for k, published in zip(figures["set sizes"], figures.get(label, []), strict=False):
            if k in table:
                tolerance = (0.17 if label == "maxima mle" else 0.1) * published
                rows.append((label, k, ours[k], published, tolerance))
    return beside(rows)


if __name__ == "__main__":
    efficiencies = run(n_jobs=-1)
    show(efficiencies)
    show(compared(efficiencies))
