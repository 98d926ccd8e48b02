"""A fit together with its model's data and formulas, from which summaries and plots are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.data.episodes import covariates_change
from smweibull.data.sample import SIZE, Facts, Sample
from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.formula.query import NewRows, Query
from smweibull.formula.specification import Specification
from smweibull.graphics.probability import Marks
from smweibull.inference.data_free import CachedStatistics, DataFree, data_free
from smweibull.inference.intervals.stored import statistics_to_store
from smweibull.inference.likelihood_fit import LikelihoodFit
from smweibull.inference.likelihood_ratio import NullTest, against_null
from smweibull.inference.request import Confidence
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.reporting.report import Table, count

AnyFit = TypeVar("AnyFit", bound=LikelihoodFit, covariant=True)


_FEW_GROUPS = 5  # for each parameter; the same as the failures below which r* is less sure


class Diagnostics(NamedTuple):
    """What a summary says beyond the estimates. A field is None if it does not apply."""

    rsquared: float | None = None
    down_weighted: list[list[str]] | None = None  # the rows of that table
    efficiency: FloatArray | None = None  # of ranked sets, for each parameter
    other_maxima: FloatArray | None = None  # the likelihood's other local maxima
    notes: Sequence[str] = ()
    fewest_failures: float | None = (
        None  # the failures behind the part of the model that has the fewest
    )
    exposures: FloatArray | None = None  # of a Weibayes fit, at other shapes


def unit_counts(facts: Facts) -> list[tuple[str, str]]:
    always = {"Units": facts.units, "Failures": facts.ended, "Suspensions": facts.suspensions}
    if_any = {
        "Left-censored": facts.left_censored,
        "Interval-censored": facts.interval_censored,
        "Late entries": facts.truncated,
        "Right-truncated": facts.right_truncated,
    }
    counts = always | {k: v for k, v in if_any.items() if v} | {"Dropped rows": facts.dropped_rows}
    return [(label, count(value)) for label, value in counts.items()]


@dataclass(frozen=True, eq=False)
class Analysis(Generic[AnyFit]):
    """A fit with its model's data and formulas. A model may subclass it to add to the summary."""

    fit: AnyFit
    specification: Specification
    stored: tuple[NullTest, Diagnostics] | None = None  # computed before the data were freed

    @property
    def has_data(self) -> bool:
        return not isinstance(self.fit, DataFree)

    @property
    def sample(self) -> Sample:
        return self.specification.sample

    @property
    def facts(self) -> Facts:
        return self.specification.data.facts

    def check_has_failures(self, what: str) -> None:
        if not self.facts.ended:
            raise DataError(f"{what} needs failures, and nothing has failed. Bounds do not.")

    def query(
        self,
        exog: NewRows,
        exog_shape: NewRows = None,
        offset: ArrayLike | None = None,
        age: ArrayLike | None = None,
        size: ArrayLike | None = None,
        transform: bool = True,
    ) -> Query:
        covariates = {"exog": exog, "exog_shape": exog_shape}
        model = self.specification if transform else replace(self.specification, formulas=None)
        query = Query.of(model, self.fit.space, covariates, offset)
        size = self.without_dropped(query, size, "size") if exog is None else size
        query = query.sized(size, exog, self.specification.data.size_column)
        return query.aged(self.without_dropped(query, age, "age") if exog is None else age)

    def fitted_rows(self) -> Query:
        """A query for the fitted rows, each at its own size."""
        logs = self.sample.rows.covariates.get(SIZE)
        if logs is None:
            return self.query(None)
        return self.query(None, size=pd.Series(np.exp(logs[:, 0]), self.sample.source.index))

    @property
    def row_weights(self) -> FloatArray:
        self.check_rows_are_lives("A mean over the data's rows")
        return self.sample.row_weights(self.fit.space.distribution.whole_line)

    def fit_by_episode(self) -> AnyFit:
        """The same fit, on the episodes as they were given."""
        sample, fit = self.sample, self.fit
        if sample.episodes is None:
            return fit
        stack, covariance_type = sample.stack_by_episode, fit.covariance_type
        if covariance_type.clusters is not None:
            of_unit = covariance_type.clusters[sample.stack.first_episodes]
            covariance_type = covariance_type._replace(clusters=of_unit[stack.unit_numbers])
        return replace(fit, data=fit.likelihood.with_stack(stack), covariance_type=covariance_type)

    def without_dropped(self, query: Query, value: Raw, name: str) -> Raw:
        """Cut a column of the user's table to the fitted rows. Any other value is unchanged."""
        data = self.specification.data
        if not (query.has_rows and isinstance(data, Sample) and isinstance(value, pd.Series)):
            return value
        has_dropped_rows = len(value) == data.source.length != len(query.index)
        return data.source.select(value, name) if has_dropped_rows else value

    @cached_property
    @quietly
    def null(self) -> NullTest:
        """The test against the model without covariates."""
        return against_null(self.fit) if self.stored is None else self.stored[0]

    @cached_property
    @quietly
    def diagnostics(self) -> Diagnostics:
        return self.diagnose() if self.stored is None else self.stored[1]

    def without_data(self) -> Self:
        if not self.has_data:
            return self
        stored = self.null, self.diagnostics
        fit = data_free(self.fit, self.statistics_to_keep())
        return type(self)(fit, self.specification.without_data(), stored)

    # A model's own subclass may extend or override what follows.

    def diagnose(self) -> Diagnostics:
        """Compute all that the summary needs from the rows. ``remove_data`` stores the result."""
        stack = self.sample.stack
        if stack.group is None:
            return Diagnostics()
        groups = stack.independent_units.max() + 1
        notes = [f"The units are in {groups:,} independent groups."]
        if groups < _FEW_GROUPS * len(self.fit.space.free):
            notes.append(
                f"WARNING: With fewer than {_FEW_GROUPS} groups for each parameter, Wald, profile "
                "and r* bounds may be too narrow."
            )
        return Diagnostics(notes=notes)

    def check_rows_are_lives(self, what: str) -> None:
        """Refuse what takes each episode for a life that was spent at that episode's covariates."""
        if covariates_change(self.sample.stack):
            raise DataError(
                f"{what} does not hold for this model where a unit's covariates change. Use "
                "predict or plot_survival, with constant conditions as exog=."
            )

    def statistics_to_keep(self) -> CachedStatistics:
        return statistics_to_store(self.fit)

    @property
    def model_name(self) -> str:
        """The model's name in the title of the summary."""
        return self.fit.space.distribution.label

    @property
    def design_name(self) -> str | None:
        return None

    def counts(self) -> list[tuple[str, str]]:
        return unit_counts(self.facts)

    def tables(self, confidence: Confidence) -> list[Table]:
        """The tables that follow the table of estimates."""
        return []

    def marks_to_plot(self, marks: Marks) -> Marks:
        """The points of the probability plot, given the usual ones."""
        return marks

    def parts_to_plot(
        self, query: Query, stack: Stack | None
    ) -> list[tuple[Query, Stack | None, str]]:
        """Further lines for one population's probability plot: each one's life, rows and label."""
        return []

    def parameter_notes(self) -> list[str]:
        """What the parameters mean, and how the data were read."""
        space, facts = self.fit.space, self.facts
        distribution, notes = space.distribution, []
        location = distribution.with_covariates().parameters[0]
        name = location.name.removeprefix(location.owner)
        linear = name if distribution.whole_line else f"log({name})"
        if "exog" in facts.covariate_names:
            notes.append(f"Coefficients are those of {linear}.")
        if facts.has_offset:
            effect = f"is added to {linear}" if space.location else "stretches time"
            notes.append(f"An offset {effect}.")
        if facts.resolution is not None:
            step = "the step of its row" if np.isnan(facts.resolution) else f"{facts.resolution:g}"
            notes.append(f"Each failure is taken as rounded to the nearest multiple of {step}.")
        if facts.weighted:
            notes.append(
                "The sampling weights are scaled to a mean of 1. The log-likelihood is the "
                "weighted one, so AIC and BIC are only a guide."
            )
        return notes
