"""Monte Carlo studies of estimators and intervals, run in seeded blocks on any number of cores."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from smweibull.designs.base import Design, scheme_varies
from smweibull.designs.distribution import Frozen
from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn, whole_number
from smweibull.estimators.base import Estimator
from smweibull.estimators.table import Estimators, UserFunction, labelled
from smweibull.inference.fit import Fit
from smweibull.inference.intervals.simulated import default_count
from smweibull.inference.intervals.table import CHOICES, choose_method, holds, is_stacked
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.inference.targets import Target
from smweibull.limits import MOST_DRAWS, MOST_REPLICATES
from smweibull.models.stress_strength.model import for_each_side
from smweibull.numerics.arrays import Seed, blocks, quietly
from smweibull.progress import progress
from smweibull.reporting.report import count, percent
from smweibull.studies import as_list
from smweibull.studies.replication import Experiment, Sums, Task
from smweibull.studies.scenario import SamplingModel, Scenario, one_population, stress_and_strength
from smweibull.studies.study import Description, Study
from smweibull.studies.tables import interval_table, point_table, replicate_table

_BLOCK = 2**16  # values drawn from one seed
_SLOW_TASK = 100  # samples to a task, where each needs a simulation or a Python call of its own
_MOST_PIVOTS = 200_000  # simulated by default
_FOR_MEDIANS = 100_000  # replicates, so that memory does not grow with their number
_PILOT = 20  # samples that show which intervals hold, where a design's censoring is random

Methods = Sequence[str] | Mapping[str, Sequence[str]]
Cell = tuple[str, str, str]  # a row of the table of intervals: estimator, method and target


@quietly
def simulate(
    design: Design,
    dist: Frozen,
    estimators: Estimators = ("mle",),
    *,
    family: str | None = None,
    intervals: Methods = (),
    targets: Sequence[str] | None = None,
    n_reps: int = 10_000,
    alpha: float = 0.05,
    side: Side = "two-sided",
    n_resamples: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = 1,
    replicates: bool = False,
) -> Study:
    """Compare estimators and intervals on samples from a known distribution.

    Parameters
    ----------
    design : from ``sw.designs``
    dist : frozen SciPy distribution
    estimators : list or dict
        Names, objects or functions, or a dict from a label to each. A function takes a sample as
        ``design.sample`` gives it, and returns the parameters or the targets. If it raises, the
        replicate counts as failed. All estimators see the same samples.
    family : str, optional
        The family to fit: by default that of `dist`, or else the Weibull, as for SciPy's ``norm``
        and ``fisk``.
    intervals : list or dict
        Interval methods, each used wherever it holds; or a dict from an estimator to its methods.
        "best" is chosen for each sample, as it would be for a user's.
    targets : list, optional
        Parameters (by default, all), "mean", "rate", B-lives such as "B10", or reliabilities such
        as "R(1000)".
    n_reps : int
    alpha, side
        Of the intervals.
    n_resamples : int, optional
        The draws behind each interval that simulates.
    rng : int or Generator, optional
        With a seed, the results are the same for any `n_jobs`.
    n_jobs : int
        Processes, as in joblib, whose ``parallel_config`` can also name a Dask cluster.
    replicates : bool
        Whether to keep every estimate and bound, as ``study.replicates``.

    Examples
    --------
    >>> life = sw.distribution("weibull", scale=1, shape=2)
    >>> study = sw.simulate(sw.designs.Complete(10), life, ["mle", "mps"], rng=0)
    >>> study.point.bias.round(2).xs("shape", level="target").to_dict()
    {'mle': 0.3..., 'mps': -0.1...}
    """
    scenario = one_population(SamplingModel.of(design, dist, family), _target_names(targets))
    confidence, draws = Confidence(alpha, side), Draws(n_resamples, rng)
    return _run(scenario, estimators, intervals, n_reps, confidence, draws, n_jobs, replicates)


@quietly
def simulate_stress_strength(
    design: Design,
    strength: Frozen,
    stress: Frozen,
    estimators: Estimators = ("mle",),
    *,
    stress_design: Design | None = None,
    family: str | tuple[str, str] | None = None,
    common_shape: bool = False,
    intervals: Methods = (),
    targets: Sequence[str] | None = None,
    n_reps: int = 10_000,
    alpha: float = 0.05,
    side: Side = "two-sided",
    n_resamples: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = 1,
    replicates: bool = False,
) -> Study:
    """As `simulate`, for the target "reliability" and the parameters of both sides.

    `strength` and `stress` are distributions. Both are sampled under `design`, unless the stress
    has a `stress_design`. A function among the estimators takes the two samples.
    """
    families = for_each_side(family, "family")
    sides = [
        SamplingModel.of(design, strength, families[0]),
        SamplingModel.of(design if stress_design is None else stress_design, stress, families[1]),
    ]
    scenario = stress_and_strength(sides, common_shape, _target_names(targets))
    confidence, draws = Confidence(alpha, side), Draws(n_resamples, rng)
    return _run(scenario, estimators, intervals, n_reps, confidence, draws, n_jobs, replicates)


def _target_names(targets: Sequence[str] | None) -> list[str] | None:
    names = None if targets is None else list(dict.fromkeys(as_list(targets)))
    if names == []:
        raise DataError("No target was given. Leave 'targets' out to study the parameters.")
    return names


def _is_slow(fit: Fit | None, target: Target, method: str, design_varies: bool) -> bool:
    """Whether a method bounds one sample at a time. One that holds for no sample is refused."""
    if fit is None:
        raise DataError("A function of your own gives no intervals. Add an estimator.")
    if design_varies and method != "best" and not holds(fit, target, method):
        samples = (fit.samples(slice(i, i + 1)) for i in range(_PILOT))
        if any(holds(sample, target, method) for sample in samples):
            return True
    return not is_stacked(fit, target, choose_method(fit, [target], method))


def _plan(
    scenario: Scenario, estimators: dict[str, Estimator | UserFunction], intervals: Methods
) -> tuple[list[Cell], list[str], bool]:
    """From pilot samples: the intervals that hold, notes on the rest, and if the work is slow."""
    design_varies = any(scheme_varies(sampling.design) for sampling in scenario.samplings)
    pilot = scenario.draw(_PILOT if design_varies else 2, np.random.default_rng(0))
    wanted = intervals if isinstance(intervals, Mapping) else dict.fromkeys(estimators, intervals)
    for label in wanted:
        check_choice("intervals", label, estimators)
    cells: list[Cell] = []
    slow = not all(isinstance(estimator, Estimator) for estimator in estimators.values())
    refused: dict[tuple[str, str], dict[str, DataError]] = {}
    for label, estimator in estimators.items():
        methods, fit = dict.fromkeys(as_list(wanted.get(label, ()))), None
        if isinstance(estimator, Estimator):
            scenario.check(estimator, pilot)
            fit = scenario.fit(estimator, pilot) if methods else None
        for method, (name, (target, _)) in itertools.product(methods, scenario.truths.items()):
            check_choice("intervals", method, CHOICES)
            try:
                slow |= _is_slow(fit, target, method, design_varies)
                cells.append((label, method, name))
            except DataError as error:
                refused.setdefault((label, method), {})[name] = error
    notes = []
    for (label, method), errors in refused.items():
        if not any(cell[1] == method for cell in cells):
            raise next(iter(errors.values()))
        notes.append(f"{method} intervals do not hold for {label}: {', '.join(errors)}.")
    return cells, notes, slow


def _tasks(n_reps: int, width: int, slow: bool, keep: int) -> Iterator[Task]:
    """The study in pieces, of which the first `keep` replicates are returned one by one."""
    for index, block in enumerate(blocks(n_reps, width, _BLOCK)):
        size = block.stop - block.start
        for part in blocks(size, 1, _SLOW_TASK if slow else size):
            left = max(0, keep - block.start - part.start)
            yield Task(index, size, part, min(left, part.stop - part.start))


def _jobs(n_reps: int, width: int, slow: bool, keep: int) -> Iterator[list[Task]]:
    """Quick tasks are sent several at a time, or sending them would keep one core busy."""
    size = 1 if slow else min(16, 1 + n_reps * width // (32 * _BLOCK))
    tasks = _tasks(n_reps, width, slow, keep)
    while job := list(itertools.islice(tasks, size)):
        yield job


def _parallel(n_jobs: int | None) -> Callable[[Iterable[object]], Iterable[list[Sums]]]:
    from joblib import Parallel

    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend gives its answers only all at once
        return Parallel(n_jobs)


def _total(
    experiment: Experiment, n_reps: int, slow: bool, n_jobs: int | None, replicates: bool
) -> Sums:
    """Run the tasks, and add their sums in order, so that the number of workers does not matter."""
    from joblib import delayed

    work = n_reps, experiment.scenario.width, slow, n_reps if replicates else _FOR_MEDIANS
    jobs = (delayed(experiment.run_all)(job) for job in _jobs(*work))
    point = np.zeros((len(experiment.estimators), len(experiment.targets), 4))
    interval = np.zeros((len(experiment.cells), 10))
    first_errors: dict[str, str] = {}
    too_few, estimates, bounds = 0, [], [np.empty((len(experiment.cells), 2, 0))]
    with progress(n_reps, "simulating") as bar:
        results = itertools.chain.from_iterable(_parallel(n_jobs)(jobs))
        for sums, task in zip(results, _tasks(*work), strict=True):
            point, interval = point + sums.point, interval + sums.interval
            first_errors, too_few = sums.first_errors | first_errors, too_few + sums.too_few
            if task.keep:
                estimates.append(sums.estimates)
            if replicates:
                bounds.append(sums.bounds)
            bar.update(task.part.stop - task.part.start)
    kept = np.concatenate(estimates, axis=-1), np.concatenate(bounds, axis=-1)
    return Sums(point, interval, first_errors, too_few, *kept)


def _failure_notes(experiment: Experiment, total: Sums, n_reps: int) -> Iterator[str]:
    """What went wrong in some replicates. A function that failed in all of them also warns."""
    n_estimates, n_intervals = total.point[:, :, 0], total.interval[:, 0]
    for label, error in total.first_errors.items():
        yield f"The first error from {label}: {error}"
        if not n_estimates[list(experiment.estimators).index(label)].any():
            warn(f"{label!r} failed on every sample, first with {error}", DiagnosticWarning)
    for (label, method, name), n in zip(experiment.cells, total.interval[:, 9], strict=True):
        if n:
            yield f"For {name} by {label} and {method}, r* fell back in {count(n)} samples."
    if (n_intervals < n_estimates.min()).any():
        yield (
            "Some samples had an estimate but no interval, as where a method holds only if a test "
            "stops at a failure. Coverage is of the others."
        )
    if total.too_few:
        yield f"{total.too_few / n_reps:.2%} of the samples had fewer failures than parameters."


def _run(
    scenario: Scenario,
    estimators: Estimators,
    intervals: Methods,
    n_reps: int,
    confidence: Confidence,
    draws: Draws,
    n_jobs: int | None,
    replicates: bool,
) -> Study:
    n_reps = whole_number("n_reps", n_reps, 2, MOST_DRAWS if replicates else MOST_REPLICATES)
    chosen = labelled(estimators)
    cells, notes, slow = _plan(scenario, chosen, intervals)
    entropy, pivot_seed = np.random.default_rng(draws.rng).integers(2**63, size=2).tolist()
    n_pivots = max(default_count(scenario.samplings[0].design), min(n_reps, _MOST_PIVOTS))
    pivots = Draws(draws.n_resamples or n_pivots, pivot_seed, interactive=False)
    experiment = Experiment(scenario, chosen, cells, confidence, entropy, draws.n_resamples, pivots)
    total = _total(experiment, n_reps, slow, n_jobs, replicates)

    notes += _failure_notes(experiment, total, n_reps)
    facts = [*scenario.facts, ("Replicates", count(n_reps))]
    if cells:
        facts.append(("Intervals", f"{percent(1 - confidence.alpha)}, {confidence.side}"))
    parameters, targets = scenario.parameters, list(scenario.truths)
    summed = parameters if parameters and set(parameters) <= set(targets) else targets
    return Study(
        point_table(experiment, total, n_reps),
        interval_table(experiment, total, n_reps),
        Description(facts, notes, summed, 1 - confidence.alpha),
        replicate_table(experiment, total) if replicates else None,
    )
