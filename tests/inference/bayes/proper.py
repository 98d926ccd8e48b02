"""Small random data sets, each with whether its posterior is proper by the theory of its tails.

A unit is a pair of ends: equal for a failure, 0 below for one found failed, and infinite above for
one still running. As the shape k falls to zero, each failure with two finite ends gives the
likelihood a factor k, and each flat location gives the mass 1 / k. As k grows, a population keeps
its likelihood only if one time lies within all its units' ends.
"""

import numpy as np
import pandas as pd
from scipy import stats

import smweibull as sw

FIRM, EXPONENTIAL = stats.lognorm(0.4, scale=2), stats.expon(scale=2)
SCALE, FRACTION = stats.lognorm(1, scale=100), stats.beta(2, 3)
FAMILIES = ["weibull", "lognormal", "loglogistic"]


def units(rng, kinds=("exact", "running", "found", "inspected"), most=6):
    """Some of these kinds of unit. Inspections are every 50 hours."""
    kinds = rng.choice(kinds, rng.integers(1, 4))
    rows = []
    for life in 100 * rng.weibull(2, rng.integers(1, most + 1)):
        seen, kind = rng.choice([50.0, 100.0, 150.0]), rng.choice(kinds)
        if kind == "inspected":
            rows.append((life // 50 * 50, life // 50 * 50 + 50))
        elif kind == "found":
            rows.append((0.0, seen) if life < seen else (seen, np.inf))
        else:
            rows.append((seen, np.inf) if kind == "running" and life > seen else (life, life))
    return pd.DataFrame(rows, columns=["lower", "upper"])


def timed(data):
    return np.count_nonzero((data.lower > 0) & np.isfinite(data.upper))


def bounded(data):
    """Whether the likelihood falls as the scale goes to either end."""
    return (data.lower > 0).any() and np.isfinite(data.upper).any()


def growth(data):
    """The power of k with which the mass over the location grows, as k does."""
    if data.lower.max() > data.upper.min():
        return -np.inf
    if data.lower.max() < data.upper.min():
        return 0
    return np.count_nonzero(data.lower == data.upper) - 1


def proper_if_flat(data):
    return timed(data) > 1 and growth(data) < 0


def model_of(data, rng, formula="1", kind=sw.LifetimeModel, **options):
    options.setdefault("family", rng.choice(FAMILIES).item())
    return kind.from_formula(f"lower ~ {formula}", data, upper="upper", **options)


def alone(data, rng, **options):
    options.setdefault("family", rng.choice(FAMILIES).item())
    return sw.LifetimeModel(data.lower, upper=data.upper, **options)


def spread_prior(model, law):
    """The families' second parameters differ in name. That of a lognormal is 1 / k."""
    name = model.exog_names[-1]
    return {name: stats.invgamma(1) if name != "shape" and law is EXPONENTIAL else law}


def groups(rng, count, most=8):
    each = [units(rng, most=most) for _ in range(count)]
    data = pd.concat([one.assign(g="abc"[i]) for i, one in enumerate(each)], ignore_index=True)
    return each, data


def flat(rng):
    data = units(rng)
    return alone(data, rng), {}, proper_if_flat(data)


def many_units(rng):
    data = units(rng, ("found", "inspected"))
    return (
        alone(data, rng, freq_weights=np.full(len(data), 1000)),
        {},
        (timed(data) > 0 and growth(data) < 0),
    )


def shape_prior(rng):
    data, law = units(rng), [FIRM, EXPONENTIAL][rng.integers(2)]
    model = alone(data, rng)
    return model, spread_prior(model, law), bounded(data) and (law is FIRM or timed(data) > 0)


def life_prior(rng):
    data, name = units(rng), rng.choice(["scale", "B10"]).item()
    return alone(data, rng, family="weibull"), {name: SCALE}, timed(data) > 0 and growth(data) < 0


def late_entry(rng):
    data = units(rng, ("exact", "running")).assign(entry=lambda d: d.lower * 0.4)
    family, firm = rng.choice(["weibull", "loglogistic"]).item(), rng.random() < 0.7
    model = alone(data, rng, entry=data.entry, family=family)
    # Far beyond its scale, a loglogistic is a Pareto, of which the scale is no part.
    return model, {"shape": FIRM} if firm else {}, firm and family == "weibull" and bounded(data)


def right_truncated(rng):
    data, some = units(rng, ("exact",)), rng.random() < 0.5
    limit = data.upper * 1.5 + 30
    limit[0] = np.inf if some else limit[0]
    model = alone(data, rng, right_truncation=limit, family="weibull")
    return model, {"shape": FIRM}, some


def scale_by_group(rng):
    each, data = groups(rng, rng.integers(2, 4))
    proper = timed(data) > len(each) and sum(map(growth, each)) < 0 and all(map(bounded, each))
    return model_of(data, rng, "g"), {}, proper


def shape_by_group(rng):
    each, data = groups(rng, rng.integers(2, 4), 12)
    proper = all(timed(one) > 0 and growth(one) < 0 for one in each)
    return model_of(data, rng, shape_formula="~ g"), {}, proper


def both_by_group(rng):
    each, data = groups(rng, rng.integers(2, 4), 12)
    coding = rng.choice(["g", "0 + g", "C(g, Sum)"])
    model = model_of(data, rng, coding, shape_formula=f"~ {coding}")
    return model, {}, all(map(proper_if_flat, each))


def two_stresses(rng):
    each, data = groups(rng, 2, 12)
    data["x"] = 11605 / np.where(data.g == "a", 398.15, 423.15)
    return model_of(data, rng, "x", shape_formula="~ x"), {}, all(map(proper_if_flat, each))


def competing(rng):
    data = units(rng, ("exact", "running"), 10)
    data["mode"] = np.where(np.isinf(data.upper), None, rng.choice(["a", "b"], len(data)))
    extra = pd.DataFrame({"lower": [71.0, 83.0], "upper": [71.0, 83.0], "mode": ["a", "b"]})
    data = pd.concat([data, extra], ignore_index=True)
    each = [data.assign(upper=data.upper.where(data["mode"] == mode, np.inf)) for mode in "ab"]
    return sw.CompetingModes(data.lower, mode=data["mode"]), {}, all(map(proper_if_flat, each))


def limited(rng):
    data = units(rng, most=8)
    failed = data[np.isfinite(data.upper)]  # the others may be among those that cannot fail
    data.loc[len(data)] = [400, np.inf]
    model = sw.LimitedFailure(data.lower, upper=data.upper)
    law = FRACTION if rng.random() < 0.5 else stats.uniform(0.05, 0.3)
    return model, {"fraction": law}, proper_if_flat(failed)


def stress_strength(rng):
    each, common = [units(rng), units(rng)], rng.random() < 0.5
    sides = [sw.Weibull(one.lower, upper=one.upper) for one in each]
    joined = sum(map(timed, each)) > 2 and sum(map(growth, each)) < 0 and all(map(bounded, each))
    proper = joined if common else all(map(proper_if_flat, each))
    return sw.StressStrength(*sides, common_shape=common), {}, proper


def threshold(rng):
    data = units(rng, ("exact", "running"))
    model = alone(data, rng, family="weibull3")
    return model, {"shape": stats.uniform(1.5, 2)}, timed(data) > 1


def bounded_threshold(rng):
    data, reaches = units(rng, ("exact",), 3), rng.random() < 0.5
    law = stats.uniform(0, data.upper.min() * (1.2 if reaches else 0.8))
    # A failure that the threshold can rise to says nothing of a shape near zero.
    return alone(data, rng, family="weibull3"), {"threshold": law}, len(data) - reaches > 1


def bounded_scale(rng):
    data = units(rng)
    model = alone(data, rng, family="weibull")
    return model, {"scale": stats.uniform(1, 400)}, timed(data) > 0 and growth(data) < 0


KINDS = [
    flat, many_units, shape_prior, life_prior, late_entry, right_truncated, scale_by_group,
    shape_by_group, both_by_group, two_stresses, competing, limited, stress_strength, threshold,
    bounded_threshold, bounded_scale,
]  # fmt: skip
