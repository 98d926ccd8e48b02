"""The small calls that are made all day, and the command's start."""

import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
import surpyval

import smweibull as sw
from smweibull.cli import main
from tests.benchmarks.harness import censored, in_turns, r_seconds, report, seconds


def regression():
    motors = sw.datasets.load("motorettes")
    motors["x"] = 1000 / (motors.celsius + 273.15)
    time, status = motors.hours.to_numpy(), motors.failed.to_numpy()
    exog = np.column_stack([np.ones(len(motors)), motors.x])
    ours = seconds(lambda: sw.Weibull(time, exog, status=status).fit().bse)
    theirs = r_seconds("survival", motors, "survreg(Surv(hours, failed) ~ x, d)", 300)
    report("the motorettes' regression, from arrays", ours, "survreg", theirs, 2)
    for right in ("x", "I(1000 / (celsius + 273.15))", "x + C(celsius > 180)"):
        ours = seconds(
            lambda r=right: sw.Weibull.from_formula(f"Surv(hours, failed) ~ {r}", motors).fit().bse
        )
        theirs = seconds(lambda r=right: smf.ols(f"hours ~ {r}", motors).fit().bse)
        report(f"the same by formula, ~ {right}", ours, "statsmodels' ols", theirs, 1)


def profile():
    fans = sw.datasets.load("fans")
    time, status = fans.hours.to_numpy(), fans.failed.to_numpy()

    def theirs():
        fit = surpyval.Weibull.fit(time, c=1 - status)
        return [fit.param_cb(name, method="lr") for name in ("alpha", "beta")]

    def ours(family, method):
        return lambda: (
            sw.LifetimeModel(time, status=status, family=family).fit().conf_int(method=method)
        )

    weibull, rstar, lognormal, peer = in_turns(
        ours("weibull", "profile"), ours("weibull", "rstar"), ours("lognormal", "profile"), theirs
    )
    report("a fit of the fans with profile intervals", weibull, "surpyval", peer, 50)
    report("the same with r* intervals", rstar, "surpyval's profile intervals", peer, 45)
    report(
        "the same as a lognormal, with profile intervals", lognormal, "our Weibull", weibull, 1 / 4
    )


def reading():
    time, status, exog = censored(500_000, 2)
    frame = pd.DataFrame({"hours": time, "failed": status, "volts": exog[:, 1]}).round(4)
    frame["lot"] = np.array(["north", "south", "east"])[np.arange(len(frame)) % 3]
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "lives.csv", index=False)
        ours, theirs = (seconds(lambda f=f: f(path)) for f in (sw.read_data, pd.read_csv))
    report("`read_data`, 500,000 clean rows", ours, "pandas.read_csv", theirs, 1 / 3)


def unused_columns():
    """The command on 100 lives beside 2,000 columns that it does not use."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(50, 10, (100, 2000))).add_prefix("sensor")
    frame.insert(0, "hours", censored(100, 1)[0])
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        frame.round(2).to_csv(path := Path(folder) / "wide.csv", index=False)
        ours = seconds(lambda: main(["fit", str(path), "--time", "hours", "--method", "wald"]))
        theirs = seconds(lambda: pd.read_csv(path))
    report("`smweibull fit` beside 2,000 unused columns", ours, "pandas.read_csv", theirs, 1 / 20)


def start():
    def python(*arguments):
        return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True))

    theirs = python("-c", "import statsmodels.api")
    for arguments in ("--help", "fit --help", "fit --no-such-flag"):
        ours = python("-m", "smweibull", *arguments.split())
        report(f"`smweibull {arguments}`", ours, "importing statsmodels", theirs, 5)


def run():
    regression()
    profile()
    reading()
    unused_columns()
    start()
