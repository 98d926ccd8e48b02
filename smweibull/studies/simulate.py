"""Simulation studies."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from smweibull.designs.base import Design, varies
from smweibull.designs.distribution import Frozen
from smweibull.errors import DataError, DiagnosticWarning, check_choice, warn, whole_number
from smweibull.estimators.base import Estimator
from smweibull.inference.intervals.simulated import default_count
from smweibull.inference.intervals.table import CHOICES, choose_method, holds, is_stacked
from smweibull.inference.request import Confidence, Draws, Side
from smweibull.limits import MOST_DRAWS, MOST_REPLICATES
from smweibull.models.stress_strength.model import for_each_side
from smweibull.numerics.arrays import Seed, blocks, quietly
from smweibull.progress import progress
from smweibull.reporting.report import count, percent
from smweibull.studies.contenders import Contenders, UserFunction, as_list, labelled
from smweibull.studies.replication import Experiment, Sums, Task
from smweibull.studies.study import Setting, Study, deficiency_terms
from smweibull.studies.subjects import Sampling, Subject, one_population, stress_and_strength
from smweibull.studies.tables import interval_table, point_table, replicate_table

_BLOCK = 2**16  # values drawn from one seed
_SLOW_TASK = 100  # samples to a task, where each needs a simulation or a Python call of its own
_MOST_PIVOTS = 200_000
_FOR_MEDIANS = 100_000  # replicates, so that memory does not grow with their number
_PILOT = 20  # samples, where each may be of another exact design

Methods = Sequence[str] | Mapping[str, Sequence[str]]


@quietly
def simulate(
    design: Design,
    dist: Frozen,
    estimators: Contenders = ("mle",),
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
    subject = one_population(Sampling.of(design, dist, family), _names(targets))
    return _run(
        subject,
        estimators,
        intervals,
        n_reps,
        Confidence(alpha, side),
        Draws(n_resamples, rng),
        n_jobs,
        replicates,
    )


@quietly
def simulate_stress_strength(
    design: Design,
    strength: Frozen,
    stress: Frozen,
    estimators: Contenders = ("mle",),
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
        Sampling.of(design, strength, families[0]),
        Sampling.of(design if stress_design is None else stress_design, stress, families[1]),
    ]
    subject = stress_and_strength(sides, common_shape, _names(targets))
    return _run(
        subject,
        estimators,
        intervals,
        n_reps,
        Confidence(alpha, side),
        Draws(n_resamples, rng),
        n_jobs,
        replicates,
    )


def _names(targets: Sequence[str] | None) -> list[str] | None:
    names = None if targets is None else list(dict.fromkeys(as_list(targets)))
    if names == []:
        raise DataError("No target was given. Leave 'targets' out to study the parameters.")
    return names


def _plan(
    subject: Subject,
    estimators: dict[str, Estimator | UserFunction],
    intervals: Methods,
) -> tuple[list[tuple[str, str, str]], list[str], bool]:
    """From a pilot: the intervals that hold, notes on the rest, and whether the work is slow."""
    varied = any(varies(each.design) for each in subject.samplings)
    pilot = subject.draw(_PILOT if varied else 2, np.random.default_rng(0))
    wanted = intervals if isinstance(intervals, Mapping) else dict.fromkeys(estimators, intervals)
    for label in wanted:
        check_choice("intervals", label, estimators)
    cells: list[tuple[str, str, str]] = []
    slow = False
    refused: dict[tuple[str, str], dict[str, DataError]] = {}
    for label, estimator in estimators.items():
        methods, fit = dict.fromkeys(as_list(wanted.get(label, ()))), None
        if isinstance(estimator, Estimator):
            subject.check(estimator, pilot)
            fit = subject.fit(estimator, pilot) if methods else None
        else:
            slow = True
        for method, (name, (target, _)) in itertools.product(methods, subject.truths.items()):
            check_choice("intervals", method, CHOICES)
            try:
                if fit is None:
                    raise DataError("A function of your own gives no intervals. Add an estimator.")
                if varied and method != "best" and not holds(fit, target, method):
                    each = (fit.samples(slice(i, i + 1)) for i in range(_PILOT))
                    if any(holds(one, target, method) for one in each):
                        cells, slow = [*cells, (label, method, name)], True
                        continue
                chosen = choose_method(fit, [target], method)
            except DataError as error:
                refused.setdefault((label, method), {})[name] = error
            else:
                cells.append((label, method, name))
                slow |= not is_stacked(fit, target, chosen)
    notes = []
    for (label, method), errors in refused.items():
        if not any(cell[1] == method for cell in cells):
            raise next(iter(errors.values()))
        notes.append(f"{method} intervals do not hold for {label}: {', '.join(errors)}.")
    return cells, notes, slow


def _tasks(n_reps: int, width: int, slow: bool, keep: int) -> Iterator[Task]:
    for index, block in enumerate(blocks(n_reps, width, _BLOCK)):
        size = block.stop - block.start
        for part in blocks(size, 1, _SLOW_TASK if slow else size):
            left = max(0, keep - block.start - part.start)
            yield Task(index, size, part, min(left, part.stop - part.start))


def _jobs(n_reps: int, width: int, slow: bool, keep: int) -> Iterator[list[Task]]:
    """Quick tasks travel in company, or sending them would keep one core busy."""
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


def _run(
    subject: Subject,
    estimators: Contenders,
    intervals: Methods,
    n_reps: int,
    confidence: Confidence,
    draws: Draws,
    n_jobs: int | None,
    replicates: bool,
) -> Study:
    from joblib import delayed

    n_reps = whole_number("n_reps", n_reps, 2, MOST_DRAWS if replicates else MOST_REPLICATES)
    chosen = labelled(estimators)
    cells, notes, slow = _plan(subject, chosen, intervals)
    entropy, pivot_seed = np.random.default_rng(draws.rng).integers(2**63, size=2).tolist()
    enough = max(default_count(subject.samplings[0].design), min(n_reps, _MOST_PIVOTS))
    pivots = Draws(draws.n_resamples or enough, pivot_seed, interactive=False)
    experiment = Experiment(subject, chosen, cells, confidence, entropy, draws.n_resamples, pivots)

    # Sums are added in the order of the tasks, so neither the workers nor their number matter.
    point, interval = np.zeros((len(chosen), len(subject.truths), 4)), np.zeros((len(cells), 10))
    complaints: dict[str, str] = {}
    work = n_reps, subject.width, slow, n_reps if replicates else _FOR_MEDIANS
    jobs = (delayed(experiment.run_all)(job) for job in _jobs(*work))
    too_few, kept = 0, []
    with progress(n_reps, "simulating") as bar:
        results = itertools.chain.from_iterable(_parallel(n_jobs)(jobs))
        for sums, task in zip(results, _tasks(*work), strict=True):
            point, interval = point + sums.point, interval + sums.interval
            complaints, too_few = sums.complaints | complaints, too_few + sums.too_few
            ends = sums.bounds if replicates else np.empty((len(cells), 2, 0))
            kept += [(sums.estimates, ends)] * bool(task.keep)
            bar.update(task.part.stop - task.part.start)
    for label, complaint in complaints.items():
        notes.append(f"The first error from {label}: {complaint}")
        if not point[list(chosen).index(label), :, 0].any():
            warn(f"{label!r} failed on every sample, first with {complaint}", DiagnosticWarning)

    for (label, method, name), broken in zip(cells, interval[:, 9], strict=True):
        if broken:
            notes.append(
                f"For {name} by {label} and {method}, r* fell back in {count(broken)} samples."
            )
    if (interval[:, 0] < point[:, :, 0].min()).any():
        notes.append(
            "Some samples had an estimate but no interval, as where a method holds only if a test "
            "stops at a failure. Coverage is of the others."
        )

    facts = [*subject.facts, ("Replicates", count(n_reps))]
    facts += [("Intervals", f"{percent(1 - confidence.alpha)}, {confidence.side}")] * bool(cells)
    if too_few:
        notes.append(f"{too_few / n_reps:.2%} of the samples had fewer failures than parameters.")
    summed = deficiency_terms(subject.parameters, list(subject.truths))
    about = Setting(facts, notes, summed, 1 - confidence.alpha)
    estimates, bounds = (np.concatenate(parts, axis=-1) for parts in zip(*kept, strict=True))
    total = Sums(point, interval, complaints, too_few, estimates, bounds)
    return Study(
        point_table(experiment, total, n_reps),
        interval_table(experiment, total, n_reps),
        about,
        replicate_table(experiment, total) if replicates else None,
    )
