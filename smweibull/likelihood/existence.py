"""Why a likelihood has no maximum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from smweibull.families.log_location_scale import Family
from smweibull.likelihood.parametrization import Block, Parametrization
from smweibull.likelihood.protocol import Likelihood, NoEstimateReason
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray
from smweibull.remedies import Message, Remedy, fixing, listed

NO_FAILURES = (
    "There are no failures, so the likelihood only rises with the scale and no estimate exists. "
    "Check that the status marks the failures. If the shape is known, "
    + Message(Remedy("sw.Weibayes", "fixed", ("shape=VALUE",)))
    + " bounds the life without any."
)


def shape_name(space: Parametrization) -> str | None:
    """What ``fixed`` calls the shape, if it is one parameter and is estimated."""
    shape = space.shape
    return shape.parameter.name if shape and shape.free and not shape.keyword else None


def no_maximum_reason(likelihood: Likelihood) -> NoEstimateReason | None:
    """Prove that one sample has no finite or no unique estimate, if that can be done.

    With z = shape * (log t - x'b), the likelihood has no maximum if some direction leaves z as it
    is at every failure, never raises it at a suspension, and never lowers it where a unit had
    failed by then. Finding such a direction is a linear programme.
    """
    stack, space = likelihood.stack, likelihood.space
    if not stack.weighted(stack.ended).any():
        return NoEstimateReason(NO_FAILURES)
    limit = stack.right_truncation
    if limit is not None and (stack.ends[1] == limit)[stack.counts > 0].all():
        return NoEstimateReason(
            "Every failure is at its own age of right truncation, or in an interval that ends "
            "there, so no estimate exists. Give the age that each unit would have reached when "
            "the records ended."
        )
    outlived = stack.units if stack.left_censored is None else stack.units - stack.left_censored
    if not stack.weighted(outlived).any():
        return NoEstimateReason(
            "Every unit had already failed when it was first inspected, so the likelihood only "
            "rises as the scale shrinks and no estimate exists. Inspect earlier."
        )
    # Under right truncation, neither the failures nor the covariates argue in that way.
    is_linear = isinstance(space.distribution, Family) and limit is None
    if space.location is None or not is_linear:
        return None
    matrix = space.matrix(space.location, stack.covariates)
    matrix = np.ones((stack.width, 1)) if matrix is None else matrix
    given = likelihood, space.location, matrix, _Ends.of(likelihood)
    return _infinite_coefficient(*given) or _undetermined_shape(*given)


def _infinite_coefficient(
    likelihood: Likelihood, location: Block, matrix: FloatArray, ends: _Ends
) -> NoEstimateReason | None:
    """Whether the covariates in `matrix` separate some censored units from all the failures."""
    stack, space, block = likelihood.stack, likelihood.space, location.place
    free = np.isnan(space.held[block])
    if not (location.keyword and (solution := ends.direction(-matrix[ends.rows][:, free], False))):
        return None
    direction, moved = solution
    change = np.abs(space.basis[block, block][:, free] @ direction)
    change *= np.abs(stack.covariates[location.keyword]).max(axis=0)
    names = np.array(space.names[block])[change > 1e-6 * change.max()].tolist()
    rows = np.isin(np.arange(stack.width), ends.rows[moved])
    what = "only failures before inspection" if stack.ended[0][rows].all() else "no failures"
    return NoEstimateReason(
        f"No finite estimate exists: the likelihood rises without end along {listed(names)}, "
        f"which can single out units with {what}. Merge that group with another, remove the "
        "term, or hold it with " + fixing() + ".",
        rows,
    )


def _undetermined_shape(
    likelihood: Likelihood, location: Block, matrix: FloatArray, ends: _Ends
) -> NoEstimateReason | None:
    """Whether every shape fits equally well, or a larger one always fits better."""
    stack, space, block = likelihood.stack, likelihood.space, location.place
    free = np.isnan(space.held[block])
    if location.parameter.per is None or space.shape is None or not space.shape.free:
        return None
    known = matrix[:, ~free] @ space.held[block][~free]
    y = ends.y - (known if stack.offset is None else known + stack.offset)[ends.rows]
    size = max(np.ptp(y), 1e-6 * np.abs(y).max()) or 1.0
    columns = np.column_stack([-matrix[ends.rows][:, free], y / size])
    remedy = "If it is known, hold it with " + fixing(shape_name(space)) + "."
    if not ends.exact.any() and _null_space(columns).size:
        return NoEstimateReason(
            "No unique estimate exists: with one inspection time (for each value of the "
            "covariates), any spread fits the data equally well. " + remedy
        )
    plain = stack.plain and space.free_location
    all_last = plain and (ends.y[ends.exact] == ends.y.max()).all()
    if all_last or (not plain and ends.direction(columns, True)):
        if not ends.exact.any():
            why = "one time lies within every unit's interval"
        elif not stack.one_population:
            why = "the covariates fit every failure exactly, and no unit outlives that fit"
        else:
            why = "every failure is at the same time, the largest observed"
        return NoEstimateReason(
            f"No finite estimate exists: {why}, so the likelihood rises without end as the "
            "distribution narrows and the shape grows. " + remedy,
            shape_diverges=True,
        )
    return None


def _null_space(matrix: FloatArray) -> FloatArray:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    return linalg.null_space(np.linalg.qr(matrix, mode="r"), rcond=1e-12)


class _Ends(NamedTuple):
    """Every known end of every row. `sign` is the way in which z there helps the likelihood."""

    rows: IntArray
    y: FloatArray
    sign: FloatArray

    @classmethod
    def of(cls, likelihood: Likelihood) -> _Ends:
        stack = likelihood.stack
        counts = stack.weighted(stack.units)[0] > 0
        exact = stack.failed[0] > 0
        sign = np.where(exact, 0.0, -1.0)
        if stack.left_censored is not None:
            sign[(stack.left_censored[0] > 0) & ~exact] = 1.0
        rows = np.flatnonzero(counts)
        time, sign = stack.time[0, rows], sign[rows]
        if stack.interval_censored is not None and stack.upper is not None:
            closed = np.flatnonzero(counts & (stack.interval_censored[0] > 0))
            rows, sign = np.append(rows, closed), np.append(sign, np.ones(closed.size))
            time = np.append(time, stack.upper[0, closed])
        return cls(rows, likelihood.distribution.axis(time), sign)

    @property
    def exact(self) -> BoolArray:
        return self.sign == 0

    def direction(self, columns: FloatArray, widen: bool) -> tuple[FloatArray, BoolArray] | None:
        """A direction that helps some end and harms none, and the ends that it helps.

        With `widen`, the last column is the shape's: it may only grow, and that counts as help.
        """
        basis = _null_space(columns[self.exact])
        if not basis.size:
            return None
        gains = (self.sign[:, None] * columns) @ basis
        limits = np.unique(np.vstack([gains, basis[-1:]]) if widen else gains, axis=0)
        # Each row has its own scale, so that one huge covariate cannot hide the others.
        sizes = np.abs(limits).max(axis=1)
        limits = (limits / sizes[:, None])[sizes > 1e-11]
        if not limits.size:
            return None
        result = optimize.linprog(
            -limits.sum(axis=0), A_ub=-limits, b_ub=np.zeros(len(limits)), bounds=(-1, 1)
        )
        if not result.success or (limits @ result.x).max() < 1e-6:
            return None
        helped = gains @ result.x
        return basis @ result.x, helped > 1e-7 * helped.max()


def observed_cdf_points(likelihood: Likelihood) -> float:
    """At how many points the data show one population's CDFs; infinite if any time is exact."""
    stack = likelihood.stack
    if stack.failed.any() or not stack.one_population:
        return np.inf
    limits = [ages for ages in (stack.entry, stack.right_truncation) if ages is not None]
    times = np.unique(np.concatenate([*stack.ends, *limits], axis=None))
    return int(np.isfinite(times).sum()) * max(1, len(likelihood.distribution.causes))
