"""One segment at both valuations, with its figures laid out on the origins of both."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.movement.between import Restatement
from engine.reserving.data import Losses
from engine.reserving.model import Fit
from engine.reserving.segment import Segment
from engine.rolling.interval import Interval
from engine.schema import Array, Mask


@dataclass(frozen=True)
class Estimate:
    """By the origins of both valuations, with zero for one that is not there."""

    unpaid: Array
    latest: Array
    earned: Array

    @property
    def ultimate(self) -> Array:
        return self.latest + self.unpaid


@dataclass(frozen=True)
class Overlap:
    """A segment that both valuations hold, with some origin in common."""

    opening: Segment
    closing: Segment
    interval: Interval

    @cached_property
    def restatement(self) -> Restatement:
        return Restatement.of(self.opening, self.closing, self.interval)


@dataclass(frozen=True)
class Pair:
    """A segment at both valuations. Either may lack it."""

    name: str
    opening: Segment | None
    closing: Segment | None
    overlap: Overlap | None = None

    @cached_property
    def origins(self) -> list[str]:
        """Of both, oldest first."""
        sides = [side.data.origins for side in (self.opening, self.closing) if side]
        goes_back = self.overlap and self.overlap.interval.dropped < 0
        return list(dict.fromkeys(origin for side in (sides[::-1] if goes_back else sides) for origin in side))

    @cached_property
    def is_shared(self) -> Mask:
        then, now = (np.isin(self.origins, side.data.origins if side else []) for side in (self.opening, self.closing))
        return then & now

    def spread(self, origins: Sequence[str], values: Array | Sequence[float]) -> Array:
        """From some origins to those of both."""
        own = dict(zip(origins, values, strict=True))
        return np.array([own.get(origin, 0.0) for origin in self.origins])

    def estimate(self, side: Segment | None) -> Estimate:
        return self.estimate_of(side.fit, side.losses) if side else Estimate(*np.zeros((3, len(self.origins))))

    def estimate_of(self, fit: Fit, losses: Losses) -> Estimate:
        return Estimate(*(self.spread(losses.grid.origins, it) for it in (fit.unpaid, fit.latest, losses.earned)))

    def prior_share(self, later: Estimate) -> Array:
        """How much of each origin's later ultimate is for what the opening covered."""
        earned = self.estimate(self.opening).earned
        return np.divide(earned, later.earned, out=np.zeros_like(earned), where=self.is_shared)
