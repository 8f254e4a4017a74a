"""The fitted Munich chain ladder, and one block of its bootstrap of paired residuals (Liu and Verrall 2010)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.reserving.data import Grid, adder
from engine.reserving.development.sigmas import standardised
from engine.reserving.methods.munich.side import Side
from engine.reserving.model import Block
from engine.reserving.model.stepwise import normal_ranks
from engine.schema import Array, Index, Mask
from engine.streams import Streams


class Parameters(NamedTuple):
    """Of one side. The last axis is the iteration."""

    factors: Array
    balance: Array
    correlation: Array


@dataclass(frozen=True, eq=False)
class MunichModel:
    grid: Grid
    sides: tuple[Side, Side]
    """The one whose ultimate is simulated comes first."""

    @cached_property
    def pooled(self) -> Mask:
        """The link ratios that have all four residuals, which are resampled together to keep their correlations."""
        return self.sides[0].has_residuals & self.sides[1].has_residuals

    @cached_property
    def pool(self) -> Array:
        """Axes: side, link ratio or balance, pooled cell."""
        return standardised(np.array([side.residuals[:, self.pooled] for side in self.sides]))

    @cached_property
    def surprises(self) -> Array:
        """By side and pooled cell: the part of a link ratio's residual that the balance did not foretell.

        They rise with the first side's, so that picking by rank moves with other models' noise in a blend.
        """
        of_ratios, of_balances = self.pool[:, 0], self.pool[:, 1]
        surprises = of_ratios - (of_ratios * of_balances).mean(axis=1, keepdims=True) * of_balances
        return np.asarray(surprises[:, np.argsort(surprises[0], kind="stable")])

    @cached_property
    def expected(self) -> Array:
        """By side, packed as `grid.future`."""
        point = [
            Parameters(side.mack.steps.factors[:, None], side.balance[:, None], np.array([side.correlation]))
            for side in self.sides
        ]
        return self._develop(point, np.zeros((2, len(self.grid.future), 1)))[:, :, 0]

    def simulate(self, size: int, streams: Streams) -> Block:
        """Resample the residuals in fours, estimate the parameters again, and develop both triangles together."""
        cells = self.sides[0].mack.steps.ratios.used | self.sides[1].mack.steps.ratios.used
        count = self.pool.shape[2]
        picks = streams.generator("residuals").integers(count, size=(cells.sum(), size))
        refitted = [self._refit(side, pool, picks, cells) for side, pool in zip(self.sides, self.pool, strict=True)]
        ranks = normal_ranks(streams.normal((len(self.grid.future), size)), count)
        return Block(self._develop(refitted, self.surprises.take(ranks, axis=1, mode="clip"))[0])

    def _refit(self, side: Side, pool: Array, picks: Index, cells: Mask) -> Parameters:
        """Sigma and rho stay as estimated: from a few resampled residuals, their quotient would have no variance."""
        steps, resampled = side.mack.steps, pool.take(picks, axis=1)
        of_ratios, of_balances = resampled
        pull = np.divide(
            side.rho * np.sqrt(np.abs(side.own)), side.volume, out=np.zeros_like(side.own), where=side.is_paired
        )
        by_balance = adder(np.nonzero(cells)[1], len(side.rho), pull[cells])
        counted = side.has_residuals[cells].astype(float)
        products, squares = (np.einsum("c,ci,ci->i", counted, each, of_balances) for each in resampled)
        # The resampled slopes centre on the pool's, which is not quite the data's.
        error = (products - squares * pool.prod(axis=0).mean()) / np.maximum(squares, 1)
        return Parameters(
            steps.factors[:, None] + steps.refit @ of_ratios[steps.ratios.used[cells]],
            side.balance[:, None] + by_balance @ of_balances,
            side.correlation + error,
        )

    def _develop(self, parameters: list[Parameters], noise: Array) -> Array:
        """`noise` has axes (side, future cell, iteration), and is overwritten with the increments."""
        cumulative = np.array([side.mack.latest for side in self.sides])[:, :, None].repeat(noise.shape[2], axis=2)
        # At any age, the future cells are those of the latest origins.
        for step, column in enumerate(self.grid.future.columns[1:]):
            before = cumulative[:, cumulative.shape[1] - column.stop + column.start :]
            for side, drawn, own, other, out in zip(
                self.sides, parameters, before, before[::-1], noise[:, column], strict=True
            ):
                out *= side.mack.steps.sigma[step] * np.sqrt(side.mack.size(own))
                out += (drawn.factors[step] - 1) * own
                out += drawn.correlation * side.correction(step, own, other, drawn.balance[step])
            before += noise[:, column]
        return noise
