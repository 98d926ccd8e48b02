"""Cases that between them hold every pair of features.

A new model, keyword or target joins by adding its value to `FACTORS`, saying in `expected_to_work`
what it needs, and teaching `Trial` to spell it.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from smweibull.estimators.table import ESTIMATORS
from smweibull.families import FAMILIES
from smweibull.families.composite import PARTS
from smweibull.inference.intervals.table import CHOICES
from smweibull.inference.targets import PREDICTIONS

SEVERAL = ("CompetingModes", "LimitedFailure", "Mixture")
OF_MODES = ("incidence", "one mode")
FUTURE = ("new unit", "fleet")
DERIVED = ("average", "effect", "time ratio", "hazard ratio")
# The first value of each is the plain one.
FACTORS = {
    "model": [
        "LifetimeModel",
        "Weibull",
        "WeibullRLM",
        "RankedSetModel",
        "StressStrength",
        "one shape",
        *SEVERAL,
        "Weibayes",
    ],
    "family": list(FAMILIES),
    "rows": [
        "complete",
        "type-II",
        "removals",
        "status",
        "left",
        "intervals",
        "entry",
        "ranked",
        "ranked, censored",
        "right-truncated",
        "doubly truncated",
        "episodes",
    ],
    "counts": ["none", "whole", "fractional", "sampling"],
    "covariates": ["none", "scale", "shape", "both", "fraction"],
    "offset": ["none", "fitted", "predicted"],
    "fixed": ["none", "first", "second", "third"],
    "cov_type": ["nonrobust", "HC0", "HC1", "cluster"],
    "estimator": list(ESTIMATORS),
    "target": ["params", *PREDICTIONS, "reliability", *DERIVED, *OF_MODES, *FUTURE],
    "method": [None, *CHOICES],
    "resolution": ["none", "rounded"],
    "asked": ["in each call", "by fit", "with use_t"],
    "age": ["new", "aged"],
    "size": ["none", "several"],
}

Case = NamedTuple("Case", [(name, str) for name in FACTORS])
PLAIN = Case(*(values[0] for values in FACTORS.values()))

PAIRS = ("StressStrength", "one shape")
WEIBULLS = ("weibull", "exponential")
THREE = (
    "weibull3",
    "exponentiated_weibull",
    "marshall_olkin_weibull",
    "weibull_geometric",
    "odd_weibull",
    "gamma_weibull",
)
BOOTSTRAPS = ("percentile", "bootstrap-t", "bca")
RANKED = ("ranked", "ranked, censored")
_EXACT_ROWS = ("complete", "type-II", "removals")
_GAUSSIAN = ("lognormal", "normal")
_LOCATION_SCALE = (*WEIBULLS, "inverse_weibull", "log_weibull", "loglogistic", *_GAUSSIAN)
_NO_MOMENTS = (
    "flexible_weibull",
    "exponentiated_weibull",
    "marshall_olkin_weibull",
    "weibull_geometric",
    "odd_weibull",
)
_INEXACT = ("mean", "moment", "hazard", "reliability", "restricted_mean")
ROOTS = ("best", "rstar", "rstar-sandwich")
_LINES = ("rank", "huber", "tukey", "hampel")


def can_be_spelled(c):
    """Whether the model's keywords can express the case at all."""
    pair, own_columns = c.model in PAIRS, c.covariates != "none" or c.offset == "fitted"
    parameters = 3 if c.family in THREE else 1 if c.family == "exponential" else 2
    no_options = (c.estimator, c.cov_type, c.asked) == ("mle", "nonrobust", PLAIN.asked)
    ranked_takes = (
        c.counts in ("none", "sampling")
        and c.covariates in ("none", "scale")
        and c.offset != "fitted"
    )
    return all(
        [
            c.model not in ("Weibull", "WeibullRLM", "Weibayes") or c.family == "weibull",
            c.model != "WeibullRLM" or (c.rows in (*_EXACT_ROWS, "status") and not own_columns),
            c.model != "WeibullRLM" or (c.counts != "sampling" and c.resolution == "none"),
            pair or (c.rows in RANKED) == (c.model == "RankedSetModel"),
            c.rows not in RANKED or ranked_takes,
            FACTORS["fixed"].index(c.fixed) <= parameters,
            not pair
            or (c.fixed, c.cov_type, c.offset != "predicted") == ("none", "nonrobust", True),
            c.target in ("params", "reliability") if pair else c.target != "reliability",
            c.offset != "predicted" or c.target not in ("params", *DERIVED),
            c.target not in DERIVED or c.covariates in ("scale", "both"),
            not pair or c.asked != "with use_t",
            c.model != "Weibayes"
            or (
                c.rows in (*_EXACT_ROWS, "status", "entry", "episodes")
                and (no_options and c.fixed == "none" and not own_columns)
                and (c.counts != "sampling" and c.resolution == "none")
            ),
            c.method != "posterior" or no_options,
            c.size == "none"
            or (c.model in ("LifetimeModel", "Weibull", *PAIRS) and c.rows not in RANKED),
            c.age == "new" or c.target not in ("params", "reliability", *DERIVED[1:]),
            c.target not in FUTURE or c.method in (None, "best", "posterior"),
            c.target not in OF_MODES or c.model == "CompetingModes",
            c.covariates != "fraction" or c.model == "LimitedFailure",
        ]
    )


def expected_to_work(c):
    """What the manual promises. Anything else may be refused."""
    pair, mle = c.model in PAIRS, c.estimator == "mle"
    several, plain = c.model in SEVERAL, c.covariates == "none" and c.offset != "fitted"
    one = plain and not several and c.size == "none"
    whole = c.counts != "fractional"
    simple = c.counts != "sampling" and c.resolution == "none"
    right = one and whole and simple and c.rows in (*_EXACT_ROWS, "status")
    exact = right and c.rows != "status"
    free, weibull = c.fixed != "first", c.family in WEIBULLS
    trusted = c.cov_type == "nonrobust" and c.counts != "sampling"
    by_design = free and trusted
    known_shape = c.family == "exponential" or c.fixed == "second" or c.model == "Weibayes"
    equivariant = c.family in (
        ("exponential", "log_weibull", "normal") if c.estimator == "moments" else _LOCATION_SCALE
    )
    gaussian = (
        c.family in _GAUSSIAN and c.rows == "complete" and whole and simple and trusted
        and (free or c.covariates == "scale") and c.covariates in ("none", "scale")
        and (c.age, c.size) == ("new", "none") and not several
        and c.target not in (*_INEXACT, "average", "effect", "hazard ratio")
    )  # fmt: skip
    estimator = {
        "mle": True,
        **dict.fromkeys(("mle-unbiased", "pivot"), exact and weibull and free),
        **dict.fromkeys(("amle", *_LINES), right and weibull and free),
        **dict.fromkeys(("mps", "lse", "wlse"), right),
        "moments": right and c.rows == "complete" and free and c.family not in _NO_MOMENTS,
        "menon": right and c.rows == "complete" and free and weibull,
        "mml": c.rows == "ranked" and c.family == "exponential" and one and free and simple,
    }
    method = {
        "exact": gaussian or (exact and weibull and by_design and c.model != "one shape"
        and c.target not in DERIVED
        and (known_shape or (c.target not in _INEXACT and c.age == "new"))
        and (c.asked != "by fit" or not pair or c.target == "params")),
        "pivot": exact and weibull and by_design,
        "simulated": (exact or (c.rows == "ranked" and one and simple)) and equivariant
        and by_design and c.model != "one shape" and c.target != "reliability",
        **dict.fromkeys(("profile", "rstar"), mle and trusted),
        "weibayes": weibull and known_shape and by_design and one and simple and not pair
        and c.rows in (*_EXACT_ROWS, "status", "entry", "episodes"),
        "posterior": trusted and c.model != "WeibullRLM",
        "rstar-sandwich": mle and not trusted and not pair,
        **dict.fromkeys(BOOTSTRAPS, whole or c.cov_type == "cluster"),
    }  # fmt: skip
    keeps_scheme = c.estimator in ("mle-unbiased", "pivot") and c.rows != "complete"
    return all(
        [
            estimator[c.estimator],
            method.get(c.method, True),
            mle or (not c.cov_type.startswith("HC") and c.model != "one shape"),
            not (keeps_scheme and c.cov_type == "cluster"),
            c.model != "one shape" or c.family == "weibull",
            not pair or one,
            c.size == "none" or (c.family in _LOCATION_SCALE and c.target != "rate"),
            c.size == "none" or c.target != "linear" or c.family in (*WEIBULLS, "log_weibull"),
            c.age == "new" or c.target not in ("linear", "rate"),
            c.target not in FUTURE or whole or c.cov_type == "cluster",
            not several or (c.family in PARTS and c.target not in ("rate", "hazard ratio")),
            not several or c.target not in ("linear", "time ratio"),
            c.model != "Mixture" or (plain and c.family != "gamma"),
            c.model != "LimitedFailure" or c.target not in ("mean", "moment"),
            (c.rows, c.resolution) != ("removals", "rounded"),
            c.target != "rate" or weibull,
            c.target != "time ratio" or c.family not in ("weibull3", "log_weibull", "normal"),
            c.target != "hazard ratio"
            or (c.family in (*WEIBULLS, "weibull3", "log_weibull") and c.covariates == "scale"),
            c.covariates in ("none", "scale")
            or c.family not in ("exponential", "gamma", "flexible_weibull"),
            c.family != "exponential" or c.fixed == "none",
        ]
    )


def is_quick(c):
    """Several of these together are left to the longer runs, as are two with a dear model."""
    dear = [
        c.family in ("gamma", "gamma_weibull", "flexible_weibull"),
        c.model in (*PAIRS, "Mixture"),
        c.rows in ("entry", "episodes") or "truncated" in c.rows,
        c.covariates in ("shape", "both"),
        c.target in ("mean", "moment", "restricted_mean", "average", "effect", *FUTURE),
        c.age == "aged",
        c.estimator != "mle",
        c.method not in (None, "wald", "wald-linear"),
    ]
    if c.model in SEVERAL:
        dear.append(c.rows in ("left", "intervals") or c.resolution != "none")
    if c.family in THREE or c.model in SEVERAL:
        return sum(dear) <= 1
    # r* falls back on a bootstrap more often on rounded data, and with few rows to a parameter.
    return sum(dear) + (c.method in ROOTS and c.resolution != "none") <= 3 - (c.method in ROOTS)


def pairs_in(case):
    return set(itertools.combinations(enumerate(case), 2))


def _mended(pair, wanted):
    """The plainest case that holds a pair and is wanted."""
    base = list(PLAIN)
    for i, value in pair:
        base[i] = value
    helpful = {
        0: FACTORS["model"],
        1: ["exponential", "gamma_weibull"],
        2: ["ranked"],
        4: ["scale"],
        9: ["quantile"],
    }
    choices = [
        [base[i], *(helpful.get(i, []) if i not in dict(pair) else [])] for i in range(len(base))
    ]
    choices[9] = choices[9][
        :: -1 if base[0] in SEVERAL or base[1] in THREE else 1
    ]  # one life is bounded soonest
    return next(filter(wanted, itertools.starmap(Case, itertools.product(*choices))), None)


@cache
def covering(seed):
    """Every pair in a case that should work or, if there is none, in one that may be refused."""
    rng = np.random.default_rng(seed)
    levels = [[(i, value) for value in values] for i, values in enumerate(FACTORS.values())]
    every = [pair for a, b in itertools.combinations(levels, 2) for pair in itertools.product(a, b)]
    left, chosen = set(every), []

    def works(case):
        return can_be_spelled(case) and expected_to_work(case)

    def filled(case, pair):
        """Change each other factor in turn, to hold the most pairs that are still wanted."""
        for i in [*rng.permutation(len(case)), *rng.permutation(len(case))]:
            rest = [(j, value) for j, value in enumerate(case) if j != i]
            gains = {
                level: sum(
                    ((level, other) if i < other[0] else (other, level)) in left for other in rest
                )
                + rng.random()
                for level in ([] if i in dict(pair) else levels[i])
            }
            options = (
                Case(*case[:i], value, *case[i + 1 :])
                for _, value in sorted(gains, key=gains.get, reverse=True)
            )
            allowed = filter(is_quick, options) if seed == 0 else options
            case = next(filter(works, allowed), case)
        return case

    for wanted in (works, can_be_spelled):
        for pair in (every[i] for i in rng.permutation(len(every))):
            if pair in left and (case := _mended(pair, wanted)) is not None:
                chosen.append(filled(case, pair) if wanted is works else case)
                left -= pairs_in(chosen[-1])
    return chosen, left


def name_of(case):
    changed = [f"{k}={v}" for k, v, plain in zip(FACTORS, case, PLAIN, strict=True) if v != plain]
    return ",".join(changed) or "plain"
