"""Link ratios that are left out by rule: the extremes of each step, calendar periods and a short last diagonal."""

import numpy as np
from pydantic import Field

from engine.refusal import Refusal, listed
from engine.reserving.data import Grid, Triangle
from engine.schema import Mask, Options, Origin


class Exclusions(Options):
    """Masks have axes (origin, age), and mark a ratio at the cell that it leads into."""

    highest: int = Field(default=0, ge=0, le=100_000)
    """Leave out so many of each step's highest ratios, unless with `lowest` none would be left."""
    lowest: int = Field(default=0, ge=0, le=100_000)
    """Leave out so many of each step's lowest ratios."""
    calendar: list[Origin] = Field(default_factory=list, max_length=12_000)
    """Leave out the ratios that end in these periods, such as `2020` or `2020Q2`."""
    short_diagonal: bool = False
    """Leave out the ratios into a short last diagonal (Shapland 2016, 4.7), at each step that has another."""

    def periods(self, grid: Grid) -> Mask:
        diagonal = grid.diagonal[:, : len(grid.observed_ages)]
        named = [k for position in range(len(self.calendar)) for k in self._diagonals(position, grid)]
        is_short = self.short_diagonal & grid.short & (grid.past.mask.sum(axis=0) > 1)
        return np.asarray((np.isin(diagonal, named) | is_short) & (np.arange(diagonal.shape[1]) > 0))

    def _diagonals(self, position: int, grid: Grid) -> list[int]:
        """A diagonal goes by its own name, and by those of the origin period and the year in which it ends."""
        names = {}
        for k in range(1, grid.latest_diagonal + 1):
            origin = (grid.observed_ages[0] + k * grid.step - 1) // grid.origin_months
            label = grid.diagonal_label(k)
            year = label[:4] if label and grid.step < 12 else None
            names[k] = [name for name in (label, *grid.origins[origin : origin + 1], year) if name]
        found = [k for k, own in names.items() if self.calendar[position] in own]
        if not found:
            latest = listed(dict.fromkeys(own[0] for own in reversed(names.values()) if own)) or "without names"
            detail = f"No link ratio ends in the period {self.calendar[position]}. The latest periods are {latest}."
            raise Refusal("unknown_cell", detail, f"/model/exclude/calendar/{position}")
        return found

    def extremes(self, triangle: Triangle, among: Mask) -> Mask:
        """Only a ratio from a positive amount has a rank. Of equal ratios, the older counts as the lower."""
        if not self.highest + self.lowest:
            return np.zeros_like(among)
        start = np.roll(triangle.cumulative, 1, axis=1)
        ranked = among & (start > 0)
        values = np.divide(triangle.cumulative, start, out=np.full(start.shape, np.inf), where=ranked)
        rank, count = values.round(12).argsort(axis=0, kind="stable").argsort(axis=0), ranked.sum(axis=0)
        is_extreme = (rank < self.lowest) | (rank >= count - self.highest)
        return np.asarray(ranked & is_extreme & (count > self.highest + self.lowest))
