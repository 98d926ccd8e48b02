"""What competing modes add to the summary and to the probability plot."""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn, cast

import numpy as np

from smweibull.data.stack import Stack
from smweibull.errors import DataError
from smweibull.formula.query import Query
from smweibull.models.competing.likelihood import CompetingLikelihood
from smweibull.reporting.analysis import Diagnostics
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import count


class CompetingModesAnalysis(LifetimeAnalysis):
    @property
    def likelihood(self) -> CompetingLikelihood:
        return cast(CompetingLikelihood, self.fit.likelihood)

    def diagnose(self) -> Diagnostics:
        diagnostics, stack = super().diagnose(), self.likelihood.stack
        failures = stack.ended * stack.counts
        # Bounds are only as good as those of the mode that may have caused the fewest failures.
        fewest = min(float(np.sum(failures * rows)) for rows in self.likelihood.possible_modes())
        return diagnostics._replace(
            notes=[*self._notes(), *diagnostics.notes], fewest_failures=fewest
        )

    def _notes(self) -> list[str]:
        notes = [
            self._failures_by_mode(),
            "The modes are taken to be independent. The data cannot test that, and any life with a "
            "mode cured rests on it.",
        ]
        if self.fit.by_likelihood:
            notes.append(
                "The log-likelihood includes the causes, so AIC cannot be compared with a fit "
                "without them."
            )
        return notes

    def _failures_by_mode(self) -> str:
        likelihood = self.likelihood
        failures, causes = (likelihood.stack.ended * likelihood.stack.counts)[0], likelihood.causes
        modes = enumerate(likelihood.system.causes)
        known = {mode: failures[causes[0] == 2.0**j].sum() for j, mode in modes}
        text = "Failures by mode: " + ", ".join(f"{mode} {count(n)}" for mode, n in known.items())
        if (uncertain := failures.sum() - sum(known.values())) > 0:
            text += f"; of uncertain cause, {count(uncertain)}"
        return text + "."

    def scope_of_ratios(self) -> NoReturn:
        raise DataError(
            "Each mode has its own time ratios: the exponentials of modes[label].params and of "
            "their bounds. For the system, use get_margeff."
        )

    def parts_to_plot(
        self, query: Query, stack: Stack | None
    ) -> list[tuple[Query, Stack | None, str]]:
        """Each mode as though it acted alone, with the failures that are known to be its own."""
        system, parts = query.space.distribution, []
        for j, mode in enumerate(system.causes):
            alone = replace(query, space=query.space.of(system.with_acting([mode])))
            parts.append((alone, _rows_to_plot(stack, j, len(system.causes)), mode))
        return parts


def _rows_to_plot(stack: Stack | None, j: int, n_modes: int) -> Stack | None:
    """The rows with all but mode j's failures as suspensions; None if those cannot be ranked."""
    if stack is None or stack.causes is None:
        return stack
    from_mode = stack.causes == 2.0**j
    causes_known = np.isin(stack.causes, [0, *2.0 ** np.arange(n_modes)]).all()
    times_exact = stack.has_only("counts", "weights", "entry")
    if not (causes_known and times_exact and from_mode.any()):
        return None
    suspended = stack.right_censored + stack.failed * ~from_mode
    return replace(stack, failed=stack.failed * from_mode, right_censored=suspended)
