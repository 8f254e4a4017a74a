"""From a solution of the GLM to the expected future, and to the development factors that it implies."""

from dataclasses import dataclass, replace

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Cells, Grid, Triangle
from engine.reserving.data.annualised import future_shares, past_shares
from engine.reserving.development.patterns import implied_factors, pattern
from engine.reserving.development.sums import reciprocals
from engine.reserving.methods.bootstrap.noise import selection_cut
from engine.reserving.methods.glm.estimate import Estimate, Solution
from engine.reserving.methods.glm.surface import Surface
from engine.reserving.methods.glm.tails import CarriedTail, FactorTail, GlmTail, TailTrend
from engine.schema import Array
from engine.streams import Streams

LARGEST_AMOUNT = 1e60


@dataclass(frozen=True, eq=False)
class Projector:
    grid: Grid
    """With the tail."""
    square: Array
    """The point estimate of every cell up to the last age, before any selection. Axes: origin, age."""
    selected: Array
    """The same, after it."""
    latest: Array
    ahead: Surface
    moved: Array
    """What the selection adds to each cell of `ahead`, as a column."""
    cut: Array
    """What `selection_cut` gives for those cells."""
    tail: FactorTail | CarriedTail | None = None

    @property
    def fitted_to_date(self) -> Array:
        return np.asarray((self.square * past_shares(self.grid)).sum(axis=1))

    def to_last_age(self, solution: Solution) -> Array:
        amounts = self.ahead.amounts(solution)
        if self.moved.any():
            amounts += self.moved
        return amounts

    def in_tail(self, solution: Solution, to_last_age: Array, streams: Streams | None = None) -> Array:
        """The whole tail, whether it has gone by or not. Axes: tail period, origin, iteration."""
        ahead = self.ahead.cells.by_origin @ to_last_age
        return self.tail.amounts(solution, ahead, streams) if self.tail else np.zeros((0, *ahead.shape))

    def future(self, solution: Solution, streams: Streams | None = None) -> Array:
        """Packed as `grid.future`. Without `streams`, a tail is taken at its mean."""
        amounts = self.to_last_age(solution)
        if self.tail is None:
            return amounts
        tail = self.in_tail(solution, amounts, streams) * self.grid.tail_left.T[:, :, None]
        return np.concatenate([amounts, tail.reshape(-1, amounts.shape[1])])

    def unrecorded(self, solution: Solution) -> Array:
        """By origin: the tail that has come since the last age."""
        tail = self.in_tail(solution, self.to_last_age(solution))[:, :, 0]
        return np.asarray((tail.T * (1 - self.grid.tail_left)).sum(axis=1))

    def unpaid(self, solution: Solution) -> Array:
        return np.asarray(self.grid.future.by_origin @ self.future(solution)[:, 0])

    def unselected(self) -> "Projector":
        return replace(self, selected=self.square, moved=np.zeros_like(self.moved))


def fit_projector(
    estimate: Estimate, triangle: Triangle, fixed_trend: float, selection: Array, tail: GlmTail | None
) -> Projector:
    """`fixed_trend` is a step into each future diagonal, beside any that the design carries on."""
    sample, grid = estimate.sample, triangle.grid
    everywhere = Cells(np.ones(grid.shape, dtype=bool))
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.exp(fixed_trend * np.maximum(grid.diagonal - grid.latest_diagonal, 0))
        square = everywhere.unpack(Surface.of(sample, everywhere, growth).amounts(estimate.solution)[:, 0])
    if not (np.abs(square) < LARGEST_AMOUNT).all():
        detail = "The trends grow without bound. Set future_calendar_trend, or share each trend among more periods."
        raise Refusal("numerical_overflow", detail, "/model")
    past, remaining = past_shares(grid), future_shares(grid)
    selected = _selected(square, past, selection)
    latest = triangle.to_date + (square * past * ~triangle.counted).sum(axis=1)
    moved = grid.future.pack((selected - square) * remaining)[:, None]
    cut = grid.future.pack(selection_cut(selected, square, np.append(False, ~np.isnan(selection))) * remaining)[:, None]
    projector = Projector(
        grid, square, selected, latest, Surface.of(sample, grid.future, growth * remaining), moved, cut
    )
    if tail is None:
        return projector
    fitted: FactorTail | CarriedTail
    if isinstance(tail, TailTrend):
        fitted = tail.carry(estimate, growth, fixed_trend)
    else:
        shares = tail.fit(implied_factors(selected), grid)
        fitted = FactorTail(shares, Surface.of(sample, grid.past, past), latest - (square * past).sum(axis=1))
    return replace(projector, grid=grid.with_tail(fitted.periods), tail=fitted) if fitted.periods else projector


def _selected(square: Array, past: Array, selection: Array) -> Array:
    """Each row with the selected factors in place of its own, and the same fitted amount to date."""
    if np.isnan(selection).all():
        return square
    chosen = 1 / selection[:, None]
    own = reciprocals(square.cumsum(axis=1).T[:-1], square.T[1:], np.ones(1))
    shares = pattern(np.where(np.isnan(chosen), own, chosen), np.zeros((0, len(square)))).T
    to_date, developed = (square * past).sum(axis=1), (shares * past).sum(axis=1)
    ultimate = np.divide(to_date, developed, out=square.sum(axis=1), where=(developed != 0) & (to_date != 0))
    return np.asarray(ultimate[:, None] * shares)
