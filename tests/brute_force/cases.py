"""Models, keywords and data for the comparison with brute force.

A new model joins `MODELS` with its S(t), and a new keyword joins `KEYWORDS` with a function that
records a table of lives in that way.
"""

import inspect
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import smweibull as sw
from tests.brute_force import definitions
from tests.brute_force.definitions import SURVIVAL, WHOLE_LINE, one_family, parameters_at
from tests.families.cases import CASES as FAMILY_CASES

TIME, AGE = 2.0, 1.5  # at which predictions are compared
TRUTHS = dict(FAMILY_CASES[::-1]) | {name: {"loc": 3, "scale": 1.2} for name in WHOLE_LINE}
PARTS = ("weibull", "exponential", "lognormal", "loglogistic", "inverse_weibull", "gamma")


class Model(NamedTuple):
    life: Callable = one_family  # of the family, the parameters and one row
    families: tuple = ("weibull",)
    required: tuple = ()  # per-row keywords
    options: dict = {}  # noqa: RUF012


MODELS = {
    "LifetimeModel": Model(families=("normal", *sorted(set(SURVIVAL) - {"normal"}))),
    "Weibull": Model(),
    "Weibayes": Model(options={"shape": 1.3}),
    "WeibullRLM": Model(),
    "RankedSetModel": Model(families=("weibull", "normal"), required=("rank", "set_size")),
    "CompetingModes": Model(definitions.competing_modes, PARTS, required=("mode",)),
    "LimitedFailure": Model(definitions.limited_failure, PARTS),
    "Mixture": Model(definitions.mixture, ("weibull", "lognormal", "loglogistic")),
    "StressStrength": Model(families=("weibull", "exponential", "lognormal", "normal", "gamma")),
}


def _some(data, rng, share=0.25):
    return rng.permutation(len(data)) < share * len(data)


def is_exact(data):
    return data.failed & (data.get("upper", data.t) == data.t)


def _suspended(data, rng):
    early = _some(data, rng) & data.failed
    return data.assign(t=data.t.mask(early, 0.8 * data.t), failed=data.failed & ~early)


def _inspected(data, rng):
    """Suspensions, exact times, intervals, intervals from zero, and times with no lower end."""
    data, kind = _suspended(data, rng), rng.permutation(len(data)) % 6
    kind = np.where(data.failed & (data.t > 0), kind, 0)
    lower = np.select([kind < 2, kind < 4, kind == 4], [data.t, 0.8 * data.t, 0.0], np.nan)
    upper = np.where(kind < 2, data.t, 1.2 * data.t)
    return data.assign(t=lower, upper=np.where(data.failed, upper, np.inf))


def _rounded(data, rng):
    """The first failure is recorded as zero."""
    exact = is_exact(data)
    step = np.where(data.t == data.t[exact].min(), 2.5 * data.t.abs(), 0.25)
    time = data.t.mask(exact, np.round(data.t / step) * step)
    if "upper" in data:
        data = data.assign(upper=data.upper.mask(exact, time))
    return data.assign(t=time, resolution=step)


def _entered_late(data, rng):
    """Many enter at zero, which on the whole line is a truncation too."""
    earliest = data.t - data.get("resolution", 0)
    entry = earliest * rng.uniform(0.1, 0.6, len(data)) * _some(data, rng, 0.5)
    entry = entry.where(earliest > 0, 0.0)
    if (data.t < 0).any():
        entry = entry.where(earliest > 0, earliest - 1)
    return data.assign(entry=entry)


def _right_truncated(data, rng):
    latest = data.get("upper", data.t) + data.get("resolution", 0)
    chosen = _some(data, rng, 0.5) & data.failed & (data.get("removals", 0) == 0)
    return data.assign(
        right_truncation=(latest + rng.uniform(1, 4, len(data))).where(chosen, np.inf)
    )


def _withdrawn(data, rng):
    return data.assign(removals=rng.integers(1, 3, len(data)) * (is_exact(data) & _some(data, rng)))


def _in_episodes(data, rng):
    """Half of the units get an earlier row. Most have another x there, and some a gap after it."""
    data = data.assign(id=data.index, entry=data.get("entry", 0.0))
    one_row = (data.get("removals", 0) > 0) | np.isfinite(data.get("right_truncation", np.inf))
    room = data.t - data.get("resolution", 0) - data.entry
    first = data[_some(data, rng, 0.5) & (room > 0) & ~one_row]
    cut = first.entry + room[first.index] * rng.uniform(0.4, 0.9, len(first))
    data.loc[first.index, "entry"] = cut
    stop = cut.mask(_some(first, rng), (first.entry + cut) / 2)
    first = first.assign(t=stop, failed=False, x=first.x.where(_some(first, rng), 2 - first.x))
    if "upper" in data:
        first["upper"] = np.inf
    return pd.concat([data, first.set_axis(first.index + 100)]).sample(frac=1, random_state=rng)


def _uniform(name, low, high):
    return lambda data, rng: data.assign(**{name: rng.uniform(low, high, len(data))})


# In the order in which they are applied. Each column is named as the keyword that takes it.
KEYWORDS = {
    "status": _suspended,
    "upper": _inspected,
    "resolution": _rounded,
    "removals": _withdrawn,
    "entry": _entered_late,
    "right_truncation": _right_truncated,
    "freq_weights": lambda data, rng: data.assign(freq_weights=rng.integers(1, 4, len(data))),
    "weights": _uniform("weights", 10, 30),
    "offset": _uniform("offset", -0.2, 0.2),
    "size": _uniform("size", 0.5, 2),
    "id": _in_episodes,
}
# Each keyword for covariates, with its columns, and the keyword and right side of its formula.
COVARIATES = {
    "exog": (["Intercept", "x", "d"], "formula", "x * C(d)"),
    "exog_shape": (["Intercept", "x"], "shape_formula", "x"),
    "exog_fraction": (["Intercept", "x"], "fraction_formula", "x"),
}
# Each model meets every keyword alone, and as many of these together as it takes.
TOGETHER = [
    ("status", "removals", "entry", "freq_weights", "offset", "size", "exog"),
    ("upper", "resolution", "right_truncation", "weights", "exog", "exog_shape", "exog_fraction"),
    ("status", "resolution", "right_truncation", "freq_weights"),
    ("status", "entry", "freq_weights", "offset", "size", "id", "exog"),
]


class Case(NamedTuple):
    model: str
    family: str
    keywords: tuple
    by_formula: bool = False
    variant: str = ""

    def __str__(self):
        words = [self.model, self.family, *self.keywords, self.variant]
        return ",".join([*filter(None, words), "formula" if self.by_formula else "arrays"])

    def has(self, *keywords):
        """Whether it has any of them."""
        return bool(set(keywords) & {*self.keywords, *MODELS[self.model].required})

    def is_x(self, keyword):
        """Whether the offset or the size is read from the column that is also a covariate."""
        return self.variant in (f"{keyword} is x", f"{keyword}(x) in the formula")


def arguments_of(model):
    """The names that a model's constructor takes, with those that it passes on."""
    parameters = inspect.signature(getattr(sw, model).__init__).parameters.values()
    names = {each.name for each in parameters if each.kind is not each.VAR_KEYWORD} - {"self"}
    if model == "StressStrength" or len(names) + 1 < len(parameters):
        names |= arguments_of("LifetimeModel")
    return names


def _refused(model, family):
    """The keywords that the manual excludes."""
    refused = set()
    if model in ("Mixture", "StressStrength"):
        refused |= {"offset", "size", *COVARIATES}
    if model in ("CompetingModes", "LimitedFailure"):
        refused.add("size")
    if len(TRUTHS[family]) > 2 or family in ("gamma", "flexible_weibull"):
        refused.add("size")
    if family in ("exponential", "gamma", "flexible_weibull"):
        refused.add("exog_shape")
    return refused


def _cases_of(model):
    def case(family, keywords, by_formula=False, variant=""):
        taken = arguments_of(model) - _refused(model, family)
        return Case(model, family, tuple(k for k in keywords if k in taken), by_formula, variant)

    first, *others = MODELS[model].families
    for keyword in [*KEYWORDS, *COVARIATES]:
        yield case(first, [keyword])
        yield case(first, dict.fromkeys([keyword, "exog"]), by_formula=True)
    for keywords in TOGETHER:
        yield from (case(first, keywords, by_formula) for by_formula in (False, True))
        yield from (case(family, keywords, i % 2 == 1) for i, family in enumerate(others))


VARIANTS = [
    Case("Weibull", "weibull", ("status", "offset", "exog"), True, "offset is x"),
    Case("Weibull", "weibull", ("status", "offset", "exog"), True, "offset(x) in the formula"),
    Case("Weibull", "weibull", ("status", "size", "exog"), True, "size is x"),
    Case("Weibull", "weibull", ("upper", "resolution", "weights", "id", "exog", "exog_shape")),
    Case("Weibull", "weibull", ("status", "removals", "right_truncation", "id", "exog"), True),
    Case("Weibull", "weibull", ("status", "offset", "size", "exog"), True, "Series named x"),
    Case("Weibull", "weibull", ("status", "offset", "size", "exog"), False, "Series named x"),
    Case("LifetimeModel", "lognormal", ("status", "size", "exog"), True, "size is x"),
    Case("CompetingModes", "weibull", ("status", "offset", "exog"), True, "offset is x"),
    Case("CompetingModes", "weibull", ("status", "freq_weights"), False, "unknown causes"),
    Case("CompetingModes", "weibull", ("upper", "entry", "exog"), True, "unknown causes"),
    Case("StressStrength", "weibull", ("status", "freq_weights"), False, "one shape"),
    *(
        Case("LifetimeModel", family, keywords, False, variant)
        for family in WHOLE_LINE
        for keywords in (("upper",), ("resolution",), ("status", "entry"))
        for variant in ("", "negative values")
    ),
]
CASES = list(dict.fromkeys([*(case for model in MODELS for case in _cases_of(model)), *VARIANTS]))


def draw(case, rng):
    """A table with the time `t`, whether the unit `failed`, covariates, and the case's keywords."""
    truth = one_family(case.family, TRUTHS[case.family], {})
    few_parameters = len(TRUTHS[case.family]) < 3 and not case.has("exog_shape")
    count = 18 if few_parameters and MODELS[case.model].life is one_family else 48

    def lives():
        chances = (rng.permutation(count) + rng.uniform(0.3, 0.7, count)) / count
        return np.abs([truth.quantile(chance) for chance in chances])

    # The labels are not the positions, so that nothing can take one for the other.
    data = pd.DataFrame({"t": lives(), "failed": True}, index=100 + rng.permutation(count))
    data = data.assign(x=rng.uniform(0.5, 1.5, count), d=_some(data, rng, 0.4).astype(int))
    if case.model == "CompetingModes":
        other = lives()
        data = data.assign(t=np.minimum(data.t, other), mode=np.where(data.t < other, "a", "b"))
    elif case.model == "LimitedFailure":
        data["failed"] = ~_some(data, rng, 0.3)
        data["t"] = data.t.where(data.failed, 1.5 * data.t.max())
    elif case.model == "Mixture":
        data["t"] *= np.where(_some(data, rng, 0.4), truth.quantile(0.9) / truth.quantile(0.1), 1)
    elif case.model == "RankedSetModel":
        data["set_size"] = rng.integers(2, 5, count)
        data["rank"] = np.ceil(data.t.rank(pct=True) * data.set_size)
    if case.variant == "negative values":
        data["t"] -= 2
    for keyword, record in KEYWORDS.items():
        if case.has(keyword):
            data = record(data, rng)
    if (case.has("status", "id") or case.model == "LimitedFailure") and not case.has("upper"):
        data["status"] = data.failed
    for keyword in ("offset", "size"):
        if case.is_x(keyword):
            data[keyword] = data.x
    if case.has("mode"):
        unknown = _some(data, rng) & (case.variant == "unknown causes")
        data["mode"] = data["mode"].where(data.failed & ~unknown)
    return data.assign(Intercept=1.0)


def build(case, data, name=None):
    """The case's model, or another of the same data."""
    model = MODELS[name or case.model]
    kind, options = getattr(sw, name or case.model), dict(model.options)
    if len(model.families) > 1:
        options["family"] = case.family
    columns = [keyword for keyword in (*KEYWORDS, *model.required) if keyword in data]
    options |= {keyword: keyword if case.by_formula else data[keyword] for keyword in columns}
    for keyword in ("offset", "size"):
        if case.is_x(keyword):
            options[keyword] = "x"
        elif case.variant == "Series named x":
            options[keyword] = data[keyword].rename("x")
    covariates = [COVARIATES[keyword] for keyword in COVARIATES if case.has(keyword)]
    if not case.by_formula:
        matrices = {key: data[names] for key, (names, *_) in COVARIATES.items() if case.has(key)}
        return kind(data.t, **matrices, **options)
    options |= {keyword: f"~ {right_side}" for _, keyword, right_side in covariates}
    formula = "t " + options.pop("formula", "~ 1")
    if case.variant == "offset(x) in the formula":
        formula += f" + offset({options.pop('offset')})"
    return kind.from_formula(formula, data, **options)


@dataclass(frozen=True)
class Fitted:
    """Results, and what the reference knows of them."""

    case: Case
    data: pd.DataFrame
    results: object

    def life(self, row, params=None, **options):
        params = self.results.params if params is None else params
        return MODELS[self.case.model].life(self.case.family, params, self._read(row), **options)

    def parameters(self, row):
        return parameters_at(self.case.family, self.results.params, self._read(row))

    def _read(self, row):
        return row | {key: row["x"] for key in ("offset", "size") if self.case.is_x(key)}

    @property
    def rows(self):
        return self.data.to_dict("records")

    def describe(self, rows):
        """The keywords that describe new rows to the results."""
        case, keywords = self.case, {}
        table = rows[["Intercept", "x", "d"]]
        for keyword in ("offset", "size"):
            if not case.has(keyword) or case.is_x(keyword):
                continue
            if case.by_formula and case.variant != "Series named x":
                table = table.assign(**{keyword: rows[keyword]})
            else:
                keywords[keyword] = rows[keyword]
        if case.has("exog_shape") and not case.by_formula:
            keywords["exog_shape"] = rows[COVARIATES["exog_shape"][0]]
        return keywords | {"exog": table}


def _pair(case, rng):
    strength, stress = (draw(case, rng) for _ in range(2))
    times = ["t", "upper", "entry", "right_truncation", "resolution"]
    stress = stress.assign(**{name: 0.7 * stress[name] for name in times if name in stress})
    both = pd.concat([strength.assign(side="strength"), stress.assign(side="stress")])
    both, common = both.reset_index(drop=True), case.variant == "one shape"
    if not case.by_formula:
        sides = (build(case, data, "LifetimeModel") for data in (strength, stress))
        return both, sw.StressStrength(*sides, common_shape=common)
    columns = {keyword: keyword for keyword in KEYWORDS if keyword in both}
    options = {"strength": "strength", "family": case.family, "common_shape": common}
    return both, sw.StressStrength.from_formula("t ~ side", both, **options, **columns)


def _underflows(fit):
    """Whether a row's shape is so steep that its S(t) is too small to take differences of."""
    return min(fit.life(row).sf(TIME) for row in fit.rows) < 1e-8


@cache
def fitted(case):
    """The first of the case's samples that has an estimate."""
    rng, options = np.random.default_rng(zlib.crc32(str(case).encode())), {}
    if case.has("exog") and (third := list(TRUTHS[case.family].items())[2:]):
        options["fixed"] = dict(third)  # so few rows seldom give an estimate of it too
    for _ in range(20):
        if case.model == "StressStrength":
            data, model = _pair(case, rng)
        else:
            model = build(case, data := draw(case, rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                results = model.fit(**options)
        except sw.NoEstimateError:
            continue
        fit = Fitted(case, data, results)
        if results.converged and not (case.has("exog_shape") and _underflows(fit)):
            return fit
    raise AssertionError("No sample had an estimate.")
