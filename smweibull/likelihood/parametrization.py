"""The parameters of one distribution, with their covariates and fixed values."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from smweibull.data.sample import SIZE
from smweibull.data.stack import Stack
from smweibull.errors import DataError, NoEstimateError
from smweibull.families.base import Distribution, Parameter, Role
from smweibull.families.links import IDENTITY, LOG
from smweibull.families.sized import Sized
from smweibull.likelihood.space import Space
from smweibull.numerics.arrays import FloatArray, IntArray, blocks
from smweibull.numerics.jet import Jet
from smweibull.remedies import listed


class Block(NamedTuple):
    """One parameter's part of the internal vector: itself, or a coefficient for each column."""

    parameter: Parameter
    place: slice
    keyword: str | None  # under which its covariates were given, if it has any
    free: bool  # whether any of it is estimated

    @property
    def prefix(self) -> str:
        """What the names of its coefficients begin with, as in "log_shape_volts"."""
        name, link, owner = self.parameter.name, self.parameter.link, self.parameter.owner
        if self.keyword == "exog":
            return owner
        return f"{owner}{link.name}_{name.removeprefix(owner)}_"


class Parametrization(Space):
    """A distribution with its covariates and fixed values.

    `blocks` has an entry for each of its parameters. `location`, `shape` and `threshold` are the
    first with those roles, or None. `boundary_blocks` are the free ones whose estimate may lie at a
    boundary of the parameter space.
    """

    def __init__(
        self,
        distribution: Distribution,
        covariate_names: Mapping[str, list[str]] | None = None,
        fixed: Mapping[str, float] | None = None,
        basis: FloatArray | None = None,
        centres: Mapping[str, FloatArray] | None = None,
    ) -> None:
        self.covariate_names = dict(covariate_names or {})
        if isinstance(distribution, Sized) and SIZE not in self.covariate_names:
            distribution = distribution.base
        elif SIZE in self.covariate_names and not isinstance(distribution, Sized):
            distribution = Sized(distribution)
        regressed = "exog" in self.covariate_names
        self.distribution = distribution.with_covariates() if regressed else distribution
        self.fixed = dict(fixed or {})
        self._lay_out()
        self._check_names()
        self.held = self.on_links(self.fixed)  # NaN where the search decides
        self.free = self.visible[[name not in self.fixed for name in self.names]]
        self.basis = np.eye(self.size) if basis is None else basis
        self.centres = dict(centres or {})
        self.all_logs = self.links == [LOG] * self.size

        self.location = self._first("location")
        self.shape = self._first("shape")
        self.threshold = self._first("threshold")
        self.boundary_blocks = [
            b for b in self.blocks if b.free and b.parameter.boundaries and not b.keyword
        ]
        self.spreads = [
            (block.place.start, self.blocks[block.parameter.per].place.start)
            for block in self.blocks
            if block.parameter.per is not None and not self.covariate_names
        ]

    def _lay_out(self) -> None:
        self.names, self.links, self.roles, self.is_coefficient = [], [], [], []
        self.blocks: list[Block] = []
        hidden: list[float] = []
        visible: list[int] = []
        signed: list[int] = []
        for parameter in self.distribution.parameters:
            keyword = parameter.keyword if parameter.keyword in self.covariate_names else None
            names = [parameter.name] if keyword is None else self.covariate_names[keyword]
            block = Block(parameter, slice(len(hidden), len(hidden) + len(names)), keyword, False)
            hidden += [np.nan if parameter.held is None else parameter.held] * len(names)
            if parameter.held is None:
                names = [block.prefix + name for name in names] if keyword else names
                block = block._replace(free=any(name not in self.fixed for name in names))
                if parameter.signed and not keyword:
                    signed.append(len(self.names))
                visible += range(block.place.start, block.place.stop)
                self.names += names
                self.links += [IDENTITY if keyword else parameter.link] * len(names)
                self.roles += ["other" if keyword else parameter.role] * len(names)
                self.is_coefficient += [keyword is not None] * len(names)
            self.blocks.append(block)
        self.size, self.hidden, self.visible = len(hidden), np.array(hidden), np.array(visible)
        self.signed = dict.fromkeys(signed, self.size - 1)

    def _first(self, role: Role) -> Block | None:
        return next((block for block in self.blocks if block.parameter.role == role), None)

    def _check_names(self) -> None:
        if unused := self.covariate_names.keys() - {block.keyword for block in self.blocks}:
            name = unused.pop().removeprefix("exog_")
            raise DataError(
                f"The {self.distribution.name} family has no {name} that could take covariates."
            )
        if len(set(self.names)) < len(self.names):
            twice = {name for name in self.names if self.names.count(name) > 1}
            raise DataError(f"Two parameters would be called {listed(twice)}. Rename that column.")
        if unknown := [name for name in self.fixed if name not in self.names]:
            raise DataError(
                f"{listed(unknown)} is not a parameter here. They are {listed(self.names)}."
            )

    def of(self, distribution: Distribution) -> Parametrization:
        """The same vector, read by another distribution with the same parameters."""
        return Parametrization(
            distribution, self.covariate_names, self.fixed, self.basis, self.centres
        )

    def part(self, family: Distribution, place: slice) -> Parametrization:
        """The parametrization of a family whose parameters are a run of these, such as a mode's."""
        run = self.blocks[place]
        at = slice(run[0].place.start, run[-1].place.stop)
        names = {b.keyword: self.covariate_names[b.keyword] for b in run if b.keyword}
        named_places = zip(self.names, self.visible, strict=True)
        full_names = [name for name, i in named_places if at.start <= i < at.stop]
        pairs = zip(Parametrization(family, names).names, full_names, strict=True)
        fixed = {alone: self.fixed[name] for alone, name in pairs if name in self.fixed}
        return Parametrization(family, names, fixed, self.basis[at, at], self.centres)

    def among_free(self, block: Block) -> IntArray:
        """Where a block's estimated parts stand among the free parameters."""
        return np.flatnonzero((self.free >= block.place.start) & (self.free < block.place.stop))

    def whitened(self, stack: Stack, spreads: Mapping[int, float] | None = None) -> Parametrization:
        """The same parameters, in a basis that makes the covariates orthonormal.

        `spreads` has the standard deviations of any priors on coefficients, by their places. Each
        counts as a row.
        """
        if not stack.width or not self.covariate_names:
            return self
        whitened = copy(self)
        whitened.basis, whitened.centres = self.basis.copy(), {}
        for block in self.blocks:
            if block.keyword and block.free:
                matrix, free = stack.covariates[block.keyword], self.free[self.among_free(block)]
                columns = free - block.place.start
                names = [self.covariate_names[block.keyword][column] for column in columns]
                rows = _with_prior_rows(matrix, block, spreads) if spreads else matrix
                whitened.basis[free[:, None], free] = _whitening(rows, columns, names)
                thinned = matrix[:: 1 + stack.width // 1000]
                spread = thinned.max(axis=0) - thinned.min(axis=0)
                if (far_from_zero := (spread > 0) & (np.abs(thinned[0]) > 100 * spread)).any():
                    centred = far_from_zero | (spread == 0)
                    whitened.centres[block.keyword] = np.where(centred, thinned[0], 0.0)
        return whitened

    @property
    def known_shape(self) -> float | None:
        """The multiplier of log time, where it is one number that is not estimated."""
        if self.shape is None or self.shape.free or self.shape.keyword:
            return None
        return np.exp(self.held[self.shape.place.start])

    @property
    def free_location(self) -> bool:
        return self.location is not None and self.location.free

    def matrix(self, block: Block, covariates: Mapping[str, FloatArray]) -> FloatArray | None:
        """The columns that multiply a block of the internal vector; None stands for ones."""
        if block.keyword is None:
            return None
        # Coefficients are those of a log, even where the link is minus that log.
        basis = block.parameter.link.sign * self.basis[block.place, block.place]
        given, centre = covariates[block.keyword], self.centres.get(block.keyword)
        # Centred first, the rounding of a huge covariate is the same in every row.
        return given @ basis if centre is None else (given - centre) @ basis + centre @ basis

    def matrices(self, covariates: Mapping[str, FloatArray]) -> list[FloatArray | None]:
        return [self.matrix(block, covariates) for block in self.blocks]

    def etas(
        self, params: FloatArray, matrices: list[FloatArray | None], offset: FloatArray | None
    ) -> list[FloatArray]:
        """The link parameters in each row: (B, n), or (B, 1) where they are constant."""
        etas = []
        for block, matrix in zip(self.blocks, matrices, strict=True):
            eta = params[:, block.place] if matrix is None else params[:, block.place] @ matrix.T
            moved = offset is not None and block.parameter.offset
            etas.append(eta + block.parameter.offset * np.asarray(offset) if moved else eta)
        return etas

    def jets(
        self,
        params: FloatArray,
        matrices: list[FloatArray | None],
        offset: FloatArray | None,
        derivatives: bool,
    ) -> list[Jet]:
        """The `etas` as jets. With `derivatives`, each that is estimated is a variable."""
        return [
            Jet.variable(eta, j) if derivatives and self.blocks[j].free else Jet(eta)
            for j, eta in enumerate(self.etas(params, matrices, offset))
        ]

    def etas_of(self, params: FloatArray, stack: Stack) -> list[FloatArray]:
        return self.etas(params, self.matrices(stack.covariates), stack.offset)


@cache
def plain_space(distribution: Distribution) -> Parametrization:
    """The distribution alone, with no covariates and nothing fixed."""
    return Parametrization(distribution)


def _with_prior_rows(matrix: FloatArray, block: Block, spreads: Mapping[int, float]) -> FloatArray:
    """The covariates, and for each prior a row that observes its coefficient alone."""
    places = range(block.place.start, block.place.stop)
    weights = 1 / np.array([spreads.get(place, np.inf) for place in places])
    sizes = np.abs(matrix).max(axis=0)
    # A very firm or a very vague prior is not allowed to spoil the digits of the data's share.
    limited = np.where(sizes > 0, np.clip(weights, 1e-6 * sizes, sizes), weights)
    return np.vstack([matrix, np.diag(limited)[weights > 0]])


def _whitening(matrix: FloatArray, columns: IntArray, names: list[str]) -> FloatArray:
    """T such that ``matrix[:, columns] @ T`` has orthogonal columns of mean square 1."""
    # By QR, a block at a time: X'X would square the condition number, and fail on timestamps.
    size = len(names)
    root: FloatArray = np.zeros((size, size))
    for rows in blocks(len(matrix), size, max(2**15, 8 * size**2)):
        # LAPACK itself, as the wrappers cost a small fit more than its arithmetic. Under a
        # triangle, the reflectors that it stores below the diagonal are zero.
        root = lapack.dgeqrf(np.concatenate([root, matrix[rows][:, columns]]))[0][:size]
    lengths = np.hypot.reduce(root, axis=0)
    if (dependent := (np.abs(root.diagonal()) <= 1e-11 * lengths).nonzero()[0]).size:
        j = dependent[0]
        if lengths[j] == 0:
            raise NoEstimateError(
                f"{names[j]!r} is zero in every row that counts, so its coefficient is not "
                "identified. Remove it from the model."
            )
        shares = linalg.solve_triangular(root[:j, :j], root[:j, j]) * lengths[:j] / lengths[j]
        partners = [name for name, share in zip(names, shares, strict=False) if abs(share) > 1e-7]
        raise NoEstimateError(
            f"{names[j]!r} is collinear with {listed(partners)}, so their coefficients are not "
            "identified. Remove one of these columns from the model."
        )
    return lapack.dtrtri(root)[0] * len(matrix) ** 0.5
