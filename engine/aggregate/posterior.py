"""The uncertainty of a fitted curve, read from the likelihood itself.

A normal distribution about the estimates gives curves that the claims rule out, where the likelihood is skew or has a
ridge. Here each deviate only sets a direction, and the parameters go that way until the log-likelihood has fallen as
far as a normal one would have. Weights then make the scenarios the posterior under a prior that is flat in the logs
of the positive parameters, which for a lognormal is Kreps's (1997) with a theta of 1.
"""

from dataclasses import dataclass

import numpy as np

from engine.aggregate.size_model import SizeModel, sizes_of
from engine.distributions.sizes import Sizes
from engine.schema import Array
from engine.severity.family import Family
from engine.severity.fitting import Fit, Fitter

HALVINGS = 11
MOST_STRETCH = 20.0
"""How many times further, or less far, than a normal distribution a scenario may go."""
LONGEST_MOVE = 12.0  # in a chart's coordinates; a ridge that is still level there has reached a simpler family
# Along a level ridge that prior has no finite total, so no scenario's weight may change by more than this factor.
MOST_REWEIGHTING = 4.0


@dataclass(frozen=True)
class Posterior:
    fitter: Fitter
    fit: Fit

    def model(self) -> SizeModel:
        best = self.fit.best
        return SizeModel(sizes_of(best.family, best.values()[None]), len(best.top.point), self._scenarios)

    def _scenarios(self, deviates: Array) -> tuple[Sizes, Array]:
        top = self.fit.best.top
        moves = deviates / np.sqrt(top.curvatures * self.fitter.evidence.total) @ top.axes.T
        falls = (deviates**2).sum(axis=1) / 2
        stretch = self._stretch(moves, falls)
        points = top.point + stretch[:, None] * moves
        ahead, behind = (self._fall(factor * stretch[:, None] * moves) for factor in (1.02, 0.98))
        # A shell of deviates is thickened where the likelihood falls more slowly than a normal one.
        thickness = 2 * falls * 0.04 / (ahead - behind)
        factors = stretch ** len(top.point) * thickness * self._prior(points) / self._prior(top.point[None])
        factors = np.where(factors > 0, factors, 1).clip(1 / MOST_REWEIGHTING, MOST_REWEIGHTING)
        return sizes_of(self.fit.best.family, self._parameters(points)), factors

    def _stretch(self, moves: Array, falls: Array) -> Array:
        """The multiple of each move at which the log-likelihood has fallen so far."""
        high = np.log(np.minimum(MOST_STRETCH, LONGEST_MOVE / np.linalg.norm(moves, axis=1)))
        low = high - 3 * np.log(MOST_STRETCH)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_short = self._fall(np.exp(middle)[:, None] * moves) < falls
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        near, far = (self._fall(np.exp(end)[:, None] * moves) for end in (low, high))
        return np.asarray(np.exp(low + (high - low) * np.nan_to_num((falls - near) / (far - near)).clip(0, 1)))

    def _fall(self, moves: Array) -> Array:
        best, evidence = self.fit.best, self.fitter.evidence
        points = np.vstack([best.top.point, best.top.point + moves])
        heights = self.fitter.surface(best.family, best.chart, best.settled)(points)
        return np.asarray((heights[0] - heights[1:]) * evidence.total)

    def _parameters(self, points: Array) -> Array:
        columns = self.fit.best.values_at(points)
        return np.hstack([np.broadcast_to(column, (len(points), 1)) for column in columns])

    def _prior(self, points: Array) -> Array:
        """Its density in the chart's coordinates, up to a constant."""
        best = self.fit.best
        free = [name not in best.settled for name in best.family.parameters]
        is_flat = np.array(best.family.on_log_scale)[free]
        is_inverted = np.array([name in _unbounded_shapes(best.family) for name in best.family.parameters])[free]

        def flat(places: Array) -> Array:
            values = self._parameters(places)[:, free]
            return np.where(is_flat, values, np.where(is_inverted, 1 / values, np.log(values)))

        slopes = [flat(points + nudge) - flat(points - nudge) for nudge in 1e-5 * np.eye(points.shape[1])]
        return np.asarray(np.abs(np.linalg.det(np.stack(slopes, axis=1))))


def _unbounded_shapes(family: Family) -> set[str]:
    """The names of the shapes, of a family or of a mixture's parts, that tend to a light tail as they grow.

    The prior is flat in the reciprocal of such a shape. Flat in its log, it would heap weight on the light tail, and
    a Pareto's 99% point would be exceeded twice as often as it should.
    """
    parts = family.name.split("+")
    names = ["first_shape", "second_shape"] if len(parts) > 1 else ["shape"]
    return {name for name, part in zip(names, parts, strict=True) if part in ("pareto", "burr")}
