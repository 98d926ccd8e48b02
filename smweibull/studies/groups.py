"""A fit for every group of a table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import patsy

from smweibull.data.columns import aligned, as_vector, at_positions, column_of, label
from smweibull.data.containers import Raw, as_frame, labels_of
from smweibull.data.sample import Sample
from smweibull.data.selection import select_subset
from smweibull.data.stack import Stack
from smweibull.errors import DataError, NoEstimateError, caught_warnings
from smweibull.estimators.base import Estimator
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.estimators.table import check_estimator, get_estimator
from smweibull.formula.specification import specification_of
from smweibull.inference.diagnostics.suspect_values import suspect_value_messages, worth_checking
from smweibull.inference.intervals.table import better_alone, choose_method, interval
from smweibull.inference.intervals.wald import covariance
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.predictions import life_fraction, named_target
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.inference.targets import Target
from smweibull.likelihood.existence import NO_FAILURES
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.models.base import PER_ROW, capture
from smweibull.models.fitting import overflow_message
from smweibull.models.lifetime.model import LifetimeModel
from smweibull.models.ranked.model import model_for
from smweibull.numerics.arrays import FloatArray, IntArray, quietly
from smweibull.progress import progress
from smweibull.results.model import analysis_of
from smweibull.studies import as_list

# The interval methods that bound many groups at once.
_BATCHED_METHODS = (None, "wald", "wald-linear", "profile", "rstar", "best")


def fit_groups(
    formula: str,
    data: pd.DataFrame,
    by: str | Sequence[str],
    *,
    estimator: str | Estimator = "mle",
    fixed: Mapping[str, float] | None = None,
    lives: Sequence[str] = (),
    alpha: float = 0.05,
    method: str | None = None,
    side: Side = "two-sided",
    eval_env: int | patsy.EvalEnvironment = 0,
    **columns: Raw,
) -> pd.DataFrame:
    """Fit one model to each group: in one batched pass, if it has no covariates.

    Parameters
    ----------
    formula, data, **columns
        As for ``LifetimeModel.from_formula``, with ``family`` among the keywords.
    by : str or list of str
        The columns that define the groups. Rows that lack a value there form a group too.
    estimator, fixed
        As for ``fit``. Other estimators than "mle" simulate each group's standard errors.
    lives : list of str
        B-lives to report with their bounds, such as ``["B10"]``.
    alpha, method, side
        Of those bounds, as for ``conf_int``.

    Returns
    -------
    DataFrame
        A row for each group: the parameters, each one's ``_se``, the lives with their ``_lower``
        and ``_upper``, then nobs, failures, suspensions, dropped_rows and note. A group without
        an estimate keeps its row, with the reason in ``note``.

    Examples
    --------
    >>> motors = sw.datasets.load("motorettes")
    >>> table = sw.fit_groups("Surv(hours, failed) ~ 1", motors, "celsius", lives=["B10"])
    >>> table.B10.round().to_dict()
    {150: nan, 170: 2318.0, 190: 555.0, 220: 428.0}
    """
    frame, keys = as_frame(data), as_list(by)
    grouped = frame.groupby([column_of(frame, key) for key in keys], dropna=False, observed=True)
    index, codes = grouped.size().index, grouped.ngroup().to_numpy()
    options = {"eval_env": capture(eval_env), **columns}
    ids = {} if columns.get("id") is None else {"id": _within_groups(columns["id"], frame, codes)}
    model = model_for(columns).from_formula(formula, frame, **options | ids)
    specification, chosen = specification_of(model), get_estimator(estimator)
    sample = specification.sample
    if unknown := [name for name in as_list(lives) if life_fraction(name) is None]:
        raise DataError(f"{unknown[0]!r} is not a B-life. Write it as in lives=['B10'].")
    row_groups = codes if sample.source.positions is None else codes[sample.source.positions]

    if sample.clusters is not None and sample.rows.one_population:
        raise DataError(
            "fit_groups takes cluster() only in a regression. Fit each group by itself."
        )
    if not sample.rows.one_population:
        if lives:
            raise DataError(
                "B-lives of a regression need covariates, or a size. Use each group's "
                "get_prediction."
            )
        fit_options = {"estimator": chosen, "fixed": fixed}
        table, samples = _fit_separately(model, formula, frame, codes, options, fit_options)
    else:
        likelihood = quietly(specification.likelihood)(fixed)
        targets = {name: named_target(likelihood.space, name) for name in as_list(lives)}
        confidence = Confidence(alpha, side)
        groups = _BatchedGroups(likelihood, chosen, targets, method, confidence, len(index))
        table, samples = groups.fit(sample, row_groups[sample.stack_rows]), {}

    counts = _counts(sample, row_groups, len(index))
    for group, part in samples.items():  # a lag drops the first row of every group
        counts[:, [group]] = _counts(part, np.zeros(part.rows.width, dtype=np.intp), 1)
    for name, totals in zip(("nobs", "failures", "suspensions"), counts[:3], strict=True):
        table[name] = totals.astype(int) if (totals % 1 == 0).all() else totals
    subset = select_subset(frame, columns.get("subset")).positions
    given_rows = np.bincount(codes if subset is None else codes[subset], minlength=len(index))
    table["dropped_rows"] = given_rows - counts[3].astype(int)
    table["note"] = list(map(_joined, table.pop("note"), _dropped_row_notes(table, given_rows)))
    return table.set_axis(index)


def _joined(*notes: str) -> str:
    return " ".join(filter(None, notes))


def _counts(sample: Sample, groups: IntArray, count: int) -> FloatArray:
    """The units, failures, suspensions and rows of each group, given the group of each row."""
    rows = sample.histories.whole_lives()
    units = [
        np.bincount(groups[sample.last_rows], (rows.counts * per_row)[0], count)
        for per_row in (rows.units, rows.ended, rows.units - rows.ended)
    ]
    return np.array([*units, np.bincount(groups, minlength=count)], dtype=float)


def _within_groups(given: Raw, frame: pd.DataFrame, codes: IntArray) -> pd.Series:
    """Ids that no two groups share, as each group is fitted without the others' rows."""
    vector = column_of(frame, given) if isinstance(given, str) else as_vector(given, "id")
    ids = pd.Series(np.asarray(aligned(vector, "id", labels_of(frame), len(frame))), frame.index)
    shared = pd.Series(codes).groupby(ids.to_numpy()).transform("nunique").to_numpy() > 1
    if shared.any():
        within = [f"{unit} in group {code + 1}" for unit, code in zip(ids, codes, strict=True)]
        ids = ids.astype(object).mask(shared, np.array(within, dtype=object))
    return ids.rename(label(vector, "id"))


def _dropped_row_notes(table: pd.DataFrame, given_rows: IntArray) -> list[str]:
    """For each group, a warning if the rows that it lost may have been its units still running."""
    dropped, running = table["dropped_rows"].to_numpy(), table["suspensions"].to_numpy()
    lost_most = 2 * dropped > given_rows
    lacks_suspensions = (dropped > 0) & (running == 0) & running.any()  # which other groups have
    text = "{:,} of its {:,} rows were dropped. If they are units still running, life is too short."
    rows = zip(dropped, given_rows, lost_most | lacks_suspensions, strict=True)
    return [text.format(lost, given) if is_suspect else "" for lost, given, is_suspect in rows]


def _sorted_by_group(codes: IntArray, count: int) -> tuple[IntArray, IntArray, IntArray]:
    """Rows in the order of their groups, where each group starts among them, and its size."""
    sizes = np.bincount(codes, minlength=count)
    return np.argsort(codes, kind="stable"), np.cumsum(sizes) - sizes, sizes


class _BatchedGroups:
    """Groups without covariates, fitted as the samples of a few stacks, and their table."""

    def __init__(
        self,
        likelihood: LifetimeLikelihood,
        estimator: Estimator,
        targets: dict[str, Target],
        method: str | None,
        confidence: Confidence,
        count: int,
    ) -> None:
        self.whole, self.space, self.estimator = likelihood.stack, likelihood.space, estimator
        self.targets, self.method, self.confidence = targets, method, confidence
        names = likelihood.space.names
        self.columns = [*names, *(f"{name}_se" for name in names)]
        self.columns += [name + end for name in targets for end in ("", "_lower", "_upper")]
        self.values = np.full((count, len(self.columns)), np.nan)
        self.notes = np.full(count, "", dtype=object)

    @quietly
    def fit(self, sample: Sample, codes: IntArray) -> pd.DataFrame:
        self.order, self.starts, self.sizes = _sorted_by_group(codes, len(self.notes))
        failures = np.bincount(codes, self.whole.weighted(self.whole.ended)[0], len(self.notes))
        self.notes[failures == 0] = NO_FAILURES
        by_likelihood = isinstance(self.estimator, MaximumLikelihood)
        # A sandwich covariance is of one sample, and so are sums over a unit's episodes.
        rows_are_plain = self.whole.sampling is None and self.whole.unit is None
        self.is_batched = by_likelihood and self.method in _BATCHED_METHODS and rows_are_plain
        groups = np.flatnonzero(failures > 0)
        groups = groups if by_likelihood else self._suitable(groups)
        with progress(len(groups), "fitting groups") as bar:
            for part, stack in self._padded(groups):
                fit = LifetimeFit.of(self.estimator, LifetimeLikelihood(stack, self.space))
                self._fill(fit, part, bar.update)
                self._check_against_data(fit, part, sample)
        table = pd.DataFrame(self.values, columns=self.columns)
        return table.assign(note=list(map(str, self.notes)))

    def _fill(self, fit: LifetimeFit, groups: IntArray, done: Callable[[int], object]) -> None:
        natural = self.space.natural(fit.params)
        usable = fit.found & np.isfinite(natural).all(axis=1)
        for i in np.flatnonzero(~usable).tolist():
            alone = self._single_fit(fit, i, groups[i])
            self.notes[groups[i]] = overflow_message(self.space) if alone.found[0] else alone.note()
        rows = np.flatnonzero(usable)
        self.values[groups[rows], : len(self.space.names)] = natural[rows]
        if self.is_batched:
            singly = np.zeros(len(groups), dtype=bool)
            if self.method == "best" and self.targets:
                target = next(iter(self.targets.values()))  # all are B-lives, so one decides
                singly = better_alone(fit, target, lambda i: self._single_fit(fit, i, groups[i]))
            left_over = self._infer_together(fit, groups, rows[~singly[rows]])
            rows = np.append(rows[singly[rows]], left_over)
        done(len(groups) - len(rows))
        for i in rows.tolist():
            self.notes[groups[i]] = self._infer(self._single_fit(fit, i, groups[i]), groups[[i]])
            done(1)

    def _check_against_data(self, fit: LifetimeFit, groups: IntArray, sample: Sample) -> None:
        for i in np.flatnonzero(fit.found & worth_checking(fit.likelihood.stack)).tolist():
            group = groups[i]
            warnings = suspect_value_messages(
                self._single_fit(fit, i, group), sample, self._rows(group)
            )
            self.notes[group] = _joined(self.notes[group], *warnings)

    def _infer_together(self, fit: LifetimeFit, groups: IntArray, rows: IntArray) -> IntArray:
        """Run `_infer` on these samples at once, and return those that must be done singly.

        A warning may be true of only one group, so a stack that gives one is halved and retried.
        """
        if len(rows) < 2:
            return rows
        if not self._infer(fit.samples(rows), groups[rows], is_stack=True):
            return rows[:0]
        halves = np.array_split(rows, 2 if len(rows) > 8 else len(rows))
        return np.concatenate([self._infer_together(fit, groups, half) for half in halves])

    def _rows(self, group: int) -> IntArray:
        return self.order[self.starts[group] : self.starts[group] + self.sizes[group]]

    def _likelihood(self, group: int) -> LifetimeLikelihood:
        return LifetimeLikelihood(self.whole.columns(self._rows(group)), self.space)

    def _single_fit(self, fit: LifetimeFit, i: int, group: int) -> LifetimeFit:
        unpadded = self._likelihood(group)
        return replace(fit, params=fit.params[[i]], status=fit.status[[i]], data=unpadded)

    def _suitable(self, groups: IntArray) -> IntArray:
        """The groups whose design the estimator can use."""
        for group in groups:
            try:
                check_estimator(self.estimator, self._likelihood(group))
            except DataError as error:
                self.notes[group] = str(error)
        return groups[self.notes[groups] == ""]

    def _padded(self, groups: IntArray) -> Iterator[tuple[IntArray, Stack]]:
        """Stacks of groups of like size, so that one large group does not widen all the rest."""
        classes = np.ceil(2 * np.log2(self.sizes[groups]))
        for size_class in np.unique(classes):
            part = groups[classes == size_class]
            place = np.arange(self.sizes[part].max())
            real = place < self.sizes[part, None]
            rows = self.order[self.starts[part, None] + place * real]
            yield part, self.whole.regrouped(rows, real)

    def _infer(self, fit: LifetimeFit, groups: IntArray, is_stack: bool = False) -> str:
        """Fill in the standard errors and the lives, and return any warning or refusal.

        A stack that has to simulate also warns, and is then done again, so two draws will do.
        """
        size = len(self.space.names)
        try:
            with caught_warnings("always") as caught:
                errors = self.space.standard_errors(fit.params, covariance(fit))
                self.values[groups, size : 2 * size] = errors
                for k, target in enumerate(self.targets.values()):
                    lives: FloatArray = self.values[:, 2 * size + 3 * k :]
                    lives[groups, 0] = target.link.inverse(target(fit.params))
                    method = choose_method(fit, [target], self.method)
                    draws = Draws(2 if is_stack else None)
                    bounds = interval(fit, target, method, self.confidence, draws)
                    lives[groups, 1:3] = np.column_stack(bounds)
        except DataError as error:
            return str(error)
        return " ".join(dict.fromkeys(str(warning.message) for warning in caught or ()))


def _absent_levels(whole: LifetimeModel, part: LifetimeModel) -> str:
    """A note if a group lacks a level of a factor, as that can change what its contrasts mean."""
    of_all, of_group = (specification_of(model).formulas for model in (whole, part))
    assert of_all is not None and of_group is not None
    absent = [
        f"{code} = {level!r}"
        for key, side in of_all.right_sides.items()
        for code, levels in side.levels.items()
        for level in levels
        if level not in of_group.right_sides[key].levels.get(code, levels)
    ]
    if not absent:
        return ""
    return (
        f"This group has no {', '.join(dict.fromkeys(absent))}. Its coefficients contrast only "
        "the levels that it has, and may not be comparable with those of other groups."
    )


def _fit_separately(
    whole: LifetimeModel,
    formula: str,
    frame: pd.DataFrame,
    codes: IntArray,
    options: dict[str, Raw],
    fit_options: dict[str, Raw],
) -> tuple[pd.DataFrame, dict[int, Sample]]:
    """Evaluate and fit the formula in each group, as levels, centring and lags depend on the rows.

    Returns the table, and the samples of the groups that could be read.
    """
    per_row = {
        key: aligned(as_vector(value, key), key, labels_of(frame), len(frame))
        for key, value in options.items()
        if key in PER_ROW and np.ndim(value)
    }
    if (subset := select_subset(frame, options.get("subset")).positions) is not None:
        per_row["subset"] = np.isin(np.arange(len(frame)), subset)
    order, starts, sizes = _sorted_by_group(codes, codes.max() + 1)
    params, errors, notes, samples = [], [], [], {}
    with progress(len(sizes), "fitting groups") as bar:
        for group, rows in enumerate(np.split(order, starts[1:])):
            columns: dict[str, Raw] = {k: at_positions(value, rows) for k, value in per_row.items()}
            try:
                with caught_warnings():  # the note says the same
                    model = whole.from_formula(formula, frame.iloc[rows], **options | columns)
                    samples[group] = specification_of(model).sample
                    results = model.fit(**fit_options)
                note = "" if results.converged else str(analysis_of(results).fit.failure_message())
            except (DataError, NoEstimateError) as error:
                note = str(error)
            params.append({} if note else results.params.to_dict())
            errors.append({} if note else results.bse.to_dict())
            if not note:
                analysis = analysis_of(results)
                warnings = quietly(suspect_value_messages)(analysis.fit, analysis.sample)
                note = _joined(_absent_levels(whole, results.model), *warnings)
            notes.append(note)
            bar.update()
    index = pd.RangeIndex(len(notes))
    table = pd.DataFrame(params, index).join(pd.DataFrame(errors, index).add_suffix("_se"))
    return table.assign(note=notes), samples
