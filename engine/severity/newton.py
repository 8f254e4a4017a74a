"""Newton-Raphson (Patrik, appendix B), made safe for long flat ridges.

General optimisers stop wherever the slope is small, which on a ridge is anywhere. Here a point counts as a
maximum only if the surface curves down in every direction and the Newton step has shrunk to nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from engine.schema import Array, Index

MOST_STEPS = 120
LONGEST_STEP = 2.0
RUNAWAY = 40.0
LEAST_CURVATURE = 1e-9
SETTLED_GAIN, SETTLED_STEP = 1e-11, 1e-3
PROBE = 0.01
FRACTIONS = np.array([4, 2, 1, 0.5, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-5])

Surface = Callable[[Array], Array]
"""From points, with axes (trial, coordinate), to the log-likelihood per claim. Never NaN."""


@dataclass(frozen=True)
class Climb:
    point: Array
    height: float
    converged: bool
    axes: Array
    """The principal directions of the curvature, as columns."""
    curvatures: Array


def climb(surface: Surface, start: Array | Climb) -> Climb:
    """From a point, or from the top of a surface that is nearly the same."""
    if isinstance(start, Climb):
        point, axes, curvatures, trusted = start.point, start.axes, start.curvatures, True
    else:
        point, axes, curvatures, trusted = start, np.eye(len(start)), np.full(len(start), 1e4), False
    height = float(surface(point[None])[0])
    if not len(point) or height == -np.inf:
        return Climb(point, height, height > -np.inf, axes, curvatures)
    for _ in range(MOST_STEPS):
        slope, bend = _derivatives(surface, point, height, axes, PROBE / np.sqrt(np.maximum(np.abs(curvatures), 1)))
        if not np.isfinite(bend).all():
            curvatures, trusted = 100 * np.maximum(np.abs(curvatures), 1), False
            if curvatures.max() > 1e24:
                break
            continue
        curvatures, turn = np.linalg.eigh(-bend)
        axes, slope = axes @ turn, slope @ turn
        step = np.clip(slope / np.maximum(np.abs(curvatures), 1e-12), -LONGEST_STEP, LONGEST_STEP)
        gain = float(slope @ step) / 2
        near = bool(curvatures[0] > LEAST_CURVATURE and np.abs(step).max() < SETTLED_STEP and gain < 1e-8)
        trials = point + np.outer([1] if near else FRACTIONS, axes @ step)
        heights = surface(trials)
        rise = heights.max() - height
        if rise == -np.inf or (not near and trusted and rise < 1e-14):
            break
        if near or rise > 0:
            point, height = trials[heights.argmax()], float(heights.max())
        if near and trusted and gain < SETTLED_GAIN:
            return Climb(point, height, True, axes, curvatures)
        if np.abs(point).max() > RUNAWAY:
            break
        trusted = True
    return Climb(point, height, False, axes, curvatures)


def _derivatives(surface: Surface, point: Array, height: float, axes: Array, probes: Array) -> tuple[Array, Array]:
    """The gradient and Hessian along the axes, by five-point differences.

    Probing along the principal directions keeps a steep wall from swamping the slight curve along its foot.
    """
    size = len(point)
    rows, columns, directions = _stencil(size)
    moves = np.multiply.outer([1, -1, 2, -2], directions * probes @ axes.T)
    ahead, behind, far_ahead, far_behind = surface(point + moves.reshape(-1, size)).reshape(4, -1) - height
    first = (8 * (ahead - behind) - (far_ahead - far_behind))[:size] / 12
    second = (16 * (ahead + behind) - (far_ahead + far_behind)) / 12
    bend = np.diag(second[:size])
    bend[rows, columns] = bend[columns, rows] = (second[size:] - second[rows] - second[columns]) / 2
    return first / probes, bend / np.outer(probes, probes)


@cache
def _stencil(size: int) -> tuple[Index, Index, Array]:
    """Each axis, and then the diagonal between each pair of them."""
    rows, columns = np.triu_indices(size, 1)
    identity = np.eye(size)
    return rows, columns, np.vstack([identity, identity[rows] + identity[columns]])
