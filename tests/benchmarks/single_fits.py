"""One fit with standard errors, from arrays."""

import tracemalloc

import lifelines
import pandas as pd
import surpyval
from reliability.Fitters import Fit_Weibull_2P
from scipy import stats

import smweibull as sw
from tests.benchmarks.harness import censored, duration, in_turns, r_seconds, report, seconds


def one_population(rows, target):
    time, status, _ = censored(rows)
    failed = status == 1
    quiet = {"show_probability_plot": False, "print_results": False}
    peers = {
        "surpyval": lambda: surpyval.Weibull.fit(time, c=1 - status),
        "lifelines": lambda: lifelines.WeibullFitter().fit(time, status),
        "reliability": lambda: Fit_Weibull_2P(time[failed], time[~failed], **quiet),
        "SciPy": lambda: stats.weibull_min.fit(
            stats.CensoredData.right_censored(time, ~failed), floc=0
        ),
    }
    work = f"{rows:,} right-censored rows"
    ours, *times = in_turns(
        lambda: sw.Weibull(time, status=status).fit().bse,
        *peers.values(),
        rounds=8 if rows < 100 else 1,
    )
    for name, theirs in zip(peers, times, strict=True):
        report(work, ours, name, theirs, target)
    frame = pd.DataFrame({"t": time, "s": status})
    theirs = r_seconds("survival", frame, "survreg(Surv(t, s) ~ 1, d)", 200 if rows < 100 else 1)
    report(work, ours, "survreg", theirs, 1)


def regression():
    time, status, exog = censored(200_000, 10)
    frame = pd.DataFrame(exog[:, 1:]).add_prefix("x").assign(t=time, s=status)
    work = "200,000 rows, 10 covariates"
    ours = seconds(lambda: sw.Weibull(time, exog, status=status).fit().bse)
    report(
        work,
        ours,
        "lifelines",
        seconds(lambda: lifelines.WeibullAFTFitter().fit(frame, "t", "s")),
        10,
    )
    report(work, ours, "survreg", r_seconds("survival", frame, "survreg(Surv(t, s) ~ ., d)", 1), 3)


def run():
    one_population(20, 40)
    one_population(1_000_000, 15)
    regression()


def memory():
    """Peak memory over the size of the input, which should stay under 5."""
    for rows in (1_000_000, 10_000_000):
        time, status, exog = data = censored(rows, 10)

        def fit(time=time, status=status, exog=exog):
            return sw.Weibull(time, exog, status=status).fit().bse

        tracemalloc.start()
        fit()
        peak = tracemalloc.get_traced_memory()[1] / sum(array.nbytes for array in data)
        tracemalloc.stop()
        print(f"{rows:,} rows by 10 covariates: {duration(seconds(fit))}, peak {peak:.1f} x input")
