"""The result of the kind `trend`."""

from typing import Literal

from engine.analysis import Result
from engine.schema import Output
from engine.summary import Summary
from engine.trend.common import Plot, Points
from engine.trend.interval import Interval
from engine.trend.methods import Method


class PeriodReport(Output):
    name: str
    claims: float
    mean: float
    sd: float
    """Of one claim, with divisor n."""
    resample_size: int


class Estimate(Output):
    method: Method
    ratio: Summary
    """The later average over the earlier average."""
    interval: Interval
    plot: Plot
    dropped_probability: float | None
    """What the convolutions lost from the tails. Null for other methods."""
    points: Points | None
    """The whole distribution, when it is exact and no larger than the mesh."""


class Trend(Estimate):
    earlier: str
    later: str
    years: float
    observed_ratio: float
    annual_rate: float | None
    zero_denominator_probability: float
    comparisons: list[Estimate]


class TrendResult(Trend, Result):
    """The trend from the first period to the last."""

    kind: Literal["trend"] = "trend"
    periods: list[PeriodReport]
    steps: list[Trend]
    """From each period to the next, when there are more than two."""
