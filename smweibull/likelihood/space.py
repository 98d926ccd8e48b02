"""The vector that is estimated, and how it maps to the parameters that users see."""

from __future__ import annotations

from collections.abc import Mapping
from operator import attrgetter

import numpy as np
from scipy import linalg

from smweibull.data.containers import Raw
from smweibull.errors import DataError
from smweibull.families.base import Role
from smweibull.families.links import Link
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.remedies import listed


class Space:
    """The parameters of any fit. Subclasses lay them out.

    The *internal* vector holds every parameter, hidden and fixed ones too, on its link scale.
    Coefficients are held in a `basis` that makes their columns orthonormal, so that an uncentred or
    badly scaled covariate costs no digits in fits, errors or predictions. The *natural* vector is
    ``results.params``.
    """

    # For each natural parameter:
    names: list[str]
    links: list[Link]
    roles: list[Role]  # "other" for a coefficient
    is_coefficient: list[bool]
    visible: IntArray  # its place in the internal vector
    signed: dict[int, int]  # if it has a hidden sign, the place of that
    fixed: dict[str, float]

    # Of the internal vector:
    size: int
    hidden: FloatArray  # the values that the distribution itself holds; NaN elsewhere
    free: IntArray
    basis: FloatArray
    spreads: list[tuple[int, int]]  # the places of a location, and of the shape that narrows it

    all_logs = False  # whether the natural vector is just the exponential of the internal one

    def on_links(self, values: Mapping[str, float]) -> FloatArray:
        """The link values that these natural ones, and the distribution, decide; NaN elsewhere."""
        held = self.hidden.copy()
        for name, value in values.items():
            i = self.names.index(name)
            if not isinstance(value, int | float | np.number):
                raise DataError(f"{name!r} must be a number, but is {value!r}.")
            link, place = self.links[i], self.visible[i]
            held[place] = link.forward(np.array(abs(value) if i in self.signed else value, float))
            if not np.isfinite(held[place]):
                raise DataError(f"{name!r} must be {link.allowed}, but is {value!r}.")
            if (sign := self.signed.get(i)) is not None:
                if held[sign] == -np.sign(value):
                    names = [self.names[j] for j, at in self.signed.items() if at == sign]
                    raise DataError(f"{listed(names)} must have the same sign.")
                held[sign] = np.sign(value)
        return held

    def _by_link(self, params: FloatArray, part: str, signs: bool = True) -> FloatArray:
        """The method named `part` of each natural parameter's link, at its link value."""
        on_link = params @ self.basis.T if any(self.is_coefficient) else params
        result = np.empty((*params.shape[:-1], len(self.names)))
        for i, function in enumerate(map(attrgetter(part), self.links)):
            result[..., i] = function(on_link[..., self.visible[i]])
        if signs:
            for i, sign in self.signed.items():
                result[..., i] *= params[..., sign]
        return result

    def natural(self, params: FloatArray) -> FloatArray:
        result = np.exp(params) if self.all_logs else self._by_link(params, "inverse")
        for name, value in self.fixed.items():
            result[..., self.names.index(name)] = value  # exactly as given
        return result

    def slopes(self, params: FloatArray) -> FloatArray:
        """The derivative of each natural parameter by its own link value."""
        return np.exp(params) if self.all_logs else self._by_link(params, "slope")

    def natural_derivatives(
        self, params: FloatArray, gradient: FloatArray, hessian: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """A gradient and Hessian in the link values as those in the natural parameters."""
        gradient, hessian = gradient[self.visible], hessian[np.ix_(self.visible, self.visible)]
        from_links = np.diag(gradient * self._by_link(params, "curvature", signs=False))
        slopes = self.slopes(params)
        return gradient / slopes, (hessian - from_links) / np.outer(slopes, slopes)

    def jacobian(self, params: FloatArray) -> FloatArray:
        """d natural / d internal."""
        return self.slopes(params)[..., None] * self.basis[self.visible]

    def standard_errors(self, params: FloatArray, cov: FloatArray) -> FloatArray:
        """The natural parameters' errors, without squaring a scale that may be near overflow."""
        if self.all_logs:
            return np.exp(params) * np.sqrt(cov.diagonal(0, -2, -1))
        rows = self.basis[self.visible]
        return np.abs(self.slopes(params)) * np.sqrt(np.vecdot(rows @ cov, rows))

    def internal(self, natural: Raw) -> FloatArray:
        """The inverse of `natural`, for one vector; a Series or a dict is read by name."""
        if hasattr(natural, "keys") and set(natural.keys()) == set(self.names):
            natural = [natural[name] for name in self.names]
        values = np.asarray(natural, dtype=float)
        if values.shape != (len(self.names),):
            raise DataError(f"Give one value for each of {listed(self.names)}, in that order.")
        given = dict(zip(self.names, values.tolist(), strict=True))
        return linalg.solve_triangular(self.basis, self.on_links(given))

    def rescaled(self, cov: FloatArray, change: FloatArray) -> FloatArray:
        """A covariance (P, P) as it would be after each `change` (R, P) of the parameters.

        The error of a location is inversely proportional to its shape.
        """
        factors = np.ones(change.shape)
        for location, shape in self.spreads:
            factors[:, location] = np.exp(-change[:, shape])
        return cov * factors[:, :, None] * factors[:, None, :]

    def embed(self, cov: FloatArray, places: IntArray) -> FloatArray:
        """Covariances of the parameters at `places` as those of all, with zeros for the rest."""
        if len(places) == self.size:
            return cov
        whole = np.zeros((len(cov), self.size, self.size))
        whole[:, places[:, None], places] = cov
        return whole
