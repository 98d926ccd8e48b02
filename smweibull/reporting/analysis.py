"""A fit beside the model that it came from: all that a report needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smweibull.data.containers import Raw
from smweibull.data.sample import SIZE, Facts, Sample
from smweibull.errors import DataError
from smweibull.estimators.line import PlotLine
from smweibull.estimators.robust import Robust
from smweibull.formula.query import NewRows, Query
from smweibull.formula.specification import Specification
from smweibull.inference.diagnostics.absurd import absurdities
from smweibull.inference.efficiency import relative_efficiency
from smweibull.inference.future.keeping import keep_for_predictions
from smweibull.inference.likelihood_ratio import NullTest, against_null
from smweibull.inference.single import SingleFit
from smweibull.likelihood.problem import Problem
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.reporting import causes, sizes, weibayes
from smweibull.reporting.lines import LineFit


class Diagnostics(NamedTuple):
    """What a summary says beyond the estimates. None is what does not apply to a fit."""

    rsquared: float | None
    down_weighted: list[list[str]] | None  # the rows of that table
    efficiency: FloatArray | None
    rivals: FloatArray | None  # a mixture's other maxima
    notes: Sequence[str]
    fewest: float | None  # the failures of the mode that has the fewest
    exposures: FloatArray | None = None  # of a Weibayes fit, at other shapes


@dataclass(frozen=True, eq=False)
class Analysis:
    """Once the data are freed, `kept` holds what was found in them."""

    fit: SingleFit
    specification: Specification
    kept: tuple[NullTest, Diagnostics] | None = None

    @property
    def sample(self) -> Sample:
        return self.specification.sample

    @property
    def facts(self) -> Facts:
        return self.specification.data.facts

    def needs_failures(self, what: str) -> None:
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
        size = self.for_rows(query, size, "size") if exog is None else size
        query = query.sized(size, exog, self.specification.data.size_column)
        return query.aged(self.for_rows(query, age, "age") if exog is None else age)

    def of_data(self) -> Query:
        """The fitted rows, each of its own size."""
        logs = self.sample.rows.covariates.get(SIZE)
        if logs is None:
            return self.query(None)
        return self.query(None, size=pd.Series(np.exp(logs[:, 0]), self.sample.source.index))

    @property
    def row_weights(self) -> FloatArray:
        return self.sample.row_weights(self.fit.space.distribution.whole_line)

    def fit_by_episode(self) -> SingleFit:
        """The same fit, on the episodes as they were given."""
        sample, fit = self.sample, self.fit
        if sample.episodes is None:
            return fit
        stack, covariance_type = sample.stack_by_episode, fit.covariance_type
        if covariance_type.clusters is not None:
            of_unit = covariance_type.clusters[sample.stack.first_episodes]
            covariance_type = covariance_type._replace(clusters=of_unit[stack.unit_numbers])
        return replace(fit, data=Problem(stack, fit.space), covariance_type=covariance_type)

    def for_rows(self, query: Query, value: Raw, name: str) -> Raw:
        """A column of the user's table, which also has the dropped rows, for the fitted ones."""
        data = self.specification.data
        if (
            query.has_rows
            and isinstance(data, Sample)
            and isinstance(value, pd.Series)
            and len(value) == data.source.length != len(query.index)
        ):
            return data.source.select(value, name)
        return value

    @cached_property
    @quietly
    def null(self) -> NullTest:
        return against_null(self.fit) if self.kept is None else self.kept[0]

    @cached_property
    @quietly
    def line(self) -> LineFit | None:
        """The points of the Weibull plot, if the fit is a line through them."""
        estimator = self.fit.estimator
        return (
            LineFit.of(estimator, self.fit.problem, self.sample)
            if isinstance(estimator, PlotLine)
            else None
        )

    @cached_property
    @quietly
    def diagnostics(self) -> Diagnostics:
        if self.kept is not None:
            return self.kept[1]
        line, robust = self.line, isinstance(self.fit.estimator, Robust)
        doubts = ["WARNING: " + message for message in absurdities(self.fit, self.sample)]
        return Diagnostics(
            None if line is None else line.rsquared,
            line.down_weighted() if line and robust else None,
            relative_efficiency(self.fit) if self.sample.rows.ranked else None,
            rivals := causes.rivals(self.fit),
            causes.notes(self.fit, rivals) + sizes.notes(self.fit) + doubts,
            causes.fewest_failures(self.fit),
            weibayes.exposures(self.fit),
        )

    def without_data(self) -> Analysis:
        kept = self.null, self.diagnostics
        fit = self.fit.without_data(partial(keep_for_predictions, self.facts.ended))
        return Analysis(fit, self.specification.without_data(), kept)
