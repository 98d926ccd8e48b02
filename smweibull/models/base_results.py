"""What all results share: labelled estimates, Wald tests and information criteria."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import special
from statsmodels.base.model import LikelihoodModelResults

from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.saving import Saved, State


class LabelledResults(Saved, LikelihoodModelResults):
    """statsmodels' results, labelled in every case and computed on first use.

    Subclasses provide `bse`, `llf`, `nobs`, `_cov`, `_free_count` and `_testable`.
    """

    def __init__(self, model: Any, params: pd.Series) -> None:
        # The base constructor would overwrite the lazy covariance, so its parent's is called.
        super(LikelihoodModelResults, self).__init__(model, params)
        self.scale = 1.0
        self.use_t = False

    def _note_own_attributes(self) -> None:
        self._own = frozenset(vars(self))

    def _users_attributes(self) -> State:
        """What the user has attached to this object, which is saved with it."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in self._own and not name.startswith("_") and not hasattr(type(self), name)
        }

    @property
    def normalized_cov_params(self) -> FloatArray:
        return self._cov

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of `params` as a DataFrame or, as in statsmodels, of contrasts of them."""
        cov_p = None if cov_p is None else np.asarray(cov_p)
        cov = super().cov_params(r_matrix, column, scale, cov_p, other)
        if r_matrix is None and column is None:
            return pd.DataFrame(cov, self.params.index, self.params.index, copy=True)
        return cov

    @cached_property
    @quietly
    def tvalues(self) -> pd.Series:
        """z statistics. A scale or a shape cannot be zero, so it has none."""
        return (self.params / self.bse).where(self._testable)

    @cached_property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return 2 * special.ndtr(-self.tvalues.abs())

    @property
    def df_resid(self) -> float:
        """Units less estimated parameters."""
        return self.nobs - self._free_count

    @property
    def aic(self) -> float:
        """-2 llf + 2 k, where k counts every estimated parameter."""
        return -2 * self.llf + 2 * self._free_count

    @property
    def bic(self) -> float:
        """-2 llf + k log(nobs)."""
        return float(-2 * self.llf + np.log(self.nobs) * self._free_count)

    def _as_arrays(self) -> LikelihoodModelResults:
        """Unlabelled results, which is what statsmodels' own tests are written for."""
        plain = LikelihoodModelResults(self.model, self.params.to_numpy(), self._cov)
        plain.df_resid = self.df_resid
        return plain

    @quietly
    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Wald z tests of linear hypotheses, such as ``"shape = 1"``. See statsmodels."""
        return self._as_arrays().t_test(
            r_matrix, None if cov_p is None else np.asarray(cov_p), use_t
        )

    @quietly
    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, **options: Any
    ) -> Any:
        """The joint Wald test of linear hypotheses. See statsmodels."""
        cov = self._cov if cov_p is None else np.asarray(cov_p)
        if invcov is None:
            # Unscaled, statsmodels' pseudo-inverse drops the shape beside a scale of 1e9.
            hypotheses = patsy.DesignInfo(list(self.params.index)).linear_constraint(r_matrix)
            errors = np.sqrt(np.vecdot(hypotheses.coefs @ cov, hypotheses.coefs))[:, None]
            errors[~(errors > 0)] = 1.0
            r_matrix = hypotheses.coefs / errors, hypotheses.constants / errors
        options["scalar"] = options.get("scalar") is not False
        return self._as_arrays().wald_test(r_matrix, cov, invcov, **options)
