"""The Weibull's likelihood in its concave form, for failures and suspensions with any covariates.

With shape k and z = k (log t - x'b), the log-likelihood is concave in theta = (k b, k) (Burridge
1981). So it has at most one maximum, and plain Newton steps that converge have found it. This is
only a faster way to estimates and profile limits: where the steps do not converge, the answer is
NaN, and the general method decides.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smweibull.data.stack import Stack
from smweibull.families.weibull import WeibullFamily
from smweibull.likelihood.parametrization import Parametrization
from smweibull.numerics.arrays import ALL, FloatArray, IntArray, Rows, blocks, row_sums, take
from smweibull.numerics.newton import Expansion

_MAX_STEPS = 20  # where there is no maximum, each is about as long as the last
_TOLERANCE = 1e-6  # the last step, which is still taken, leaves about the square of this
_MAX_VARIANCE = 1e3  # beyond this, the general search must say whether there is a maximum
_MAX_Z = 1e6  # of shape times log time, beyond which residuals are mostly rounding
_BLOCK = 2**16

Direction = Callable[[FloatArray, IntArray], FloatArray]


class _Rows(NamedTuple):
    columns: FloatArray  # (B or 1, P, n): z is theta times these
    units: FloatArray


def applies(stack: Stack, space: Parametrization) -> bool:
    return (
        type(space.distribution) is WeibullFamily
        and len(space.free) == space.size
        and stack.has_only("counts", "weights", "offset", "covariates")
        and stack.covariates.keys() <= {"exog"}
    )


def _inverse(matrices: FloatArray) -> FloatArray:
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        singular = ~(np.linalg.det(matrices) > 0)[:, None, None]
        return np.asarray(np.linalg.inv(np.where(singular, np.nan, matrices)), float)


class Concave:
    """The likelihood of each sample of a stack for which this `applies`, less a constant.

    Log times are measured from their least squares line, `origin`, which keeps z free of
    cancellation and gives the start.
    """

    def __init__(self, stack: Stack, space: Parametrization) -> None:
        y = np.log(stack.time) if stack.offset is None else np.log(stack.time) - stack.offset
        failures, units = stack.weighted(stack.failed), stack.weighted(stack.units)
        if not units.all():  # padding may lie anywhere
            y = np.where(units > 0, y, 0.0)
        self._count, self._size, self._largest = len(stack), space.size, np.abs(y).max(axis=1)
        self._failures, self._units = row_sums(failures), row_sums(units)
        self._parts: list[_Rows] = []
        squares, sums, self._failed = (np.zeros((1, 1, 1)),) * 3
        for block in blocks(stack.width, space.size, _BLOCK):
            given = {key: matrix[block] for key, matrix in stack.covariates.items()}
            matrix, weight = space.matrix(space.blocks[0], given), units[:, None, block]
            columns = np.empty((max(len(y), len(units)), space.size, weight.shape[2]))
            columns[:, :-1], columns[:, -1] = -1.0 if matrix is None else -matrix.T, y[:, block]
            self._parts.append(_Rows(columns, weight))
            squares = squares + (columns[:, :-1] * weight) @ columns.mT
            sums = sums + weight @ columns[:, :-1].mT
            self._failed = self._failed + failures[:, None, block] @ columns.mT
        inverse = _inverse(squares[:, :, :-1])
        origin = -(squares[:, None, :, -1] @ inverse)
        self.origin, self._constant = origin[:, 0], -(sums @ inverse)[:, 0]
        variance = np.zeros(1)
        for columns, weight in self._parts:
            columns[:, -1:] += origin @ columns[:, :-1]
            variance = variance + np.vecdot(columns[:, -1] * weight[:, 0], columns[:, -1])
        self._failed[:, :, -1] += np.vecdot(origin, self._failed[:, :, :-1])
        self._spread = np.sqrt(variance / self._units)

    def theta(self, params: FloatArray, rows: Rows = ALL) -> FloatArray:
        theta = np.ones(params.shape)
        theta[:, :-1] = params[:, :-1] - take(self.origin, rows)
        return theta * np.exp(params[:, -1:])

    def params(self, theta: FloatArray, rows: Rows = ALL) -> FloatArray:
        params = theta / theta[:, -1:]
        params[:, :-1] += take(self.origin, rows)
        params[:, -1] = np.log(theta[:, -1])
        return params

    def _hazards(self, theta: FloatArray, rows: Rows) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The sums of units times exp(z): alone, times the columns, and times their products."""
        sums = None
        for part in self._parts:
            columns = take(part.columns, rows)
            hazard = np.exp(theta[:, None] @ columns) * take(part.units, rows)
            total, first = hazard.sum(axis=2)[:, 0], (hazard @ columns.mT)[:, 0]
            second = (columns * hazard) @ columns.mT
            if sums is not None:
                total, first, second = sums[0] + total, sums[1] + first, sums[2] + second
            sums = total, first, second
        assert sums is not None
        return sums

    def expand(self, theta: FloatArray, rows: Rows = ALL) -> Expansion:
        """In theta, with the Hessian's sign reversed."""
        total, first, information = self._hazards(theta, rows)
        failed, count = take(self._failed, rows)[:, 0], take(self._failures, rows)
        shape = theta[:, -1]
        gradient, by_shape = failed - first, count / shape
        gradient[:, -1] += by_shape
        information[:, -1, -1] += by_shape / shape
        value = np.vecdot(failed, theta) + count * np.log(shape) - total
        return Expansion(value, gradient, information)

    def _iterate(
        self,
        theta: FloatArray,
        rows: Rows,
        step_at: Callable[[FloatArray, Expansion, FloatArray, IntArray], FloatArray],
    ) -> FloatArray:
        """Repeat ``step_at(theta, expansion, covariance, cases)`` until it converges."""
        solution, cases = np.full(theta.shape, np.nan), np.arange(len(theta))
        samples = cases if isinstance(rows, slice) else rows
        for _ in range(_MAX_STEPS):
            expansion = self.expand(theta, rows)
            cov = _inverse(expansion.hessian)
            step, shape = step_at(theta, expansion, cov, cases), theta[:, -1]
            # The columns have a mean square of 1, so this is about the change in z.
            length = np.sqrt(np.vecdot(step[:, :-1], step[:, :-1]) + 9 * (step[:, -1] / shape) ** 2)
            theta = theta + step / np.maximum(length / 2, 1.0)[:, None]
            if not (moving := length > _TOLERANCE).all():
                variances = np.diagonal(cov, axis1=1, axis2=2).copy()
                variances[:, -1] /= shape * shape
                accepted = ((variances > 0) & (variances < _MAX_VARIANCE)).all(axis=1) & ~moving
                accepted &= shape * (1 + take(self._largest, rows)) < _MAX_Z
                solution[cases[accepted]] = theta[accepted]
                if not moving.any():
                    break
                cases, theta = cases[moving], theta[moving]
                rows = samples[cases]
        return solution

    def maximum(self) -> FloatArray:
        """Each sample's internal parameters."""
        theta = np.zeros((self._count, self._size))
        # Censoring leaves less of the spread, and the root of the failed share allows for that.
        theta[:, -1] = 1.28 * (self._failures / self._units) ** 0.5 / self._spread
        level = np.log(self._hazards(theta, ALL)[0] / self._failures)
        theta[:, :-1] = level[:, None] * self._constant

        def newton(
            theta: FloatArray, expansion: Expansion, cov: FloatArray, cases: IntArray
        ) -> FloatArray:
            return (cov @ expansion.gradient[:, :, None])[:, :, 0]

        return self.params(self._iterate(theta, ALL, newton))

    def information(self, params: FloatArray) -> FloatArray:
        """The observed information in the internal parameters, at the maximum."""
        theta = self.theta(params)
        jacobian = np.eye(self._size) * theta[:, -1:, None]
        jacobian[:, :, -1] = theta
        return jacobian.mT @ self.expand(theta).hessian @ jacobian

    def farthest(
        self, mle: FloatArray, samples: IntArray, direction: Direction, fall: FloatArray
    ) -> FloatArray:
        """Where a function is greatest, among the parameters within `fall` of the maxima `mle`.

        ``direction(params, cases)`` is its gradient, and its level sets must be planes in theta.
        Each step is to the answer for the quadratic expansion (Venzon and Moolgavkar 1988).
        """
        start = self.theta(mle, samples)
        floor = self.expand(start, samples).value - fall

        def distance_from_centre(
            theta: FloatArray, expansion: Expansion, cov: FloatArray, cases: IntArray
        ) -> FloatArray:
            normal = direction(self.params(theta, samples[cases]), cases).copy()
            normal[:, -1] -= np.vecdot(normal[:, :-1], theta[:, :-1]) / theta[:, -1]
            inwards = (cov @ expansion.gradient[:, :, None])[:, :, 0]
            along = (cov @ normal[:, :, None])[:, :, 0]
            margin = 2 * (expansion.value - floor[cases]) + np.vecdot(expansion.gradient, inwards)
            length = np.sqrt(np.maximum(margin, 0.0) / np.vecdot(normal, along))
            return inwards + length[:, None] * along

        return self.params(self._iterate(start, samples, distance_from_centre), samples)

    @property
    def width(self) -> int:
        """The elements that each case holds at once."""
        return self._parts[0].columns[0].size
