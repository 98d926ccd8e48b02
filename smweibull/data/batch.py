"""Samples as the kernels see them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smweibull.numerics.arrays import BoolArray, FloatArray, IntArray, Rows, row_sums, take
from smweibull.saving import Saved

_PER_SAMPLE = ("time", "failed", "above", "below", "between", "upper", "weight", "entry")
_SHARED = ("offset", "exog", "exog_shape")


@dataclass(frozen=True, eq=False)
class Batch(Saved, kind="batch"):
    """B samples of n rows. A user's data is a batch of one.

    A row adds to the log-likelihood, `weight` times over,

        failed log f(time) + above log S(time) + below log F(time)
        + between log(S(time) - S(upper)) - units log S(entry).

    Those arrays are (B, n), or (1, n) where the samples share them; an `entry` of -inf is none.
    Samples of unequal sizes are padded with rows of weight 0. `offset` and the covariates are
    always shared, and have no batch axis.
    """

    time: FloatArray
    failed: FloatArray
    above: FloatArray
    below: FloatArray | None = None
    between: FloatArray | None = None
    upper: FloatArray | None = None
    weight: FloatArray | None = None
    entry: FloatArray | None = None
    offset: FloatArray | None = None
    exog: FloatArray | None = None
    exog_shape: FloatArray | None = None
    ranked: bool = False  # `above` and `below` count set-mates, which are not units on test
    ordered: bool = False  # times ascend, with failures before suspensions at a tie

    def __len__(self) -> int:
        return max(len(self.time), len(self.failed), 1 if self.weight is None else len(self.weight))

    @property
    def width(self) -> int:
        return self.time.shape[1]

    @property
    def has_covariates(self) -> bool:
        return not (self.exog is None and self.exog_shape is None and self.offset is None)

    @property
    def right_censored(self) -> bool:
        """Whether there are only failures and suspensions, all watched from new."""
        return self.below is None and self.between is None and self.entry is None

    @property
    def ended(self) -> FloatArray:
        """Per row, 1 if its unit is known to have failed, at whatever time."""
        if self.ranked:
            return self.failed
        censored = (part for part in (self.below, self.between) if part is not None)
        return sum(censored, self.failed)

    @property
    def units(self) -> FloatArray:
        """Per row, the units on test before weighting."""
        return self.failed if self.ranked else self.ended + self.above

    @property
    def mates_below(self) -> FloatArray:
        """Per row of a ranked set sample, the rank less one."""
        return np.zeros_like(self.above) if self.below is None else self.below

    def weighted(self, per_row: FloatArray) -> FloatArray:
        return per_row if self.weight is None else per_row * self.weight

    def total(self, per_row: FloatArray) -> FloatArray:
        """The weighted sum in each sample, (B,) or (1,)."""
        return row_sums(self.weighted(per_row))

    def _present(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: array for name in names if (array := getattr(self, name)) is not None}

    def samples(self, rows: Rows) -> Batch:
        """Some of the samples."""
        arrays = self._present(_PER_SAMPLE)
        return replace(self, **{name: take(array, rows) for name, array in arrays.items()})  # type: ignore[arg-type]

    def columns(self, index: IntArray) -> Batch:
        """The same rows of every sample."""
        changes = {name: array[:, index] for name, array in self._present(_PER_SAMPLE).items()}
        changes |= {name: array[index] for name, array in self._present(_SHARED).items()}
        if "entry" in changes and np.isneginf(changes["entry"]).all():
            changes["entry"] = None
        for name in ("below", "between"):
            if name in changes and not changes[name].any():
                changes[name] = None
        return replace(self, **changes)

    def regrouped(self, rows: IntArray, real: BoolArray) -> Batch:
        """One sample's `rows` (B, n) as B samples, padded where they are not `real`."""
        kept = self.columns(rows.ravel())
        changes = {name: a.reshape(rows.shape) for name, a in kept._present(_PER_SAMPLE).items()}
        return replace(kept, **changes | {"weight": changes.get("weight", 1.0) * real})

    def by_unit(self) -> tuple[Batch, IntArray]:
        """Move removals to rows of their own, and say which row each new one came from."""
        origin = np.arange(self.width)
        mixed = np.flatnonzero(((self.failed > 0) & (self.above > 0)).any(axis=0))
        if self.ranked or not mixed.size:
            return self, origin
        origin = np.concatenate([origin, mixed])
        split = self.columns(origin)
        added = np.arange(origin.size) >= self.width
        removed = split.failed * split.above
        unit_rows = replace(
            split,
            failed=np.where(added, 0.0, split.failed),
            above=np.where(added, 1.0, split.above - removed),
            below=None if split.below is None else split.below * ~added,
            between=None if split.between is None else split.between * ~added,
            weight=split.weighted(np.where(added, removed, 1.0)),
            ordered=False,
        )
        return unit_rows, origin

    def in_order(self) -> Batch:
        """Right-censored samples without covariates, sorted by time."""
        if self.ordered:
            return self
        batch = self.by_unit()[0]
        time, failed = np.broadcast_arrays(batch.time, batch.failed)
        order = np.lexsort((-failed, time))
        arrays = batch._present(_PER_SAMPLE)
        changes: dict[str, Any] = {
            name: np.take_along_axis(array, order, axis=1) for name, array in arrays.items()
        }
        return replace(batch, ordered=True, **changes)
