"""Three-parameter fits, and ranking every family."""

import contextlib
import io

from reliability.Fitters import Fit_Everything
from scipy import stats

import smweibull as sw
from tests.benchmarks.harness import report, seconds


def run():
    for family, peer in (
        ("exponentiated_weibull", stats.exponweib),
        ("gamma_weibull", stats.gengamma),
    ):
        ours = theirs = 0.0
        powers = (0.5, 1, 2, 4) * 2
        for seed, power in enumerate(powers):
            x = peer(power, 1.5, scale=100).rvs(200, random_state=seed)
            ours += seconds(lambda x=x, f=family: sw.LifetimeModel(x, family=f).fit().bse, 0.3)
            theirs += seconds(lambda x=x, p=peer: p.fit(x, floc=0), 0.5)
            reached = peer.logpdf(x, *peer.fit(x, floc=0)).sum()
            assert sw.LifetimeModel(x, family=family).fit().llf >= reached - 1e-9
        report(f"{family}, n = 200, mean of 8 samples", ours / 8, "SciPy", theirs / 8, 10)

    times = sw.datasets.load("aarset").time.to_numpy()
    plots = ("histogram", "PP", "probability", "best_distribution_probability")

    def everything():
        with contextlib.redirect_stdout(io.StringIO()):
            Fit_Everything(times, print_results=False, **{f"show_{p}_plot": False for p in plots})

    report(
        "all families on Aarset",
        seconds(lambda: sw.compare(times)),
        "Fit_Everything",
        seconds(everything),
        5,
    )
