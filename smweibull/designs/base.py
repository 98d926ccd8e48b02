"""What every design provides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smweibull.data.batch import Batch
from smweibull.designs.distribution import Law
from smweibull.errors import whole_number
from smweibull.numerics.arrays import FloatArray, Seed, quietly
from smweibull.saving import Saved

# From w, the log cumulative hazard, to time.
Quantile = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Design(Saved):
    """A plan by which samples arise. Instances are immutable, and equal if their settings are."""

    @property
    def _units(self) -> int:
        """The number of units that are put on test, or measured."""
        raise NotImplementedError

    @property
    def _width(self) -> int:
        """The number of rows in one sample of `_draw`."""
        return self._units

    def _draw(self, quantile: Quantile, count: int, rng: np.random.Generator) -> Batch:
        raise NotImplementedError

    def _columns(self, batch: Batch) -> dict[str, Any]:
        """A batch in the form that users give to a model."""
        return {"time": batch.time, "status": batch.failed.astype(int)}

    def _arrays(self, batch: Batch) -> dict[str, Any]:
        columns = self._columns(batch)
        shape = columns["time"].shape
        return {name: np.array(np.broadcast_to(array, shape)) for name, array in columns.items()}

    def _check_counts(self, **least: int) -> None:
        for name, bound in least.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), bound))

    @quietly
    def sample_batch(self, dist: Any, n_samples: int, rng: Seed = None) -> dict[str, Any]:
        """Draw many samples: the columns of `sample`, each as an array with a row per sample."""
        count = whole_number("n_samples", n_samples)
        return self._arrays(self._draw(Law.of(dist).quantile, count, np.random.default_rng(rng)))

    def sample(self, dist: Any, rng: Seed = None) -> pd.DataFrame:
        """Draw one sample from a frozen SciPy distribution.

        The columns are ``time`` and whatever else a model needs, under the names of its keywords.

        >>> life = sw.distribution("weibull", scale=9, shape=2)
        >>> sw.designs.TypeII(5, 3).sample(life).status.tolist()
        [1, 1, 1, 0, 0]
        """
        return pd.DataFrame({name: a[0] for name, a in self.sample_batch(dist, 1, rng).items()})
