"""S(t) for one row, as the manual defines it, from ``results.params`` and the row's columns."""

import math

import numpy as np
from scipy import special

from tests.brute_force.life import Life

WHOLE_LINE = ("normal", "log_weibull")


def _h(t, scale, shape):
    return np.power(max(t, 0.0) / scale, shape)


def _marshall_olkin(t, scale, shape, tilt):
    return tilt / (np.exp(_h(t, scale, shape)) - (1 - tilt))


def _flexible(t, alpha, beta):
    return np.exp(-np.exp(alpha * t - beta / t)) if t > 0 else 1.0


SURVIVAL = {
    "weibull": lambda t, scale, shape: np.exp(-_h(t, scale, shape)),
    "exponential": lambda t, scale: np.exp(-_h(t, scale, 1)),
    "weibull3": lambda t, scale, shape, threshold: np.exp(-_h(t - threshold, scale, shape)),
    "inverse_weibull": lambda t, scale, shape: -np.expm1(-1 / _h(t, scale, shape)),
    "log_weibull": lambda t, loc, scale: np.exp(-np.exp((t - loc) / scale)),
    "flexible_weibull": _flexible,
    "exponentiated_weibull": lambda t, scale, shape, power: (
        1 - (-np.expm1(-_h(t, scale, shape))) ** power
    ),
    "marshall_olkin_weibull": _marshall_olkin,
    "weibull_geometric": lambda t, scale, shape, p: _marshall_olkin(t, scale, shape, 1 - p),
    "odd_weibull": lambda t, scale, shape, theta: 1 / (1 + np.expm1(_h(t, scale, shape)) ** theta),
    "gamma_weibull": lambda t, scale, shape, k: special.gammaincc(k, _h(t, scale, shape)),
    "lognormal": lambda t, scale, sigma: special.ndtr(-np.log(_h(t, scale, 1)) / sigma),
    "gamma": lambda t, scale, shape: special.gammaincc(shape, _h(t, scale, 1)),
    "loglogistic": lambda t, scale, shape: 1 / (1 + _h(t, scale, shape)),
    "normal": lambda t, loc, scale: special.ndtr((loc - t) / scale),
}

# Each column of a design matrix, as the product of these columns of the data.
TERMS = {
    "Intercept": [],
    "x": ["x"],
    "d": ["d"],
    "C(d)[T.1]": ["d"],
    "x:C(d)[T.1]": ["x", "d"],
}
INVERSE_LINKS = {"log": math.exp, "logit": special.expit}


def part(params, prefix="", suffix=""):
    """The parameters of one mode, component or side, under the names that they would have alone."""
    return {
        name.removeprefix(prefix).removesuffix(suffix): value
        for name, value in params.items()
        if name.startswith(prefix) and name.endswith(suffix)
    }


def parameters_at(family, params, row):
    """A row's own parameters, after its covariates and its offset."""
    found, linear = {}, {}
    for name, value in params.items():
        parameter, _, term = name.rpartition("_")
        if term in TERMS:
            column = math.prod(row[factor] for factor in TERMS[term])
            linear[parameter] = linear.get(parameter, 0.0) + value * column
        else:
            found[name] = value
    location, offset = linear.pop("", None), row.get("offset", 0.0)
    for name, value in linear.items():
        link, parameter = name.split("_")
        found[parameter] = INVERSE_LINKS[link](value)
    if family in WHOLE_LINE:
        found["loc"] = found.get("loc", location) + offset
    elif family == "flexible_weibull":
        if location is not None:
            found = {"alpha": np.exp(-location), "beta": found["alpha_beta"] * np.exp(location)}
        found = {"alpha": found["alpha"] / np.exp(offset), "beta": found["beta"] * np.exp(offset)}
    else:
        found["scale"] = (found["scale"] if location is None else np.exp(location)) * np.exp(offset)
    return found


def one_family(family, params, row):
    parameters, size = parameters_at(family, params, row), row.get("size", 1.0)
    return Life(lambda time: SURVIVAL[family](time, **parameters) ** size)


def limited_failure(family, params, row):
    parameters = parameters_at(family, params, row)
    fraction = parameters.pop("fraction")
    return Life(lambda time: 1 - fraction * (1 - SURVIVAL[family](time, **parameters)))


def competing_modes(family, params, row, modes="ab"):
    lives = [one_family(family, part(params, prefix=f"{mode}_"), row) for mode in modes]
    return Life(lambda time: math.prod(life.sf(time) for life in lives))


def mixture(family, params, row):
    first, second = (part(params, suffix=f"_{number}") for number in (1, 2))
    weight = first.pop("weight")
    first, second = (one_family(family, component, row) for component in (first, second))
    return Life(lambda time: weight * first.sf(time) + (1 - weight) * second.sf(time))
