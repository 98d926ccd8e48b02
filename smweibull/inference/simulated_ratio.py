"""The likelihood-ratio test of fewer components, or of a fraction of 1.

Both lie on the boundary of the larger model, where chi-square does not hold (McLachlan 1987,
Applied Statistics 36). So the ratio is drawn from the smaller model's fit.
"""

from __future__ import annotations

import numpy as np

from smweibull.errors import DataError
from smweibull.estimators.mle import MaximumLikelihood
from smweibull.families.limited import Limited
from smweibull.families.mixture import Mixed
from smweibull.inference.fit import Fit
from smweibull.inference.lifetime_fit import LifetimeFit
from smweibull.inference.nesting import NOT_NESTED, matched
from smweibull.inference.request import Draws
from smweibull.inference.resampling.plans import from_model
from smweibull.likelihood.lifetimes import LifetimeLikelihood
from smweibull.numerics.arrays import FloatArray, blocks
from smweibull.numerics.newton import Status
from smweibull.progress import progress

_COUNT = 199


def applies(full: Fit, restricted: Fit) -> bool:
    if not (isinstance(full, LifetimeFit) and isinstance(restricted, LifetimeFit)):
        return False
    own, other = full.space.distribution, restricted.space.distribution
    return isinstance(own, Limited | Mixed) and own != other


def _ratio(full: LifetimeFit, restricted: LifetimeFit) -> FloatArray:
    """Without a maximum of its own, the larger model is no better than the smaller."""
    gain = np.where(full.status == Status.NONE, 0.0, full.loglike - restricted.loglike)
    return np.where(restricted.found, 2 * np.maximum(np.nan_to_num(gain), 0.0), np.nan)


def compared(
    full: LifetimeFit, restricted: LifetimeFit, draws: Draws
) -> tuple[float, float, int, int]:
    """The statistic, its p-value, the parameters between the two, and the samples without a fit."""
    own, other = full.space.distribution, restricted.space.distribution
    assert isinstance(own, Limited | Mixed)
    fewer = (
        isinstance(own, Mixed) and isinstance(other, Mixed) and len(other.parts) < len(own.parts)
    )
    same = matched(full.likelihood.stack, restricted.likelihood.stack)
    own_rows = {
        key: rows
        for key, rows in full.likelihood.stack.covariates.items()
        if key != "exog_fraction"
    }
    if (
        other.family if isinstance(other, Mixed) and fewer else other
    ) != own.family or not restricted.by_likelihood:
        raise DataError(NOT_NESTED)
    held = full.space.fixed.items() <= restricted.space.fixed.items()
    if not (
        held and np.array_equal(np.asarray(full.likelihood.stack.offset), np.asarray(same.offset))
    ) or (fewer and full.space.fixed):
        raise DataError(NOT_NESTED)
    if own_rows.keys() != same.covariates.keys() or not all(
        np.array_equal(rows, same.covariates[key]) for key, rows in own_rows.items()
    ):
        raise DataError(
            "To test a fraction of 1, give both models the same covariates of the life."
        )
    if not (full.is_nonrobust and restricted.found[0]):
        raise DataError(
            "This test is simulated, so needs independent, unweighted units, and an estimate of "
            "the smaller model."
        )
    # On the larger model's rows, which also have any covariates of the fraction.
    null = LifetimeFit(
        restricted.space,
        restricted.estimator,
        restricted.params,
        restricted.status,
        LifetimeLikelihood(full.likelihood.stack, restricted.space),
    )
    resampler = from_model(null.likelihood, null.params, null.design)
    count, rng = draws.n_resamples or _COUNT, draws.generator()
    ratios = []
    with progress(count, "resampling") as bar:
        for block in blocks(count, resampler.width, 2**13):
            stack = resampler.draw(block.stop - block.start, rng)
            ratios.append(
                _ratio(
                    *(
                        LifetimeFit.of(MaximumLikelihood(), LifetimeLikelihood(stack, fit.space))
                        for fit in (full, restricted)
                    )
                )
            )
            bar.update(len(stack))
    drawn, observed = np.concatenate(ratios), _ratio(full, restricted).item()
    usable = np.count_nonzero(~np.isnan(drawn))
    pvalue = (1 + np.count_nonzero(drawn >= observed - 1e-6)) / (1 + usable)
    return (
        observed,
        float(pvalue),
        len(full.space.free) - len(restricted.space.free),
        int(count - usable),
    )
