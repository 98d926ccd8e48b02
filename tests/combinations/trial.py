"""One case as data and calls, with the variations that must not change its answer."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

import smweibull as sw
from tests.combinations.cases import OF_MODES, PAIRS, RANKED, SEVERAL, THREE, Case
from tests.families.cases import CASES

TRUTHS = dict(CASES[::-1]) | {name: {"loc": 20, "scale": 2} for name in ("log_weibull", "normal")}
AGES = ["t", "upper", "entry", "right_truncation"]
TIMES = [*AGES, "resolution"]
PER_ROW = ["status", "upper", "entry", "removals", "freq_weights", "offset", "rank", "set_size"]
PER_ROW += ["weights", "resolution", "right_truncation", "size", "id"]
RESAMPLES = 60


def _status(data, failed):
    return {} if "upper" in data else {"status": data.get("status", True) & bool(failed)}


def _survivors(data, last):
    """The same units, had they been among those that never fail."""
    never = dict.fromkeys({"upper", "right_truncation"} & set(data), np.inf)
    never |= dict.fromkeys({"removals"} & set(data), 0)
    return data.assign(t=3 * last, **never, **_status(data, 0))


def cut(data, whole_line, share=0.4):
    """Each row that is long enough as two episodes of one unit, the first where the row stood."""
    start = data.get("entry", pd.Series(-np.inf if whole_line else 0.0, data.index))
    data = data.assign(entry=start, id=data.get("id", data.index))
    since, until = start.clip(lower=0), data.t - data.get("resolution", 0)
    age = (since + share * (until - since))[until > since]
    running = {"upper": np.inf} if "upper" in data else {"status": False}
    data = data if "upper" in data else data.assign(status=data.get("status", True))
    first = data.loc[age.index].assign(
        t=age, **running, **dict.fromkeys({"mode"} & set(data), None)
    )
    whole = pd.concat([first, data.drop(age.index)]).sort_index()
    return pd.concat([whole, data.loc[age.index].assign(entry=age)], ignore_index=True)


def as_new_units(data):
    """Repeated rows with ids of their own."""
    if "id" not in data:
        return data
    return data.assign(id=data.id * 100 + data.groupby(["id", "entry"]).cumcount())


def draw(case, rng, factor=1.0):
    """A table whose columns are named as the keywords that take them."""
    n, life = (
        40 if case.family in THREE or case.model in SEVERAL else 16,
        sw.distribution(case.family, **TRUTHS[case.family]),
    )
    data = pd.DataFrame({"t": np.sort(life.rvs(n, random_state=rng))})
    if case.model == "CompetingModes":
        other = 1.1 * life.rvs(n, random_state=rng)
        data = data.assign(t=np.minimum(data.t, other), mode=np.where(data.t < other, "a", "b"))
    elif case.model == "Mixture":
        data["t"] *= (life.ppf(0.95) / life.ppf(0.1)) ** (np.arange(n) % 2)
    if case.rows in RANKED:
        data = sw.designs.RankedSet(4, n // 4).sample(life, rng).rename(columns={"time": "t"})
    data = data.assign(t=data.t * factor, x=rng.permutation(n) / n - 0.5, g=rng.permutation(n) % 8)
    if case.covariates != "none":
        data["t"] *= np.exp(0.2 * data.x)
    if case.size != "none":
        data["size"] = rng.choice([0.8, 1.0, 1.5], n)
    if case.offset == "fitted":
        data["offset"] = rng.uniform(-0.2, 0.2, n)
    if case.resolution == "rounded":
        data["resolution"] = np.ptp(data.t) / 30
        data["t"] = np.round(data.t / data.resolution) * data.resolution
    t, some = data.t.to_numpy(), rng.random(n) < 0.3
    if case.rows == "type-II":
        data = data.assign(status=t <= np.sort(t)[-4], t=np.minimum(t, np.sort(t)[-4]))
    elif case.rows == "removals":
        data["removals"] = rng.integers(0, 3, n) * some
    elif case.rows in ("status", "ranked, censored", "episodes"):
        data = data.assign(status=~some, t=t * np.where(some, rng.uniform(0.7, 1, n), 1))
    elif case.rows == "left":
        data = data.assign(upper=np.where(some, 1.3 * t + (t == 0) * t.mean(), t), t=t * ~some)
        data["t"] = data.t.mask(some & ("loc" in TRUTHS[case.family]))
    elif case.rows == "intervals":
        step = np.ptp(t) / 9
        lower = np.floor(t / step) * step
        data = data.assign(t=lower, upper=np.where(t > np.sort(t)[-3], np.inf, lower + step))
    if case.rows in ("entry", "doubly truncated"):
        data["entry"] = t * rng.uniform(0, 0.8, n) * (rng.random(n) < 0.6)
    if "truncated" in case.rows:
        data["right_truncation"] = np.where(some, np.inf, t + np.ptp(t) * rng.uniform(0.05, 1, n))
    if case.model == "CompetingModes":  # a blank is a unit still running, or an unknown cause
        failed = data.get("status", np.isfinite(data.get("upper", data.t)))
        data["mode"] = data["mode"].where(
            failed & ((rng.random(n) < 0.85) | (not {"status", "upper"} & set(data)))
        )
    elif case.model == "LimitedFailure":
        data = pd.concat(
            [data.assign(**_status(data, 1)), _survivors(data[::3], data.t.max())],
            ignore_index=True,
        )
        n = len(data)
    if case.counts == "sampling":
        data["weights"] = rng.uniform(10, 30, n)
    elif case.counts != "none":
        data["freq_weights"] = rng.integers(1, 4, n) * (1 if case.counts == "whole" else 0.7)
    if case.rows == "episodes":  # a covariate changes, and some units go unwatched for a while
        data = cut(data, "loc" in TRUTHS[case.family])
        earlier = data.duplicated("id", keep="last")
        data.loc[earlier, "x"] += rng.uniform(-0.3, 0.3, earlier.sum())
        data.loc[earlier & (data.id % 2 == 0), "t"] *= 0.9
    return data.sample(frac=1, random_state=rng).reset_index(drop=True)


@dataclass(frozen=True)
class Trial:
    case: Case
    data: pd.DataFrame
    stress: pd.DataFrame
    unit: float = 1.0  # what the times have been multiplied by
    by_formula: bool = False

    @classmethod
    def of(cls, case, rng):
        return cls(case, draw(case, rng), draw(case, rng, 0.8))

    @property
    def whole_line(self):
        return "loc" in TRUTHS[self.case.family]

    def changed(self, change, **fields):
        return replace(self, data=change(self.data), stress=change(self.stress), **fields)

    def in_other_units(self, unit):
        def scaled(data):
            names = [name for name in (*TIMES, *["offset"] * self.whole_line) if name in data]
            return data.assign(**{name: data[name] * unit for name in names})

        return self.changed(scaled, unit=unit)

    def moved(self, name, value):
        """A parameter's value, or its bounds, in this trial's unit from those in the first."""
        name, unit = re.sub(r"^(strength|stress|a|b)_|_\d$", "", name), self.unit
        if name == "log_scale_Intercept" or (name == "Intercept" and not self.whole_line):
            return value + np.log(unit)
        is_time = name in ("scale", "threshold", "loc", "beta")
        if is_time or (self.whole_line and name in ("Intercept", "x")):
            return value * unit
        return value / unit if name == "alpha" else value

    def _one(self, data, kind):
        case, columns = self.case, [name for name in PER_ROW if name in data]
        options = {sw.Weibull: {}, sw.WeibullRLM: {}, sw.Weibayes: {"shape": 1.3}}.get(
            kind, {"family": case.family}
        )
        scale, shape = (case.covariates in (part, "both") for part in ("scale", "shape"))
        columns += ["mode"] * ("mode" in data)
        if self.by_formula:
            options |= {"fraction_formula": "~ x"} if case.covariates == "fraction" else {}
            options |= {name: name for name in columns} | (
                {"shape_formula": "~ x"} if shape else {}
            )
            return kind.from_formula("t ~ x" if scale else "t ~ 1", data, **options)
        exog = pd.DataFrame({"Intercept": 1.0, "x": data.x})
        options |= {key: exog for key, used in (("exog", scale), ("exog_shape", shape)) if used}
        options |= {"exog_fraction": exog} if case.covariates == "fraction" else {}
        return kind(data.t, **{name: data[name] for name in columns}, **options)

    def model(self):
        case = self.case
        if case.model not in PAIRS:
            return self._one(self.data, getattr(sw, case.model))
        common = case.model == "one shape"
        if self.by_formula:
            both = pd.concat(
                [self.data.assign(side=1), self.stress.assign(side=0)], ignore_index=True
            )
            columns = {name: name for name in PER_ROW if name in both}
            return sw.StressStrength.from_formula(
                "t ~ side", both, strength=1, family=case.family, common_shape=common, **columns
            )
        kind = sw.RankedSetModel if case.rows in RANKED else sw.LifetimeModel
        sides = (self._one(data, kind) for data in (self.data, self.stress))
        return sw.StressStrength(*sides, common_shape=common)

    def fixed(self, model):
        """The family's first, second or third parameter or, if that has covariates, their slope."""
        case, truth = self.case, TRUTHS[self.case.family]
        if case.fixed == "none":
            return {}
        place = ["first", "second", "third"].index(case.fixed)
        name, names = list(truth)[place], model.exog_names
        own = {"CompetingModes": "a_{}", "Mixture": "{}_1"}.get(case.model, "{}").format
        if own(name) in names:
            return {own(name): self.moved(name, truth[name])}
        if place == 0:
            return {own("x"): self.moved("x", 0.2)}
        return (
            {"alpha_beta": 1.0}
            if "alpha_beta" in names
            else {[n for n in names if "_x" in n][-1]: 0.1}
        )

    def priors(self, model, options):
        """One on every parameter, a little to one side of its estimate."""
        plain, priors = model.fit(**options), {}
        if not plain.converged:
            raise sw.NoEstimateError
        for name, (lower, upper) in plain.conf_int(0.2)[plain.bse > 0].iterrows():
            priors[name] = stats.triang(0.4, lower, upper - lower)
        return priors

    def fit(self, also_fixed=(), **options):
        case, model = self.case, self.model()
        if case.method == "posterior":
            fixed = {} if case.model in (*PAIRS, "Weibayes") else {"fixed": self.fixed(model)}
            return model.fit_bayes(self.priors(model, fixed), **fixed, n_draws=500)
        if case.model == "Weibayes":
            return model.fit()
        asked = {"by fit": {"intervals": case.method}, "with use_t": {"use_t": True}}
        options = {"estimator": case.estimator} | asked.get(case.asked, {}) | options
        if case.model in PAIRS:
            return model.fit(**options)
        if case.cov_type == "cluster":
            options["cov_kwds"] = {"groups": self.data.g, "use_correction": False}
        fixed = self.fixed(model) | dict(also_fixed)
        return model.fit(fixed=fixed, cov_type=case.cov_type, **options)

    @property
    def time(self):
        life = sw.distribution(self.case.family, **TRUTHS[self.case.family])
        return self.unit * life.ppf(0.3)

    def prediction(self, results, which=None, at=None, more_offset=0.0):
        case, which = self.case, which or self.case.target
        if which == "average":
            return results.get_prediction(which="sf", at=self.time, average=True, age=self.age)
        if at is None and which not in ("mean", "median", "linear", "rate"):
            at = {"quantile": 0.1, "moment": 2}.get(which, self.time)
        rows = self.rows(more_offset)
        if case.target in OF_MODES:
            which, rows["modes"] = which.replace("one mode", "sf"), ["b"]
        return results.get_prediction(which=which, at=at, **rows)

    @property
    def age(self):
        return 0.9 * self.time if self.case.age == "aged" else None

    def rows(self, more_offset=0.0):
        """The keywords that describe one new unit."""
        case = self.case
        offset = (
            None if case.offset == "none" and not more_offset else 0.3 * (case.offset != "none")
        )
        rows = {"age": self.age} | ({} if case.size == "none" else {"size": 2.0})
        if offset is not None:
            rows["offset"] = offset * (self.unit if self.whole_line else 1) + more_offset
        new = pd.DataFrame({"Intercept": [1.0], "x": [0.3]})
        if case.covariates in ("scale", "both") or (self.by_formula and case.covariates != "none"):
            rows["exog"] = new
        if case.covariates in ("shape", "both") and not self.by_formula:
            rows["exog_shape"] = new
        if case.covariates == "fraction":
            rows["exog"] = new
        return rows

    def request(self, **options):
        method = None if self.case.asked == "by fit" else self.case.method
        return {"method": method, "n_resamples": RESAMPLES} | options

    def answer(self, results=None, **options):
        """A row of the estimate and its two bounds, for each quantity of the case's target."""
        results, request = self.fit() if results is None else results, self.request(**options)
        if self.case.target == "params":
            table = pd.concat([results.params, results.conf_int(**request)], axis=1)
            return table.set_axis(["estimate", "lower", "upper"], axis=1)
        if self.case.target == "reliability":
            row = [results.reliability, *results.reliability_conf_int(**request)]
        elif self.case.target == "new unit":
            row = results.prediction_interval(0.2, **self.rows(), **request).iloc[0].tolist()
        elif self.case.target == "fleet":
            forecast = results.forecast(self.time, units=50, **self.rows())
            row = forecast.summary_frame(0.2, **request).iloc[0].tolist()
        elif self.case.target == "effect":
            margins = results.get_margeff(which="sf", value=self.time)
            row = [*margins.margeff, *margins.conf_int(**request)[0]]
        elif self.case.target.endswith("ratio"):
            row = results.ratios(self.case.target.split()[0], **request).loc["x"].tolist()
        else:
            prediction = self.prediction(results)
            row = [*prediction.predicted, *prediction.conf_int(**request)[0]]
        return pd.DataFrame([row], [self.case.target], ["estimate", "lower", "upper"])
