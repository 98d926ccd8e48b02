"""CMH-17's modified coefficient of variation.

Qualification specimens often scatter less than later production will, so a CV below 8% is raised.
"""

from __future__ import annotations

import numpy as np

from smweibull.materials.specimens import Group
from smweibull.numerics.arrays import FloatArray


def modified(cv: float) -> float:
    """The modified CV: 6% for a CV up to 4%, halfway to 8% for one up to that, and else the CV."""
    return max(0.06, cv / 2 + 0.04, cv)


def _stretched(values: FloatArray) -> FloatArray:
    if not np.ptp(values):
        return values
    cv = Group(values, None).cv
    return values.mean() + (values - values.mean()) * modified(cv) / cv


def transformed(group: Group) -> Group:
    """Values with the same means and the modified CV, on which the checks are run.

    Each batch is stretched to its own modified CV, and then all alike to reach that of the whole.
    """
    values, batches = group
    if batches is None or len(values) < 2:
        return Group(_stretched(values), batches)
    means, within = np.empty((2, len(values)))
    for batch in np.unique(batches):
        in_batch = batches == batch
        means[in_batch] = values[in_batch].mean()
        within[in_batch] = _stretched(values[in_batch]) - means[in_batch]
    if not within.any():
        return Group(_stretched(values), batches)
    total = (len(values) - 1) * modified(group.cv) ** 2
    wanted = total - np.sum((means / values.mean() - 1) ** 2)
    return Group(
        means + within * np.sqrt(max(wanted, 0) / np.sum((within / values.mean()) ** 2)), batches
    )
