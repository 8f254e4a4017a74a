"""How two valuations of one triangle lie in time. Origins are matched by label."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data import Grid, Triangle
from engine.schema import Index

OTHER_UNIT = 8
"""No correction multiplies most past payments by this much, but a change of unit does."""


@dataclass(frozen=True)
class Interval:
    earlier: Grid
    later: Grid
    earlier_rows: Index
    """Where the origins that both hold are in the earlier grid."""
    later_rows: Index

    @classmethod
    def between(cls, earlier: Grid, later: Grid) -> Self | None:
        """None if they have no origin in common. Refusals point at the later `/data`."""
        places = {origin: row for row, origin in enumerate(later.origins)}
        pairs = [(row, places[origin]) for row, origin in enumerate(earlier.origins) if origin in places]
        if not pairs:
            return None
        interval = cls(earlier, later, *np.array(pairs, dtype=np.intp).T)
        interval._check()
        return interval

    @property
    def dropped(self) -> int:
        """How many origins later the later grid starts. Negative if it goes further back."""
        return int(self.earlier_rows[0] - self.later_rows[0])

    @property
    def lag(self) -> int:
        """The same in months: what to add to a time on the later grid to have it on the earlier one."""
        return self.dropped * self.earlier.origin_months

    @property
    def months(self) -> int:
        return self.lag + self.later.valuation_month - self.earlier.valuation_month

    @property
    def keeps_ages(self) -> bool:
        """Whether the ages are the same, as far as both go."""
        then, now = self.earlier, self.later
        return (then.observed_ages[0], then.step) == (now.observed_ages[0], now.step)

    def rescaling(self, earlier: Triangle, later: Triangle) -> str | None:
        """A sentence, if the later triangle's past amounts seem to be in another unit."""
        then, now = earlier.to_date[self.earlier_rows], later.to_date[self.later_rows]
        _, old, new = np.intersect1d(self.earlier.observed_ages, self.later.observed_ages, return_indices=True)
        if len(old):
            then = (earlier.cumulative * earlier.has_cumulative)[np.ix_(self.earlier_rows, old)]
            now = (later.cumulative * later.has_cumulative)[np.ix_(self.later_rows, new)]
        both = (then > 0) & (now > 0)
        if both.sum() < 3 or 1 / OTHER_UNIT < (ratio := np.median(now[both] / then[both])) < OTHER_UNIT:
            return None
        return f"Past {earlier.source} amounts are about {float(f'{ratio:.2g}'):,g} times what they were."

    def _check(self) -> None:
        earlier, later = self.earlier, self.later
        if earlier.origin_months != later.origin_months:
            detail = (
                f"The earlier origins are {earlier.origin_months} months long and the later {later.origin_months}, "
                "under the same labels. Give both at one grain."
            )
            raise Refusal("segment_mismatch", detail, "/data/origin_months")
        beside = zip(earlier.origins[max(self.dropped, 0) :], later.origins[max(-self.dropped, 0) :], strict=False)
        unlike = [f"{then} and {now}" for then, now in beside if then != now]
        if unlike or np.ptp(self.earlier_rows - self.later_rows):
            detail = f"The origins do not line up ({listed(unlike) or 'their order differs'}). Label them alike."
            raise Refusal("segment_mismatch", detail, "/data/origins")
        if self.months < 0:
            detail = (
                f"The later data is valued {-self.months} months before the earlier. Give them the other way round."
            )
            raise Refusal("segment_mismatch", detail, "/data")
