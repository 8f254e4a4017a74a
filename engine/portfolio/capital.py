"""Capital for the whole, its allocation to the segments, and what diversification saves (Shapland 2016, D.8)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from engine.reserving.risk.allocation import AllocatedMeasure, Tail
from engine.schema import Array, Output, number
from engine.summary import Summary


class Charge(Output):
    mean: float
    value: float
    """The VaR or TVaR."""
    standalone: float
    """`value` less `mean`; in total, the sum over the segments."""
    allocated: float
    """In total, the capital of the whole."""
    premium: float | None
    """Of the latest twelve months' origins."""
    unpaid_ratio: float | None
    """The allocated capital over the mean unpaid."""
    premium_ratio: float | None


class SegmentCharge(Charge):
    segment: str


class CapitalTable(Output):
    amount: float
    """The VaR or TVaR of the whole, less its mean."""
    diversification_benefit: float
    """The segments' standalone capital, less `amount`."""
    measure: str
    p: float
    allocation: str
    basis: str
    total: Charge
    by_segment: list[SegmentCharge]


class Capital(AllocatedMeasure):
    basis: Literal["unpaid", "discounted", "one_year"] = "unpaid"
    """The outcome that capital is held against."""

    def table(self, names: Sequence[str], draws: Array, unpaid: Array, premium: Array) -> CapitalTable:
        """`draws` has axes (segment, iteration); `unpaid` and `premium` are by segment, NaN where unknown."""
        allocation = self.allocate(draws)
        amount, standalone = allocation.whole.excess, sum(part.excess for part in allocation.parts)
        rows = [
            SegmentCharge(segment=names[k], **vars(_charge(part, part.excess, share, unpaid[k], premium[k])))
            for k, (part, share) in enumerate(zip(allocation.parts, allocation.amounts, strict=True))
        ]
        total = _charge(allocation.whole, standalone, amount, unpaid.sum(), premium.sum())
        return CapitalTable(
            **vars(self), amount=amount, diversification_benefit=standalone - amount, total=total, by_segment=rows
        )


def _charge(tail: Tail, standalone: float, allocated: float, unpaid: float, premium: float) -> Charge:
    return Charge(
        **vars(tail),
        standalone=standalone,
        allocated=allocated,
        premium=number(premium),
        unpaid_ratio=allocated / unpaid if unpaid > 0 else None,
        premium_ratio=allocated / premium if premium > 0 else None,
    )


class Diversified(Output):
    p: float
    undiversified: float
    """The sum of the segments' percentiles, which a correlation of 1 would give."""
    diversified: float
    benefit: float


def diversification(whole: Summary, segments: Sequence[Summary]) -> list[Diversified]:
    sums = np.sum([[point.value for point in segment.percentiles] for segment in segments], axis=0)
    return [
        Diversified(p=point.p, undiversified=added, diversified=point.value, benefit=added - point.value)
        for point, added in zip(whole.percentiles, sums, strict=True)
    ]
