"""The modified likelihood root, r*.

With r the signed root of the likelihood ratio, r* = r + log(u / r) / r is standard normal to a
higher order (Barndorff-Nielsen 1986, Biometrika 73). Severini (1999, Biometrika 86) puts sums over
the units into u, so that it needs no model of the censoring. Let a hat mark the maximum, and a
tilde the maximum with the target held. With l and s a unit's log-likelihood and score,

    I = sum s(hat) s(hat)',   S = sum s(hat) s(tilde)',   q = sum s(hat) (l(hat) - l(tilde)),

    u = det([[S, q], [g', 0]]) sqrt(det J) / (det I sqrt(-det([[H, g], [g', 0]]))).

J is the observed information. At tilde, g is the target's gradient, the score is a multiple of g,
and H is minus the Hessian of the log-likelihood less that multiple of the target. Here r and u have
the sign of the held value less the estimate, which is the opposite of the papers'.
"""

from __future__ import annotations

import numpy as np

from smweibull.inference.fit import Fit
from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, outer
from smweibull.numerics.newton import Expansion

NEAR_ZERO = 0.1  # at smaller roots the formula tends to 0 / 0, and is interpolated
_SINGULAR = 1e-9  # I in some direction, as a share of J


class ModifiedRoot:
    """r* for M cases, each in one of a fit's `samples`, where the inverse of J is `cov`.

    Under a sandwich, the log-likelihood is divided by the square of `error_ratio`, which is the
    sandwich standard error over the model's. That divides r and u alike.
    """

    def __init__(
        self, fit: Fit, samples: IntArray, cov: FloatArray, error_ratio: FloatArray
    ) -> None:
        self._fit, self._samples, self._error_ratio, free = (
            fit,
            samples,
            error_ratio,
            fit.space.free,
        )
        errors = np.sqrt(cov[:, free, free])
        values, vectors = np.linalg.eigh(cov[:, free[:, None], free] / outer(errors, errors))
        # Along these axes, J is the identity.
        self._axes = np.zeros((len(samples), fit.space.size, len(free)))
        self._axes[:, free] = errors[:, :, None] * vectors * np.sqrt(values)[:, None, :]
        self._loglike, score, count, _ = fit.unit_terms(fit.params[samples], samples)
        score = score @ self._axes
        self._scores = (score * count[:, :, None]).mT
        products = self._scores @ score
        eigenvalues = np.linalg.eigvalsh(np.where(np.isfinite(products), products, 0.0))
        # Whether I is of full rank, without which r* does not exist.
        self.regular: BoolArray = eigenvalues[:, 0] > _SINGULAR * np.maximum(eigenvalues[:, -1], 1)
        self._det_i = eigenvalues.prod(axis=1)

    def __call__(
        self,
        cases: IntArray,
        params: FloatArray,
        loglike: Expansion,
        target: Expansion,
        multiplier: FloatArray,
        root: FloatArray,
    ) -> FloatArray:
        """At the points tilde, whose plain r is `root`; NaN if u / r is not positive."""
        units = self._fit.unit_terms(params, self._samples[cases])
        axes, scores = self._axes[cases], self._scores[cases]
        g = (target.gradient[:, None, :] @ axes)[:, 0]
        g /= np.sqrt(np.vecdot(g, g))[:, None]
        h = multiplier[:, None, None] * target.hessian - loglike.hessian

        with_s, with_h = bordered = np.zeros((2, len(g), g.shape[1] + 1, g.shape[1] + 1))
        bordered[:, :, -1, :-1] = g
        with_s[:, :-1, :-1] = scores @ units.score @ axes
        with_s[:, :-1, -1:] = scores @ (self._loglike[cases] - units.loglike)[:, :, None]
        with_h[:, :-1, :-1], with_h[:, :-1, -1] = axes.mT @ h @ axes, g
        det_s, det_h = np.linalg.det(bordered)
        u = det_s / (self._det_i[cases] * np.sqrt(-det_h))
        scaled_root = root / self._error_ratio[cases]
        return scaled_root + np.log(u / root) / scaled_root
