"""Array types, and the conventions of stacks.

The first axis of a stacked array runs over samples. Where it has length 1, all samples share it.
"""

from collections.abc import Iterator
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = FloatArray | float
Rows: TypeAlias = IntArray | slice
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Scalar = TypeVar("Scalar", bound=np.generic)

ALL = slice(None)

# Elements per block: a kernel's handful of temporaries then stays in the processor's cache.
CACHE_BLOCK = 2**15

# Overflow in a trial step or a far tail is expected, and is dealt with where it arises.
quietly = np.errstate(all="ignore")

_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def take(array: NDArray[Scalar], rows: Rows | BoolArray) -> NDArray[Scalar]:
    """Some samples of a stacked array; a shared array stays shared."""
    return array if len(array) == 1 else array[rows]


def blocks(count: int, width: int, budget: int = CACHE_BLOCK) -> Iterator[slice]:
    """Cut `count` items of `width` elements each into runs of about `budget` elements."""
    size = max(1, budget // max(1, width))
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def row_sums(array: FloatArray) -> FloatArray:
    """Sum over the last axis. For short rows, a product is several times faster than ``sum``."""
    return array.sum(axis=-1) if len(array) == 1 else array @ np.ones(array.shape[-1])


def weighted_sums(array: FloatArray, weights: FloatArray) -> FloatArray:
    """Sum of ``array * weights`` in each sample, without forming the product."""
    if len(weights) == 1:
        return array.dot(weights[0])
    return weights.dot(array[0]) if len(array) == 1 else np.vecdot(array, weights)


def outer(left: NDArray[Scalar], right: NDArray[Scalar]) -> NDArray[Scalar]:
    """Outer product of the last axes."""
    return np.multiply(left[..., :, None], right[..., None, :])


def _invert_2x2(matrices: FloatArray) -> FloatArray:
    if matrices.shape == (1, 2, 2):  # in Python's floats, which cost far less than arrays
        p, q, _, r = matrices.ravel().tolist()
        det = p * r - q * q if p > 0 and p * r > q * q else np.nan
        return np.array([[[r / det, -q / det], [-q / det, p / det]]])
    a, b, c = matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 1]
    determinant = np.where((a > 0) & (a * c > b * b), a * c - b * b, np.nan)
    return matrices[..., ::-1, ::-1] * _COFACTOR_SIGNS / determinant[..., None, None]


def invert(matrices: FloatArray) -> FloatArray:
    """Invert a stack of positive definite matrices of any scaling; NaN for the others."""
    size = matrices.shape[-1]
    if size == 0:
        return matrices
    if size == 2:
        return _invert_2x2(matrices)
    if matrices.shape == (1, size, size):  # Cholesky's method is not affected by the scaling
        factor, failed = lapack.dpotrf(matrices[0])
        inverse = lapack.dtrtri(factor)[0]
        inverse = (inverse @ inverse.T)[None]
        return inverse + np.nan if failed or not np.isfinite(matrices).all() else inverse
    # Scale each to a unit diagonal, so that small eigenvalues keep their digits.
    root = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    scaling = outer(root, root)
    unit = matrices / scaling
    usable = np.isfinite(unit).all(axis=(-2, -1))
    unit[~usable] = np.eye(size)
    values, vectors = np.linalg.eigh(unit)
    inverse = (vectors / values[..., None, :]) @ vectors.mT / scaling
    inverse[~usable | (values <= 0).any(axis=-1)] = np.nan
    return inverse
