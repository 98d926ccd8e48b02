"""How often one-sided 95% prediction bounds hold, in percent, as in the manual."""

import contextlib
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import smweibull as sw
from smweibull.designs import RandomCensoring, Regression, TypeI, TypeII

LIFE = sw.distribution("weibull", scale=1, shape=2)
CAGES = sw.datasets.load("bearing_cage").query("failed == 0")


def tabulated(trials, n_reps):
    """A trial gives the chances that a lower and an upper bound hold, for each method."""
    rows, rng = {}, np.random.default_rng(0)
    for name, trial in trials.items():
        chances = []
        while len(chances) < n_reps:
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(sw.NoEstimateError):
                chances.append(np.ravel(trial(rng)))
        rows[name] = 100 * np.mean(chances, axis=0)
    columns = pd.MultiIndex.from_product([["default", "plug-in"], ["lower", "upper"]])
    return pd.DataFrame(rows, columns).T


def new_unit(design, age=None):
    def trial(rng):
        data, exog = design.sample(LIFE, rng), None
        if isinstance(design, Regression):
            exog = {"x": [0.0]}
        columns = {name: name for name in ("status", "removals") if name in data}
        res = sw.Weibull.from_formula("time ~ x" if exog else "time ~ 1", data, **columns).fit()
        options = {"exog": exog, "age": age, "n_resamples": 499, "rng": rng}
        frames = (res.prediction_interval(0.1, method=m, **options) for m in (None, "plug-in"))
        alive = LIFE.sf((age or 0) + np.vstack([f.iloc[0, 1:] for f in frames])) / LIFE.sf(age or 0)
        return np.column_stack([alive[:, 0], 1 - alive[:, 1]])

    return trial


def one_unit(n_reps=2000):
    trials = {}
    for r in (5, 20):
        stresses = Regression(TypeI(r // 2, LIFE.ppf(0.5) / 3.3), {"x": [1, 1.5, 2]}, {"x": -1})
        trials |= {
            ("stopped at a failure, of half the units", r): new_unit(TypeII(2 * r, r)),
            ("stopped at the median", r): new_unit(TypeI(2 * r, LIFE.ppf(0.5))),
            ("stopped at 5%", r): new_unit(TypeI(20 * r, LIFE.ppf(0.05))),
            ("half censored at random", r): new_unit(RandomCensoring(2 * r, 0.5)),
            ("the same, what remains at the median age", r): new_unit(
                RandomCensoring(2 * r, 0.5), LIFE.ppf(0.5)
            ),
            ("three stresses, at the condition of use", r): new_unit(stresses),
        }
    return tabulated(trials, n_reps)


def fleet(ages, units, failures, horizon, new=None):
    """A fleet of shape 2 that has had so many failures, on average; or so many `new` units."""
    scale = np.sqrt(units @ ages**2 / failures)
    scale *= np.sqrt(units @ LIFE.cdf(ages / scale) / failures)

    def trial(rng):
        failed = rng.binomial(units, share := LIFE.cdf(ages / scale))
        times = scale * LIFE.ppf(share.repeat(failed) * rng.random(failed.sum()))
        counts = np.append(np.ones(len(times)), units - failed)
        status = np.arange(len(counts)) < len(times)
        res = sw.Weibull(np.append(times, ages), status=status, freq_weights=counts).fit()
        age, left = (ages, units - failed) if new is None else (np.zeros(1), new)
        chance = 1 - LIFE.sf((age + horizon) / scale) / LIFE.sf(age / scale)
        seen = rng.binomial(left, chance, (1000, len(age))).sum(axis=1)
        forecast, found = res.forecast(horizon, units=new), []
        for method in (None, "plug-in"):
            frame = forecast.summary_frame(0.1, method=method, n_resamples=499, rng=rng)
            _, lower, upper = frame.iloc[0]
            found.append([np.mean(seen >= lower), np.mean(seen <= upper)])
        return found

    return trial


def fleets(n_reps=2000):
    cages, trials = (CAGES.hours.to_numpy(float), CAGES["count"].to_numpy()), {}
    cohort = np.ones(1), np.array([1000])
    for r in (5, 20):
        trials |= {
            ("the bearing cages' ages, 300 h on", r): fleet(*cages, r, 300),
            ("the same, 1,500 h on", r): fleet(*cages, r, 1500),
            ("1,000 units of one age, until twice that", r): fleet(*cohort, r, 1),
            ("100,000 new ones, until a fifth of it", r): fleet(*cohort, r, 0.2, 100_000),
        }
    return tabulated(trials, n_reps)


class Ridge(NamedTuple):
    """A true life, a way to draw a model of about so many failures, and a fleet to forecast."""

    sf: Callable
    model: Callable
    age: float
    horizon: float


def stopped(lives, stop, model=sw.LifetimeModel, **options):
    times = lives[lives < stop]
    counts = np.append(np.ones(len(times)), len(lives) - len(times))
    status = np.arange(len(counts)) < len(times)
    return model(np.append(times, stop), status=status, freq_weights=counts, **options)


def of_family(family, **params):
    """Stopped at 70% failed. The survivors are forecast until 90% have."""
    life = sw.distribution(family, **params)
    stop, end = life.ppf([0.7, 0.9])

    def model(failures, rng):
        return stopped(life.ppf(rng.random(round(failures / 0.7))), stop, family=family)

    return Ridge(life.sf, model, stop, end - stop)


def limited(seen):
    """8% can fail, and the test saw this share of those. It is forecast to five times as long."""
    stop = LIFE.ppf(seen)

    def model(failures, rng):
        units = round(failures / (0.08 * seen))
        lives = np.where(rng.random(units) < 0.08, LIFE.ppf(rng.random(units)), np.inf)
        return stopped(lives, stop, sw.LimitedFailure)

    return Ridge(lambda time: 1 - 0.08 * LIFE.cdf(time), model, stop, 4 * stop)


def mixture(ratio):
    """30% have lives that are shorter by this ratio. New units are forecast to their scale."""

    def model(failures, rng):
        weak = rng.random(failures) < 0.3
        return sw.Mixture(LIFE.ppf(rng.random(failures)) / np.where(weak, ratio, 1))

    return Ridge(
        lambda time: 0.3 * LIFE.sf(ratio * time) + 0.7 * LIFE.sf(time), model, 0, 1 / ratio
    )


def right_truncated(seen):
    """Only this share of the units is known of. New ones are forecast to that age."""
    limit = LIFE.ppf(seen)

    def model(failures, rng):
        return sw.Weibull(LIFE.ppf(seen * rng.random(failures)), right_truncation=limit)

    return Ridge(LIFE.sf, model, 0, limit)


def left_truncated(missed):
    """Every unit entered when this share had failed. New ones are forecast to that age."""
    entry = LIFE.ppf(missed)

    def model(failures, rng):
        lives = LIFE.isf((1 - missed) * rng.random(failures))
        return sw.Weibull(lives, entry=np.full(failures, entry))

    return Ridge(LIFE.sf, model, 0, entry)


def all_but_one_late(failures, rng):
    """Complete lives, which entered at the scale, but for one that was new."""
    entry = np.append(0, np.ones(failures - 1))
    return sw.Weibull(LIFE.isf(LIFE.sf(entry) * rng.random(failures)), entry=entry)


def late_and_stopped(first, last, stop):
    """Units enter between two ages, and few fail by the stop. New ones are forecast halfway."""

    def model(failures, rng):
        ages = np.linspace(first, last, 100)
        entry = rng.uniform(
            first, last, round(failures / np.mean(1 - LIFE.sf(stop) / LIFE.sf(ages)))
        )
        lives = LIFE.isf(LIFE.sf(entry) * rng.random(len(entry)))
        return sw.Weibull(np.minimum(lives, stop), status=lives < stop, entry=entry)

    return Ridge(LIFE.sf, model, 0, stop / 2)


RIDGES = {
    "limited failure, a quarter seen": limited(0.25),
    "limited failure, 90% seen": limited(0.9),
    "right-truncated at 30%": right_truncated(0.3),
    "right-truncated at 80%": right_truncated(0.8),
    "left-truncated at 50%": left_truncated(0.5),
    "all but one entered at 63%": Ridge(LIFE.sf, all_but_one_late, 0.01, 0.3),
    "entered early, stopped at 5%": late_and_stopped(0.0025, 0.0025, 0.23),
    "entered late, stopped at 5%": late_and_stopped(0.03, 0.1, 0.23),
    "mixture, scales 3 apart": mixture(3),
    "mixture, scales 10 apart": mixture(10),
    "weibull3": of_family("weibull3", scale=1, shape=2, threshold=1),
    "exponentiated_weibull": of_family("exponentiated_weibull", scale=1, shape=1.5, power=2),
    "gamma_weibull": of_family("gamma_weibull", scale=1, shape=1.5, k=2),
    "marshall_olkin_weibull": of_family("marshall_olkin_weibull", scale=1, shape=1.5, tilt=3),
    "weibull_geometric": of_family("weibull_geometric", scale=1, shape=2, p=0.7),
    "odd_weibull": of_family("odd_weibull", scale=1, shape=2, theta=0.7),
    "gamma": of_family("gamma", scale=1, shape=2),
    "flexible_weibull": of_family("flexible_weibull", alpha=0.5, beta=1),
}


def chances_on_a_ridge(case, res, units=10_000, **options):
    """That each bound holds: the lower and upper on a fleet's count, and then on one new life."""
    forecast = res.forecast(case.horizon, age=case.age, units=units)
    _, fewest, most = forecast.summary_frame(0.1, **options).iloc[0]
    _, shortest, longest = res.prediction_interval(0.1, **options).iloc[0]
    count = stats.binom(units, 1 - case.sf(case.age + case.horizon) / case.sf(case.age))
    outlived = 0.0 if np.isinf(longest) else case.sf(longest)
    return count.sf(fewest - 1), count.cdf(most), case.sf(shortest), 1 - outlived


def on_a_ridge(case, failures, n_reps, seed=0):
    """Percentages of samples, and of the bounds that held.

    Samples without an estimate are left out of the latter, as are those that were warned of. But a
    warning that a bound comes from a limit of the model is no excuse, so is counted apart.
    """
    rng, chances, refused, warned, at_limit = np.random.default_rng(seed), [], 0, 0, 0
    for _ in range(n_reps):
        try:
            with warnings.catch_warnings(action="ignore"):
                res = case.model(failures, rng).fit()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("error", sw.DiagnosticWarning)
                warnings.filterwarnings("always", "A bound comes from a limit")
                chances.append(chances_on_a_ridge(case, res, n_resamples=500))
            at_limit += any(each.category is sw.DiagnosticWarning for each in caught)
        except sw.NoEstimateError:
            refused += 1
        except sw.DiagnosticWarning:
            warned += 1
    held = np.mean(chances, axis=0) if chances else np.full(4, np.nan)
    shares = {"no estimate": refused, "warned": warned, "at a limit": at_limit}
    bounds = ["fleet, lower", "fleet, upper", "unit, lower", "unit, upper"]
    return 100 * pd.concat([pd.Series(shares) / n_reps, pd.Series(held, bounds)])


def ridges(n_reps=150):
    cells = [
        (name, failures)
        for name in RIDGES
        for failures in ((4, 10) if "stopped" in name else (30, 400))
    ]
    return pd.DataFrame({cell: on_a_ridge(RIDGES[cell[0]], cell[1], n_reps) for cell in cells}).T


if __name__ == "__main__":
    for measure in (one_unit, fleets, ridges):
        print(measure().sort_index().round(1).to_string(), end="\n\n", flush=True)
