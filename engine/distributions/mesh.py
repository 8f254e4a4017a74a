"""Two points that keep the probability and first three moments of each cell of a mesh (Bailey, appendix)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.schema import Array

# In squared cell widths. Below it a cell's variance is rounding error, and the cell is one point.
LEAST_VARIANCE = 1e-13


@dataclass(frozen=True)
class Mesh:
    """Cells between rising edges. What falls outside them is counted, not kept."""

    edges: Array

    @classmethod
    def spanning(cls, edges: Array, low: float, high: float) -> Self:
        inner = np.unique(edges[(edges > low) & (edges < high)])
        return cls(np.concatenate([[low], inner, [max(high + 4 * abs(np.spacing(high)), high + 1e-9 * (high - low))]]))

    def moments(self, values: Array, weights: Array) -> Array:
        """Axes (power 0 to 3, cell), with what fell outside as the last cell.

        Moments are taken about each cell's centre and in its width, because the paper's raw moments cancel.
        """
        cells = len(self.edges) - 1
        offset = np.interp(values, self.edges, np.arange(cells + 1.0), left=cells)
        cell = offset.astype(np.intp)
        offset -= cell
        offset -= 0.5
        moments = np.empty((4, cells + 1))
        moments[0] = np.bincount(cell, weights, cells + 1)
        term = weights.copy()
        for power in (1, 2, 3):
            term *= offset
            moments[power] = np.bincount(cell, term, cells + 1)
        return moments

    def points(self, moments: Array) -> tuple[Array, Array, Array]:
        """Rising values, their weights, and the distance from each to its partner (0 if it has none)."""
        filled = np.flatnonzero(moments[0, :-1] > 0)
        weight = moments[0, filled]
        mean, second, third = moments[1:, filled] / weight
        variance = second - mean**2
        spread = variance > LEAST_VARIANCE
        lean = np.divide(third - 3 * mean * second + 2 * mean**3, 2 * variance, np.zeros_like(mean), where=spread)
        # The points lie at the roots of d^2 - 2 lean d - variance. The near root is found from the far one.
        far = np.where(spread, lean + np.copysign(np.sqrt(lean**2 + np.abs(variance)), lean), 1)
        near = np.where(spread, -variance / far, 0)
        shares = np.array([far, -near]) / (far - near)
        width = np.diff(self.edges)[filled]
        values = self.edges[filled] + width * np.clip(0.5 + mean + np.array([near, far]), 0, 1)
        gaps = np.broadcast_to(spread * np.abs(values[1] - values[0]), values.shape)
        kept = shares * weight > 0
        order = np.argsort(values[kept], kind="stable")
        return values[kept][order], (shares * weight)[kept][order], gaps[kept][order]
