"""Other packages that must be told how to read these results."""

from __future__ import annotations

import contextlib
from functools import cache
from typing import Any

import numpy as np

from smweibull.errors import DataError
from smweibull.likelihood.space import Space


def _for_stargazer(results: Any) -> dict[str, object]:
    """Its own reader would give three stars to the NaN p-value of a shape."""
    bounds, pseudo_r2 = results.conf_int(), None
    with contextlib.suppress(AttributeError, DataError):
        pseudo_r2 = results.prsquared if results.df_model else None
    return {
        "dependent_variable": results.model.endog_names,
        "cov_names": results.params.index.to_numpy(),
        "cov_values": results.params,
        "cov_std_err": results.bse,
        "p_values": {name: None if np.isnan(p) else p for name, p in results.pvalues.items()},
        "conf_int_low_values": bounds[0],
        "conf_int_high_values": bounds[1],
        "nobs": results.nobs,
        "pseudo_r2": pseudo_r2,
        **dict.fromkeys(("resid_std_err", "f_statistic", "f_p_value")),
    }


def with_held(model: Any, space: Space) -> Any:
    """A model whose held parameters have no score, as statsmodels' sandwiches need them."""
    free = np.array([name not in space.fixed for name in space.names])
    held = object.__new__(type(model))
    vars(held).update(vars(model))
    held.score_obs = lambda params: model.score_obs(params) * free
    held.hessian = lambda params: model.hessian(params) * np.outer(free, free) - np.diag(~free)
    return held


@cache
def introduce(results_class: type) -> None:
    """Once, and only when there are results, so that importing this library stays quick."""
    with contextlib.suppress(ImportError):
        from stargazer.stargazer import register_class

        register_class(results_class, _for_stargazer)
