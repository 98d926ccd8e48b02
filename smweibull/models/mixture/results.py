"""The results of a mixture, and what its summary says of the likelihood's other maxima."""

from __future__ import annotations

from typing import cast

import numpy as np
import pandas as pd
from scipy import special

from smweibull.models.lifetime.results import LifetimeResults
from smweibull.models.mixture import search
from smweibull.models.mixture.distribution import Mixed
from smweibull.numerics.arrays import FloatArray, quietly
from smweibull.remedies import in_python
from smweibull.reporting.analysis import Diagnostics
from smweibull.reporting.lifetime_analysis import LifetimeAnalysis
from smweibull.reporting.report import number

_CRITICAL = float(special.chdtri(1, 0.05))  # the deviance at the ends of a 95% interval


class MixtureAnalysis(LifetimeAnalysis):
    @property
    def mixture(self) -> Mixed:
        return cast(Mixed, self.fit.space.distribution)

    def diagnose(self) -> Diagnostics:
        diagnostics, other_maxima = super().diagnose(), self._other_maxima()
        last = number(self.mixture.weights(self.fit.params[0])[-1], 4)
        notes = [f"Components are in order of scale, and the last has the weight {last}."]
        if len(other_maxima):
            notes.append(self._note_on(other_maxima))
        return diagnostics._replace(other_maxima=other_maxima, notes=[*notes, *diagnostics.notes])

    def _other_maxima(self) -> FloatArray:
        """A row for each of the next three: its parameters, and then its log-likelihood."""
        fit = self.fit
        if not fit.by_likelihood:
            return np.empty((0, len(fit.space.names) + 1))
        params, value, _ = search.local_maxima(fit.likelihood)
        others = np.isfinite(value[:, 0]) & (np.abs(value[:, 0] - fit.loglike) > 1e-4)
        return np.column_stack([fit.space.natural(params[others, 0]), value[others, 0]])[:3]

    def _note_on(self, other_maxima: FloatArray) -> str:
        gap = self.fit.loglike[0] - other_maxima[0, -1]
        noun = "maxima" if len(other_maxima) > 1 else "maximum"
        text = f"The likelihood has {len(other_maxima)} other regular {noun}. "
        text += f"The next is {gap:.2f} lower"
        if 2 * gap < _CRITICAL:
            text += ", so fits about as well, and these bounds may not allow for it"
        return text + "." + in_python(" See rivals.")


class MixtureResults(LifetimeResults, kind="MixtureResults"):
    """`LifetimeResults` of the whole population, with its components."""

    _analysis_type = MixtureAnalysis
    _analysis: MixtureAnalysis

    @property
    def _components(self) -> pd.Index:
        return pd.RangeIndex(1, len(self._analysis.mixture.parts) + 1, name="component")

    @property
    @quietly
    def weights(self) -> pd.Series:
        """Each component's share of the population, the last included."""
        return pd.Series(self._analysis.mixture.weights(self._fit.params[0]), self._components)

    @property
    @quietly
    def membership(self) -> pd.DataFrame:
        """For each unit, the chance that it is of each component."""
        lives = self._sample.histories.whole_lives()
        chances = search.membership(lives, self._analysis.mixture, self._fit.params)[:, 0]
        return pd.DataFrame(chances.T, self._sample.unit_index, self._components)

    @property
    def rivals(self) -> pd.DataFrame:
        """Up to three other regular maxima, best first: their parameters and ``llf``."""
        return pd.DataFrame(
            self._analysis.diagnostics.other_maxima, columns=[*self.params.index, "llf"]
        )
