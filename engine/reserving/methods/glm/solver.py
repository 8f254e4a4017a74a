"""Newton's method on the quasi-likelihood equations of a log link, for many triangles at once.

Arrays have axes (cell, iteration) or (parameter, iteration).
"""

from dataclasses import dataclass

import numpy as np

from engine.reserving.methods.glm.matrix import DesignMatrix
from engine.schema import Array, Mask

MOST_STEPS = 80
LONGEST_STEP = 2.0
# Where no solution exists, some fitted amount heads for zero in ever longer steps.
RUNAWAY_STEP = 1e6
# Amounts that cancel have no solution either, but seem to once their fitted value is lost in rounding.
LARGEST_MISFIT = 1e10
# Of the last step in any cell's logarithm. The error that remains is far smaller.
FIT_TOLERANCE, REFIT_TOLERANCE = 1e-8, 1e-5
INNER_TOLERANCE, MOST_INNER_STEPS = 0.03, 40
# A negative amount, or a variance power other than 1, can bend the likelihood the wrong way.
LEAST_CURVATURE = 0.05


@dataclass(frozen=True, eq=False)
class Solver:
    matrix: DesignMatrix
    weights: Array
    power: float
    guide: Array | None = None
    """The inverse information of a similar triangle. Without it, only one triangle is solved at a time."""

    def solve(self, rates: Array, start: Array) -> tuple[Array, Mask]:
        """The parameters, and which triangles they solve."""
        tolerance = FIT_TOLERANCE if self.guide is None else REFIT_TOLERANCE
        parameters, solved = np.array(start, order="C"), np.zeros(rates.shape[1], dtype=bool)
        active, logs = np.arange(len(solved)), self.matrix.times(parameters)
        with np.errstate(all="ignore"):
            for _ in range(MOST_STEPS):
                step = self._step(*self._derivatives(rates, np.exp(logs)))
                moves = self.matrix.times(step)
                fall = -moves.min(axis=0)
                reach = np.maximum(moves.max(axis=0), fall)
                damping = np.minimum(1, LONGEST_STEP / reach)
                parameters[:, active] += step * damping
                moves *= damping
                logs += moves
                done = reach < tolerance
                solved[active[done]] = (np.abs(rates[:, done]) <= LARGEST_MISFIT * np.exp(logs[:, done])).all(axis=0)
                going = (reach >= tolerance) & (fall < RUNAWAY_STEP)
                if not going.any():
                    break
                if not going.all():
                    active, logs, rates = active[going], logs.compress(going, 1), rates.compress(going, 1)
        return parameters, solved

    def _derivatives(self, rates: Array, means: Array) -> tuple[Array, Array]:
        """The score by parameter, and the curvature by cell."""
        weights, misfit = self.weights[:, None], rates - means
        if self.power != 1:
            weights = weights * means ** (1 - self.power)
            means = np.maximum(means + (self.power - 1) * misfit, LEAST_CURVATURE * means)
        misfit *= weights
        means *= weights
        return self.matrix.transposed_times(misfit), means

    def _step(self, score: Array, curvature: Array) -> Array:
        if self.guide is None:
            return self.matrix.inverse_gram(curvature[:, 0]) @ score
        return self._conjugate_gradients(score, curvature, self.guide)

    def _conjugate_gradients(self, residual: Array, curvature: Array, guide: Array) -> Array:
        """Each triangle has its own information matrix, but near the guide's, so none is formed or factorised."""
        step, direction = np.zeros_like(residual), guide @ residual
        size = _dot(residual, direction)
        goal = INNER_TOLERANCE**2 * size
        for _ in range(MOST_INNER_STEPS):
            bent = self.matrix.times(direction)
            bent *= curvature
            bent = self.matrix.transposed_times(bent)
            length = np.where(size > 1e-20 * goal, size / _dot(direction, bent), 0)
            step += length * direction
            residual -= length * bent
            guided = guide @ residual
            size, earlier = _dot(residual, guided), size
            if not (size > goal).any():
                break
            direction = guided + np.where(earlier > 0, size / earlier, 0) * direction
        # A triangle whose score is undefined must not look as if it needed no step.
        return np.where(np.isfinite(goal), step, np.nan)


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("pi,pi->i", left, right))
