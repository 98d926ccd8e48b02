"""Eight generalized families by four estimators, at n = 20 (Çelik 2017)."""

from published import FIGURES, beside, show

import smweibull as sw

# The first three are the published settings. The others are ours.
FAMILIES = {
    "inverse_weibull": {"scale": 1, "shape": 0.5},
    "log_weibull": {"loc": 1, "scale": 2},
    "flexible_weibull": {"alpha": 0.5, "beta": 0.5},
    "exponentiated_weibull": {"scale": 1, "shape": 2, "power": 0.5},
    "weibull_geometric": {"scale": 1, "shape": 2, "p": 0.5},
    "odd_weibull": {"scale": 1, "shape": 4, "theta": 0.3},
    "marshall_olkin_weibull": {"scale": 1, "shape": 2, "tilt": 2},
    "gamma_weibull": {"scale": 1, "shape": 2, "k": 0.5},
}
ESTIMATORS = ("mle", "lse", "wlse")
WITH_MOMENTS = ("inverse_weibull", "log_weibull", "gamma_weibull")


def run(families=FAMILIES, n_reps=20_000, n_jobs=1):
    """Three-parameter fits are far slower, so they get a tenth of the replicates."""
    studies = {
        family: sw.simulate(
            sw.designs.Complete(20),
            sw.distribution(family, **FAMILIES[family]),
            [*ESTIMATORS, "moments"] if family in WITH_MOMENTS else ESTIMATORS,
            n_reps=n_reps if len(FAMILIES[family]) == 2 else n_reps // 10,
            rng=2,
            n_jobs=n_jobs,
        )
        for family in families
    }
    return sw.Study.concat(studies, ["family"])


def compared(study):
    rows = []
    for key, figures in FIGURES["families, n=20"].items():
        if ":" in key:
            family, target = key.split()[0], key.split()[-1]
            for estimator, (mean, mse) in figures.items():
                ours = study.point.loc[family, estimator, target]
                labels = family, target, estimator
                rows.append((*labels, "mean", ours["mean"], mean, 0.02 * mean))
                rows.append((*labels, "relative mse", ours.relative_mse, mse, 0.15 * mse))
    return beside(rows)


if __name__ == "__main__":
    results = run(n_jobs=-1)
    print(
        results.point[["mean", "relative_mse", "n_failed"]].to_string(float_format="{:.4g}".format)
    )
    show(compared(results))
