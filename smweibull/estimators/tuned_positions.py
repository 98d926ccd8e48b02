"""Plotting positions (i - e) / (n + 1 - 2e), with e tuned to the sample size.

The aims are those of Wu, Zhou and Li (2006) and Song, Wu and Li (2003). The values are our own,
simulated by tests/reference/tune_positions.py.
"""

import numpy as np

from smweibull.numerics.arrays import FloatArray

_SIZES, _UNBIASED, _CONCENTRATED = np.transpose(
    [
        (3, -0.266, 0.510),
        (4, 0.093, 0.512),
        (5, 0.216, 0.509),
        (6, 0.279, 0.507),
        (7, 0.316, 0.506),
        (8, 0.342, 0.504),
        (10, 0.377, 0.500),
        (12, 0.399, 0.498),
        (15, 0.422, 0.503),
        (20, 0.445, 0.504),
        (25, 0.460, 0.506),
        (30, 0.469, 0.501),
        (40, 0.486, 0.506),
        (50, 0.496, 0.512),
        (70, 0.509, 0.512),
        (100, 0.522, 0.513),
        (200, 0.540, 0.528),
        (500, 0.550, 0.509),
    ]
)


def tuned_offset(aim: str, units: FloatArray) -> FloatArray:
    """e for samples of these sizes; beyond the table, that of its nearest end."""
    table = _UNBIASED if aim == "unbiased" else _CONCENTRATED
    return np.interp(np.log(units), np.log(_SIZES), table)
