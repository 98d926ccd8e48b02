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
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.remedies import listed
from smweibull.studies.contenders import UserFunction
from smweibull.studies.subjects import Subject, Truths

_ENOUGH = 100  # samples of a block, to tell how far shared draws move its bounds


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
    complaints: dict[str, str]  # the first error from each of the user's functions
    too_few: int  # samples with fewer failures than parameters
    estimates: FloatArray  # (estimators, targets, kept)
    bounds: FloatArray  # (cells, 2, kept)


@dataclass(frozen=True)
class Experiment:
    subject: Subject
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
        return self.subject.truths

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=key))

    def unit(self, name: str) -> float:
        return abs(self.targets[name][1]) or 1.0

    def run_all(self, tasks: list[Task]) -> list[Sums]:
        return [self.run(task) for task in tasks]

    @quietly
    def run(self, task: Task) -> Sums:
        # Once glibc has seen a large array freed, it stops handing smaller ones back to the system
        # after each block. A fresh worker otherwise spends much of its time on page faults.
        np.empty(2**20)
        stacks = self.subject.draw(task.size, self.generator(0, task.block))
        if task.part.stop - task.part.start < task.size:
            stacks = [stack.samples(task.part) for stack in stacks]
        sums = Sums(
            np.zeros((len(self.estimators), len(self.targets), 4)),
            np.zeros((len(self.cells), 10)),
            {},
            self.subject.too_few(stacks),
            np.empty((len(self.estimators), len(self.targets), task.keep)),
            np.empty((len(self.cells), 2, task.keep)),
        )
        for e, (label, estimator) in enumerate(self.estimators.items()):
            if isinstance(estimator, Estimator):
                fit = self.subject.fit(estimator, stacks)
                values = {
                    name: np.where(fit.found, target.link.inverse(target(fit.params)), np.nan)
                    for name, (target, _) in self.targets.items()
                }
                cells = [c for c, cell in enumerate(self.cells) if cell[0] == label]
                every, sums.interval[cells, 9] = self._bounds(fit, cells, task)
                sums.bounds[cells] = every[..., : task.keep]
                for c, bounds in zip(cells, every, strict=True):
                    name = self.cells[c][2]
                    sums.interval[c, :6] = self._scores(name, values[name], bounds)
                    sums.interval[c, 6:9] = sums.interval[c, 0] * self._shared_errors(
                        fit, c, bounds
                    )
            else:
                values = self._apply(label, estimator, task, sums.complaints)
            for t, (name, (_, truth)) in enumerate(self.targets.items()):
                sums.estimates[e, t] = values[name][: task.keep]
                error = (values[name][~np.isnan(values[name])] - truth) / self.unit(name)
                square = error * error
                sums.point[e, t] = len(error), error.sum(), square.sum(), (square * square).sum()
        return sums

    def _draws(self, method: str, task: Task) -> Draws:
        """For a whole stack. Only r* resamples single samples of one, where it breaks down."""
        if method != "rstar":
            return self.pivots
        rng = self.generator(2, task.block, task.part.start)
        return Draws(self.n_resamples or COUNT_IN_A_STUDY, rng, interactive=False)

    def _bounds(self, fit: Fit, cells: list[int], task: Task) -> tuple[FloatArray, FloatArray]:
        """Lower and upper ends (cells, 2, B), and for how many samples each method gave way."""
        bounds, gave_way = np.full((len(cells), 2, len(fit.params)), np.nan), np.zeros(len(cells))
        alone: dict[int, list[int]] = {}
        for k, (_, asked, name) in enumerate(self.cells[c] for c in cells):
            target, singly = self.targets[name][0], fit.found
            method = choose_method(fit, [target], asked) if asked == "best" else asked
            if holds(fit, target, method) and is_stacked(fit, target, method):
                singly = np.zeros_like(singly)
                if asked == "best":
                    singly = better_alone(fit, target, lambda i: fit.samples(slice(i, i + 1)))
                rest, draws = np.flatnonzero(~singly), self._draws(method, task)
                some = fit.samples(rest) if singly.any() else fit
                if rest.size:
                    bounds[k][:, rest] = interval(some, target, method, self.confidence, draws)
                gave_way[k] = draws.remarks.total() * (method == "rstar")
            for i in np.flatnonzero(singly).tolist():
                alone.setdefault(i, []).append(k)
        for i, wanted in alone.items():
            one = fit.samples(slice(i, i + 1))
            key = (1, task.block, task.part.start + i)
            seed = np.random.SeedSequence(self.entropy, spawn_key=key)
            own = Draws(self.n_resamples, seed, interactive=False)
            for k in wanted:
                _, asked, name = self.cells[cells[k]]
                target = self.targets[name][0]
                method = choose_method(one, [target], asked) if asked == "best" else asked
                if not holds(one, target, method):
                    continue
                draws = self.pivots if method == "simulated" else own
                bounds[k, :, i] = np.ravel(interval(one, target, method, self.confidence, draws))
        return bounds, gave_way

    def _shared_errors(self, fit: Fit, cell: int, bounds: FloatArray) -> FloatArray:
        """The mean errors that come of draws which all samples share, so do not average out."""
        _, method, name = self.cells[cell]
        target, truth = self.targets[name]
        method = choose_method(fit, [target], method) if method == "best" else method
        stacked = holds(fit, target, method) and is_stacked(fit, target, method)
        shared = stacked and simulation_size(fit, target, method, self.pivots)[0]
        rows = np.flatnonzero(~np.isnan(bounds).any(axis=0))[:_ENOUGH]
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
        truth, side = self.targets[name][1], self.confidence.side
        usable = ~np.isnan(bounds).any(axis=0) & ~np.isnan(estimates)
        (lower, upper), estimates = bounds[:, usable], estimates[usable]
        top, bottom = (
            estimates if side == "lower" else upper,
            estimates if side == "upper" else lower,
        )
        width = (top - bottom) / self.unit(name)
        slack = np.maximum(upper - truth if side == "upper" else truth - lower, 0) / self.unit(name)
        covered = float(np.count_nonzero((lower <= truth) & (truth <= upper)))
        return [len(lower), covered, width.sum(), (width**2).sum(), slack.sum(), (slack**2).sum()]

    def _apply(
        self,
        label: str,
        function: UserFunction,
        task: Task,
        complaints: dict[str, str],
    ) -> dict[str, FloatArray]:
        """The user's function on each sample in turn. If it raises, that replicate has failed."""
        tables = self.subject.tables(task.size, self.generator(0, task.block), task.part)
        values = np.full((len(tables[0]), len(self.targets)), np.nan)
        for i, samples in enumerate(zip(*tables, strict=True)):
            try:
                answer = function(*samples)
            except Exception as error:
                complaints.setdefault(label, f"{type(error).__name__}: {error}")
            else:
                values[i] = self._read(label, answer)
        return dict(zip(self.targets, values.T, strict=True))

    def _read(self, label: str, answer: Raw) -> ArrayLike:
        names, wanted = self.subject.space.names, list(self.targets)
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
            params = self.subject.space.internal({name: given[name] for name in names})[None]
        except DataError:
            return np.nan
        return [target.link.inverse(target(params)).item() for target, _ in self.targets.values()]


def _unpacked(fields: bytes) -> Experiment:
    return Experiment(**cloudpickle.loads(fields))
