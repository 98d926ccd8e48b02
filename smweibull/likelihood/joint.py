"""Independent samples as one likelihood, in which they may share parameters."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from smweibull.likelihood.coordinates import Coordinates
from smweibull.likelihood.parametrization import Parametrization
from smweibull.likelihood.profile_grid import ProfileGrid
from smweibull.likelihood.space import Space
from smweibull.likelihood.surface import Surface
from smweibull.numerics.arrays import FloatArray, IntArray
from smweibull.numerics.newton import Expander, Expansion


class JointSpace(Space):
    """One internal vector for several populations. ``places[s]`` picks that of part s from it.

    A part's parameters take its label, as in "stress_scale". The `shared` ones come last.
    """

    def __init__(self, parts: Mapping[str, Parametrization], shared: Collection[str] = ()) -> None:
        self.parts, self.shared = dict(parts), tuple(shared)
        names_by_part = [
            [name if name in shared else f"{label}_{name}" for name in _block_names(space)]
            for label, space in parts.items()
        ]
        order = list(dict.fromkeys(name for names in names_by_part for name in names))
        order.sort(key=lambda name: name in shared)
        self.places = [np.array([order.index(name) for name in names]) for names in names_by_part]
        self.size, self.basis = len(order), np.eye(len(order))
        pairs = list(zip(parts.values(), self.places, strict=True))
        self.hidden = self.join([space.hidden for space in parts.values()])
        self.free = np.unique(np.concatenate([place[space.free] for space, place in pairs]))
        self.spreads = [(at[a], at[b]) for space, at in pairs for a, b in space.spreads]

        # By its place, the part that each natural parameter is read from, and its number there.
        owners = {
            at[space.visible[i]]: (space, at, i)
            for space, at in pairs
            for i in range(len(space.names))
        }
        self.visible = np.array(sorted(owners))
        read = [owners[place] for place in self.visible]
        self.names = [order[place] for place in self.visible]
        self.links = [space.links[i] for space, _, i in read]
        self.roles = [space.roles[i] for space, _, i in read]
        self.is_coefficient = [False] * len(read)
        self.signed = {j: at[s.signed[i]] for j, (s, at, i) in enumerate(read) if i in s.signed}
        self.fixed = {
            name: space.fixed[space.names[i]]
            for name, (space, _, i) in zip(self.names, read, strict=True)
            if space.names[i] in space.fixed
        }

    def join(self, parts: Sequence[FloatArray]) -> FloatArray:
        """The parts' internal vectors as one."""
        joint = np.empty((*parts[0].shape[:-1], self.size))
        for place, part in zip(self.places, parts, strict=True):
            joint[..., place] = part
        return joint

    def add(self, parts: Sequence[FloatArray]) -> FloatArray:
        """The sum of a matrix (..., p, p) from each part."""
        joint = np.zeros((*parts[0].shape[:-2], self.size, self.size))
        for place, part in zip(self.places, parts, strict=True):
            joint[..., place[:, None], place] += part
        return joint

    def objective(self, parts: Sequence[Expander]) -> Expander:
        """The sum of an objective from each part."""

        def total(params: FloatArray, rows: IntArray) -> Expansion:
            gradient, terms = np.zeros(params.shape), []
            for part, place in zip(parts, self.places, strict=True):
                terms.append(part(params[:, place], rows))
                gradient[:, place] += terms[-1].gradient
            value = np.sum([term.value for term in terms], axis=0)
            return Expansion(value, gradient, self.add([term.hessian for term in terms]))

        return total

    def _by_coordinate(self, parts: Sequence[FloatArray]) -> FloatArray:
        """Arrays (R, f) over each part's free parameters as one over all of them."""
        joint = np.empty((len(parts[0]), self.size))
        for space, place, part in zip(self.parts.values(), self.places, parts, strict=True):
            joint[:, place[space.free]] = part
        return joint[:, self.free]

    def surface(self, parts: Sequence[Surface]) -> Surface:
        """Views of each part, row for row, as views of their sum."""
        coupling, thresholds = np.zeros((self.size, self.size)), []
        for part, place in zip(parts, self.places, strict=True):
            free = place[part.coordinates.free]
            coupling[free[:, None], place] = part.coordinates.coupling
            thresholds += np.searchsorted(self.free, free[part.coordinates.thresholds]).tolist()
        anchor = self.join([part.coordinates.anchor for part in parts])
        return Surface(
            self.objective([part.objective for part in parts]),
            parts[0].sample,
            Coordinates(anchor, self.free, coupling[self.free], np.array(thresholds, np.intp)),
            self._by_coordinate([part.low for part in parts]),
            self._by_coordinate([part.high for part in parts]),
        )

    def profile_grid(self, parts: Sequence[ProfileGrid], cov: FloatArray) -> ProfileGrid:
        """The ridges of each part in turn, with the other parts at their maxima."""
        # For each part, which of its points is in each point of the joint grid.
        points = np.zeros((len(parts), 1), dtype=np.intp)
        ridge, approaches = np.zeros(1, dtype=np.intp), []
        for s, part in enumerate(parts):
            approaches += [approach + len(ridge) - 1 for approach in part.approaches]
            added = np.zeros((len(parts), len(part.params) - 1), dtype=np.intp)
            added[s] = np.arange(1, len(part.params))
            points, ridge = np.hstack([points, added]), np.append(ridge, ridge[-1] + part.ridge[1:])
        picked = [_points_of(part, rows) for part, rows in zip(parts, points, strict=True)]

        surface = self.surface([part.surface for part in picked])
        params = self.join([part.params for part in picked])
        covs = self.add([part.cov for part in picked])
        covs[0] = cov
        # A part's ridge may move a parameter that is shared, and so the other parts' values too.
        value = surface.objective(np.concatenate(params), surface.sample).value.reshape(
            -1, len(cov)
        )
        usable = np.all([part.value > -np.inf for part in picked], axis=0) & np.isfinite(value)
        return ProfileGrid(
            surface=surface,
            params=params,
            value=np.where(usable, value, -np.inf),
            cov=covs,
            ridge=ridge,
            adjacent=np.all([part.adjacent for part in picked], axis=0),
            approaches=approaches,
            unbounded_below=self._by_coordinate([part.unbounded_below for part in picked]),
            predictions_converge=all(part.predictions_converge for part in parts),
            lag=self._by_coordinate([part.lag[None] for part in parts])[0],
        )


def _points_of(grid: ProfileGrid, points: IntArray) -> ProfileGrid:
    """Some of a grid's points, which may repeat. Its `ridge` and `approaches` are then void."""
    n_samples = grid.params.shape[1]
    views = (points[:, None] * n_samples + np.arange(n_samples)).ravel()
    return grid._replace(
        surface=grid.surface.views(views),
        params=grid.params[points],
        value=grid.value[points],
        cov=grid.cov[points],
        adjacent=grid.adjacent[points],
        unbounded_below=grid.unbounded_below[views],
    )


def _block_names(space: Parametrization) -> list[str]:
    assert not space.covariate_names, "each part is one population"
    return [block.parameter.name for block in space.blocks]
