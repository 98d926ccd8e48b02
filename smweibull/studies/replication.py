"""One block of a study: draw, fit, bound, and reduce to sums that any process can add up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.estimators.base import Estimator
from smweibull.estimators.table import UserFunction
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.monte_carlo import monte_carlo_error
from smweibull.inference.intervals.resampled_root import COUNT_IN_A_STUDY
from smweibull.inference.intervals.table import (
    better_alone,
    choose_method,
    holds,
    interval,
    is_stacked,
    simulation_size,
)
from smweibull.inference.request import Confidence, Draws
from smweibull.inference.targets import Target
from smweibull.numerics.arrays import BoolArray, FloatArray, quietly
from smweibull.remedies import listed
from smweibull.studies.scenario import Scenario, Truths

_ERROR_SAMPLES = 100  # of a block, which are enough to tell how far shared draws move its bounds


class Task(NamedTuple):
    """Draw the `size` samples of block `block`, and work on `part` of them."""

    block: int
    size: int
    part: slice
    keep: int  # how many of those to return one by one


class Sums(NamedTuple):
    """Power sums of errors, and of intervals' scores, in units of each target's true value."""

    point: FloatArray  # (estimators, targets, 4): count, e, e**2, e**4
    # (cells, 10): count, covered, width, width**2, shortfall, shortfall**2; then the error that
    # shared draws add to the lower end, to the upper end, and to the shortfall; and the samples
    # in which r* broke down.
    interval: FloatArray
    first_errors: dict[str, str]  # the first error from each of the user's functions
    too_few: int  # samples with fewer failures than parameters
    estimates: FloatArray  # (estimators, targets, kept)
    bounds: FloatArray  # (cells, 2, kept)


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs to run any block of a study. A cell is one row of its intervals."""

    scenario: Scenario
    estimators: dict[str, Estimator | UserFunction]
    cells: list[tuple[str, str, str]]  # estimator, method, target
    confidence: Confidence
    entropy: int
    n_resamples: int | None
    pivots: Draws  # shared by every block, and independent of all their samples

    def __reduce__(self) -> tuple[object, ...]:
        # Targets are closures, which the plain pickle of some of joblib's backends cannot send.
        return _unpacked, (cloudpickle.dumps(vars(self)),)

    @property
    def targets(self) -> Truths:
        return self.scenario.truths

    def _seed(self, *key: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy, spawn_key=key)

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(self._seed(*key))

    def unit(self, name: str) -> float:
        """What a target's errors are measured in: the size of its true value, unless that is 0."""
        return abs(self.targets[name][1]) or 1.0

    def run_all(self, tasks: list[Task]) -> list[Sums]:
        return [self.run(task) for task in tasks]

    @quietly
    def run(self, task: Task) -> Sums:
        # Once glibc has seen a large array freed, it stops handing smaller ones back to the system
        # after each block. A fresh worker otherwise spends much of its time on page faults.
        np.empty(2**20)
        stacks = self.scenario.draw(task.size, self.generator(0, task.block))
        if task.part.stop - task.part.start < task.size:
            stacks = [stack.samples(task.part) for stack in stacks]
        sums = Sums(
            np.zeros((len(self.estimators), len(self.targets), 4)),
            np.zeros((len(self.cells), 10)),
            {},
            self.scenario.too_few(stacks),
            np.empty((len(self.estimators), len(self.targets), task.keep)),
            np.empty((len(self.cells), 2, task.keep)),
        )
        for e, (label, estimator) in enumerate(self.estimators.items()):
            if isinstance(estimator, Estimator):
                fit = self.scenario.fit(estimator, stacks)
                values = {
                    name: np.where(fit.found, target.link.inverse(target(fit.params)), np.nan)
                    for name, (target, _) in self.targets.items()
                }
                self._add_intervals(sums, label, fit, values, task)
            else:
                values = self._apply(label, estimator, task, sums.first_errors)
            for t, (name, (_, truth)) in enumerate(self.targets.items()):
                sums.estimates[e, t] = values[name][: task.keep]
                error = (values[name][~np.isnan(values[name])] - truth) / self.unit(name)
                square = error * error
                sums.point[e, t] = len(error), error.sum(), square.sum(), (square * square).sum()
        return sums

    def _add_intervals(
        self, sums: Sums, label: str, fit: Fit, estimates: dict[str, FloatArray], task: Task
    ) -> None:
        """Fill in the cells of one estimator."""
        cells = [c for c, (estimator, *_) in enumerate(self.cells) if estimator == label]
        bounds = np.full((len(cells), 2, len(fit.params)), np.nan)
        is_left = np.zeros((len(cells), len(fit.params)), dtype=bool)
        for k, cell in enumerate(cells):
            is_left[k], sums.interval[cell, 9] = self._bound_together(fit, cell, task, bounds[k])
        for i in np.flatnonzero(is_left.any(axis=0)).tolist():
            sample = fit.samples(slice(i, i + 1))
            # One sample's cells share its resamples.
            seed = self._seed(1, task.block, task.part.start + i)
            draws = Draws(self.n_resamples, seed, interactive=False)
            for k in np.flatnonzero(is_left[:, i]).tolist():
                bounds[k, :, i] = self._bound_alone(sample, cells[k], draws)
        sums.bounds[cells] = bounds[..., : task.keep]
        for cell, ends in zip(cells, bounds, strict=True):
            name, row = self.cells[cell][2], sums.interval[cell]
            row[:6] = self._scores(name, estimates[name], ends)
            row[6:9] = row[0] * self._shared_errors(fit, cell, ends)

    def _bound_together(
        self, fit: Fit, cell: int, task: Task, out: FloatArray
    ) -> tuple[BoolArray, int]:
        """Write to `out` (2, B) those of a cell's bounds that are computed for all samples at once.

        Returns which samples are left to be bounded alone, and in how many r* broke down.
        """
        _, asked, name = self.cells[cell]
        target = self.targets[name][0]
        method = _resolved(fit, target, asked)
        if not (holds(fit, target, method) and is_stacked(fit, target, method)):
            return fit.found, 0
        is_left = np.zeros(len(fit.params), dtype=bool)
        if asked == "best":
            is_left = better_alone(fit, target, lambda i: fit.samples(slice(i, i + 1)))
        draws = self.pivots
        if method == "rstar":  # which resamples the single samples in which it breaks down
            rng = self.generator(2, task.block, task.part.start)
            draws = Draws(self.n_resamples or COUNT_IN_A_STUDY, rng, interactive=False)
        if (rows := np.flatnonzero(~is_left)).size:
            together = fit.samples(rows) if is_left.any() else fit
            out[:, rows] = interval(together, target, method, self.confidence, draws)
        return is_left, draws.remarks.total() if method == "rstar" else 0

    def _bound_alone(self, fit: Fit, cell: int, draws: Draws) -> FloatArray:
        """A cell's two ends for one sample; NaN if its method does not hold there."""
        _, asked, name = self.cells[cell]
        target = self.targets[name][0]
        method = _resolved(fit, target, asked)
        if not holds(fit, target, method):
            return np.full(2, np.nan)
        draws = self.pivots if method == "simulated" else draws
        return np.ravel(interval(fit, target, method, self.confidence, draws))

    def _shared_errors(self, fit: Fit, cell: int, bounds: FloatArray) -> FloatArray:
        """The mean errors that come of draws which all samples share, so do not average out."""
        _, method, name = self.cells[cell]
        target, truth = self.targets[name]
        method = _resolved(fit, target, method)
        stacked = holds(fit, target, method) and is_stacked(fit, target, method)
        shared = stacked and simulation_size(fit, target, method, self.pivots)[0]
        rows = np.flatnonzero(~np.isnan(bounds).any(axis=0))[:_ERROR_SAMPLES]
        if not (shared and rows.size):
            return np.zeros(3)
        some = fit.samples(rows)
        lower, upper = monte_carlo_error(some, target, method, self.confidence, self.pivots)
        if self.confidence.side == "upper":
            shortfall = upper * (bounds[1, rows] > truth)
        else:
            shortfall = lower * (bounds[0, rows] < truth)
        return np.mean([lower, upper, shortfall], axis=1) / self.unit(name)

    def _scores(self, name: str, estimates: FloatArray, bounds: FloatArray) -> list[float]:
        """The first six of a cell's `Sums.interval`."""
        truth, side = self.targets[name][1], self.confidence.side
        usable = ~np.isnan(bounds).any(axis=0) & ~np.isnan(estimates)
        (lower, upper), estimates = bounds[:, usable], estimates[usable]
        top = estimates if side == "lower" else upper
        bottom = estimates if side == "upper" else lower
        width = (top - bottom) / self.unit(name)
        distance = upper - truth if side == "upper" else truth - lower
        shortfall = np.maximum(distance, 0) / self.unit(name)
        covered = float(np.count_nonzero((lower <= truth) & (truth <= upper)))
        powers = (width, width**2, shortfall, shortfall**2)
        return [len(lower), covered, *(power.sum() for power in powers)]

    def _apply(
        self,
        label: str,
        function: UserFunction,
        task: Task,
        first_errors: dict[str, str],
    ) -> dict[str, FloatArray]:
        """The user's function on each sample in turn. If it raises, that replicate has failed."""
        tables = self.scenario.tables(task.size, self.generator(0, task.block), task.part)
        values = np.full((len(tables[0]), len(self.targets)), np.nan)
        for i, samples in enumerate(zip(*tables, strict=True)):
            try:
                answer = function(*samples)
            except Exception as error:
                first_errors.setdefault(label, f"{type(error).__name__}: {error}")
            else:
                values[i] = self._read(label, answer)
        return dict(zip(self.targets, values.T, strict=True))

    def _read(self, label: str, answer: Raw) -> ArrayLike:
        """The targets' values, from whatever a user's function returned."""
        names, wanted = self.scenario.space.names, list(self.targets)
        if answer is None or not getattr(answer, "converged", True):
            return np.nan
        answer = getattr(answer, "params", answer)
        if hasattr(answer, "keys"):
            given = dict(answer)
        else:
            flat = np.ravel(answer).tolist()
            keys = names if len(flat) == len(names) else wanted
            given = dict(zip(keys, flat, strict=True)) if len(flat) == len(keys) else {}
        if set(wanted) <= set(given):
            return [given[name] for name in wanted]
        if not set(names) <= set(given):
            if len(given) == 0 and np.ndim(answer) == 0 and pd.isna(answer):
                return np.nan
            raise TypeError(
                f"The function {label!r} must return the parameters {listed(names)} or the targets "
                f"{listed(wanted)}: as a dict, in that order, or as fitted results."
            )
        try:
            params = self.scenario.space.internal({name: given[name] for name in names})[None]
        except DataError:
            return np.nan
        return [target.link.inverse(target(params)).item() for target, _ in self.targets.values()]


def _resolved(fit: Fit, target: Target, method: str) -> str:
    """The method itself, or the one that "best" stands for."""
    return choose_method(fit, [target], method) if method == "best" else method


def _unpacked(fields: bytes) -> Experiment:
    return Experiment(**cloudpickle.loads(fields))
