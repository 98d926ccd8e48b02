"""The vector that is estimated, and how it maps to the parameters that users see."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from smweibull.data.batch import Batch
from smweibull.errors import DataError, NoEstimateError, listed
from smweibull.families import FAMILIES
from smweibull.families.base import Family
from smweibull.families.links import IDENTITY, LOG, Link
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.saving import Saved, State

_KEYS = ("exog", "exog_shape")


class Parametrization(Saved, kind="parametrization"):
    """A family with its covariates and fixed values.

    The *internal* vector holds every parameter of the family, hidden and fixed ones too, on its
    link scale. Coefficients are held in a `basis` that makes their columns orthonormal, so that
    an uncentred or badly scaled covariate costs no digits in fits, errors or predictions. The
    *natural* vector is ``results.params``.
    """

    def __init__(
        self,
        family: Family,
        covariate_names: Mapping[str, list[str]] | None = None,
        fixed: Mapping[str, float] | None = None,
        basis: FloatArray | None = None,
        centres: Mapping[str, FloatArray] | None = None,
    ) -> None:
        self.covariate_names = dict(covariate_names or {})
        self.family = family.with_covariates() if "exog" in self.covariate_names else family
        self.fixed = dict(fixed or {})
        self.names: list[str] = []
        self.links: list[Link] = []
        self.slices: list[slice] = []
        self.is_coefficient: list[bool] = []
        held: list[float] = []
        visible: list[int] = []
        for j, parameter in enumerate(self.family.parameters):
            columns = self.covariate_names.get(_KEYS[j]) if j < 2 else None
            if columns is not None and j == 1:
                columns = [f"log_{parameter.name}_{column}" for column in columns]
            names = columns or [parameter.name]
            self.slices.append(slice(len(held), len(held) + len(names)))
            if parameter.held is None:
                visible += range(len(held), len(held) + len(names))
                self.names += names
                self.links += [IDENTITY if columns else parameter.link] * len(names)
                self.is_coefficient += [columns is not None] * len(names)
            held += [np.nan if parameter.held is None else parameter.held] * len(names)
        self.size = len(held)
        self.visible = np.array(visible)
        self.held = np.array(held)  # NaN where the search decides
        self.free = np.array(
            [i for i, name in zip(visible, self.names, strict=True) if name not in self.fixed],
            dtype=np.intp,
        )
        self.signed = [
            visible.index(self.slices[j].start)
            for j in self.family.signed
            if not self.is_coefficient[visible.index(self.slices[j].start)]
        ]
        self._all_logs = self.links == [LOG] * self.size
        self._check_names()
        self._hold(self.fixed)
        self.basis = np.eye(self.size) if basis is None else basis
        self.centres = dict(centres or {})

    def _state(self) -> State:
        state = {"covariate_names": self.covariate_names, "fixed": self.fixed, "basis": self.basis}
        return {"family": self.family.name, "centres": self.centres, **state}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(**state | {"family": FAMILIES[state["family"]]})

    def _check_names(self) -> None:
        if len(set(self.names)) < len(self.names):
            twice = {name for name in self.names if self.names.count(name) > 1}
            raise DataError(f"Two parameters would be called {listed(twice)}. Rename that column.")
        if unknown := [name for name in self.fixed if name not in self.names]:
            raise DataError(
                f"{listed(unknown)} is not a parameter here. They are {listed(self.names)}."
            )

    def _hold(self, values: Mapping[str, float]) -> None:
        signs = set()
        for name, value in values.items():
            i = self.names.index(name)
            if not isinstance(value, int | float | np.number):
                raise DataError(f"{name!r} must be a number, but is {value!r}.")
            if i in self.signed:
                signs.add(np.sign(value))
            link = self.links[i]
            self.held[self.visible[i]] = link.forward(
                np.array(abs(value) if i in self.signed else value, dtype=float)
            )
            if not np.isfinite(self.held[self.visible[i]]):
                raise DataError(f"{name!r} must be {link.allowed}, but is {value!r}.")
        if len(signs) > 1:
            names = [self.names[i] for i in self.signed]
            raise DataError(f"{listed(names)} must have the same sign.")
        if signs:
            self.held[-1] = signs.pop()

    def whitened(self, batch: Batch) -> Parametrization:
        """The same parameters in the basis that suits these covariates."""
        if not batch.width:
            return self
        basis, centres = self.basis.copy(), {}
        for key, block in zip(_KEYS, self.slices, strict=False):
            free = self.free[(self.free >= block.start) & (self.free < block.stop)]
            if key in self.covariate_names and free.size:
                columns = free - block.start
                names = [self.covariate_names[key][column] for column in columns]
                basis[np.ix_(free, free)] = _whitening(getattr(batch, key), columns, names)
                some = getattr(batch, key)[:: 1 + batch.width // 1000]
                spread = np.ptp(some, axis=0)
                if (remote := (spread > 0) & (np.abs(some[0]) > 100 * spread)).any():
                    centres[key] = np.where(remote | (spread == 0), some[0], 0.0)
        return Parametrization(self.family, self.covariate_names, self.fixed, basis, centres)

    @cached_property
    def known_shape(self) -> float | None:
        """The multiplier of log time, where it is one number that is not estimated."""
        held = self.held[self.slices[1].start]
        return None if "exog_shape" in self.covariate_names or np.isnan(held) else np.exp(held)

    def is_free(self, j: int) -> bool:
        """Whether any part of the family's j-th parameter is estimated."""
        return any(self.slices[j].start <= i < self.slices[j].stop for i in self.free.tolist())

    def _by_link(self, params: FloatArray, part: str) -> FloatArray:
        if self._all_logs:
            return np.exp(params)
        on_link = params @ self.basis[self.visible].T if self.covariate_names else params
        columns = range(len(self.names)) if self.covariate_names else self.visible
        result = np.empty((*params.shape[:-1], len(self.names)))
        for i, (link, column) in enumerate(zip(self.links, columns, strict=True)):
            result[..., i] = getattr(link, part)(on_link[..., column])
        for i in self.signed:
            result[..., i] *= params[..., -1]
        return result

    def natural(self, params: FloatArray) -> FloatArray:
        result = self._by_link(params, "inverse")
        for name, value in self.fixed.items():
            result[..., self.names.index(name)] = value  # exactly as given
        return result

    def slopes(self, params: FloatArray) -> FloatArray:
        """The derivative of each natural parameter by its own link value."""
        return self._by_link(params, "slope")

    def jacobian(self, params: FloatArray) -> FloatArray:
        """d natural / d internal."""
        return self.slopes(params)[..., None] * self.basis[self.visible]

    def standard_errors(self, params: FloatArray, cov: FloatArray) -> FloatArray:
        """Of the natural parameters, without squaring a scale that may be near overflow."""
        rows = self.basis[self.visible]
        return np.abs(self.slopes(params)) * np.sqrt(np.vecdot(rows @ cov, rows))

    def internal(self, natural: Any) -> FloatArray:
        """The inverse of `natural`, for one vector; a Series or a dict is read by name."""
        if hasattr(natural, "keys") and set(natural.keys()) == set(self.names):
            natural = [natural[name] for name in self.names]
        values = np.asarray(natural, dtype=float)
        if values.shape != (len(self.names),):
            raise DataError(f"Give one value for each of {listed(self.names)}, in that order.")
        given = dict(zip(self.names, values.tolist(), strict=True))
        everything = Parametrization(self.family, self.covariate_names, given)
        return linalg.solve_triangular(self.basis, everything.held)

    def designs(self, exog: Any, exog_shape: Any) -> list[FloatArray | None]:
        """Per family parameter, the columns that multiply its part of the internal vector."""
        designs: list[FloatArray | None] = [None] * len(self.slices)
        for j, matrix in enumerate((exog, exog_shape)):
            if matrix is not None:
                # Coefficients are those of a log, even where the link is minus that log.
                sign = self.family.parameters[j].link.slope(np.zeros(1))
                basis = sign * self.basis[self.slices[j], self.slices[j]]
                centre = self.centres.get(_KEYS[j])
                # Centred first, the rounding of a huge covariate is the same in every row.
                designs[j] = (
                    matrix @ basis if centre is None else (matrix - centre) @ basis + centre @ basis
                )
        return designs

    def etas(
        self, params: FloatArray, designs: list[FloatArray | None], offset: FloatArray | None
    ) -> list[FloatArray]:
        """The family's link parameters in each row: (B, n), or (B, 1) where they are constant."""
        etas = [
            params[:, block] if design is None else params[:, block] @ design.T
            for block, design in zip(self.slices, designs, strict=True)
        ]
        if offset is not None:
            etas[0] = etas[0] + offset
        return etas

    def etas_of(self, params: FloatArray, batch: Batch) -> list[FloatArray]:
        return self.etas(params, self.designs(batch.exog, batch.exog_shape), batch.offset)


@cache
def plain_space(family: Family) -> Parametrization:
    """The family alone, with no covariates and nothing fixed."""
    return Parametrization(family)


def _whitening(matrix: FloatArray, columns: Any, names: list[str]) -> FloatArray:
    """T such that ``matrix[:, columns] @ T`` has orthogonal columns of mean square 1."""
    # By QR, a block at a time: X'X would square the condition number, and fail on timestamps.
    size = len(names)
    root: Any = np.zeros((size, size))
    for rows in blocks(len(matrix), size, max(2**15, 8 * size**2)):
        root = np.linalg.qr(np.vstack([root, matrix[rows][:, columns]]), mode="r")
    lengths = np.hypot.reduce(root, axis=0)
    for j in np.flatnonzero(np.abs(np.diag(root)) <= 1e-11 * lengths)[:1]:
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
    return linalg.solve_triangular(root, np.eye(size)) * np.sqrt(len(matrix))
