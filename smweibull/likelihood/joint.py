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
        keys = [
            [name if name in shared else f"{label}_{name}" for name in _block_names(space)]
            for label, space in parts.items()
        ]
        order = list(dict.fromkeys(key for own in keys for key in own))
        order.sort(key=lambda key: key in shared)
        self.places = [np.array([order.index(key) for key in own]) for own in keys]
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
            gradient, each = np.zeros(params.shape), []
            for part, place in zip(parts, self.places, strict=True):
                each.append(part(params[:, place], rows))
                gradient[:, place] += each[-1].gradient
            value = np.sum([part.value for part in each], axis=0)
            return Expansion(value, gradient, self.add([part.hessian for part in each]))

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
        """Each part's ridges in turn, with the others at their maxima."""
        picks, runs = np.zeros((len(parts), 1), dtype=np.intp), []
        for s, part in enumerate(parts):
            runs += [run + picks.shape[1] - 1 for run in part.runs]
            own = np.arange(1, len(part.params)) * (np.arange(len(parts)) == s)[:, None]
            picks = np.hstack([picks, own])
        count = len(cov)
        views = (picks[:, :, None] * count + np.arange(count)).reshape(len(parts), -1)
        each = list(zip(parts, picks, views, strict=True))
        covs = self.add([part.cov[pick] for part, pick, _ in each])
        covs[0] = cov
        surface = self.surface([part.surface.views(rows) for part, _, rows in each])
        params = self.join([part.params[pick] for part, pick, _ in each])
        # A part's ridge may move a parameter that is shared, and so the other parts' values too.
        value = surface.objective(np.concatenate(params), surface.sample).value.reshape(-1, count)
        usable = np.all([part.value[pick] > -np.inf for part, pick, _ in each], axis=0)
        return ProfileGrid(
            surface,
            params,
            np.where(usable & np.isfinite(value), value, -np.inf),
            covs,
            np.sum(
                [
                    part.ridge[pick] * len(parts) + s * (pick > 0)
                    for s, (part, pick, _) in enumerate(each)
                ],
                axis=0,
            ),
            np.all([part.beside[pick] for part, pick, _ in each], axis=0),
            runs,
            self._by_coordinate([part.valley[rows] for part, _, rows in each]),
            all(part.settles for part in parts),
            self._by_coordinate([part.lag[None] for part in parts])[0],
        )


def _block_names(space: Parametrization) -> list[str]:
    assert not space.covariate_names, "each part is one population"
    return [block.parameter.name for block in space.blocks]
