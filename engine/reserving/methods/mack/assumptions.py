"""Mack's (1994) tests of the chain ladder's assumptions: no calendar effect, and uncorrelated factors."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from engine.refusal import listed
from engine.reserving.development.ratios import Ratios, at_later_age
from engine.schema import Array, Notice, Output
from engine.summary import ranks

# Mack's interval for correlation is 50%, which half of all sound triangles leave. A warning takes more.
WARNING_LEVEL = 0.05


class AssumptionTest(Output):
    statistic: float
    expected: float
    variance: float
    confidence: float
    """Of the interval from `lower` to `upper`, as Mack chose it."""
    lower: float
    upper: float
    is_rejected: bool
    """Whether the statistic lies outside that interval."""
    p_value: float


class Diagonal(Output):
    calendar: int
    """The diagonal that the ratios lead into, from 1."""
    label: str | None
    large: int
    """Ratios above their step's median."""
    small: int


class CalendarTest(AssumptionTest):
    by_calendar: list[Diagonal]


class Adjacent(Output):
    age: int
    """The age between the two steps."""
    pairs: int
    rank_correlation: float


class CorrelationTest(AssumptionTest):
    by_age: list[Adjacent]


def calendar_test(ratios: Ratios) -> CalendarTest | None:
    """Appendix H: without an effect, a diagonal's ratios are as likely to be large as small."""
    grid, side = ratios.grid, np.zeros_like(ratios.base)
    for step, rows in enumerate(ratios.used.T):
        values = _comparable(ratios.values[rows, step])
        side[rows, step] = np.sign(values - np.median(values)) if len(values) else 0
    large, small = (np.bincount(grid.diagonal[:, 1:][side == s], minlength=grid.latest_diagonal + 1) for s in (1, -1))
    diagonals = [
        Diagonal(calendar=k + 1, label=grid.diagonal_label(k), large=large[k], small=small[k])
        for k in np.flatnonzero(large + small > 1).tolist()
    ]
    if not diagonals:
        return None
    expected, variance = np.sum([_lesser_count_moments(row.large + row.small) for row in diagonals], axis=0)
    statistic = sum(min(row.large, row.small) for row in diagonals)
    return CalendarTest(**_verdict(statistic, expected, variance, 0.95), by_calendar=diagonals)


def _lesser_count_moments(n: int) -> tuple[float, float]:
    """The mean and variance of the lesser of heads and tails in n tosses."""
    gap = n * math.comb(n - 1, (n - 1) // 2) / 2**n
    return n / 2 - gap, n / 4 - gap**2


def correlation_test(ratios: Ratios) -> CorrelationTest | None:
    """Appendix G: Spearman's correlation of adjacent steps, each weighted by the inverse of its variance."""
    found = []
    for step in range(1, len(ratios.counts)):
        rows = ratios.used[:, step - 1] & ratios.used[:, step]
        earlier, later = (ranks(_comparable(ratios.values[rows, j])) - (rows.sum() + 1) / 2 for j in (step - 1, step))
        if earlier.any() and later.any():
            correlation = earlier @ later / math.sqrt((earlier @ earlier) * (later @ later))
            found.append(Adjacent(age=ratios.grid.ages[step], pairs=len(later), rank_correlation=correlation))
    if not found:
        return None
    weight = sum(row.pairs - 1 for row in found)
    statistic = sum((row.pairs - 1) * row.rank_correlation for row in found) / weight
    return CorrelationTest(**_verdict(statistic, 0, 1 / weight, 0.5), by_age=found)


def _comparable(values: Array) -> Array:
    """Equal ratios must tie whatever floating point made of them."""
    return values.round(12)


def _verdict(statistic: float, expected: float, variance: float, confidence: float) -> dict[str, Any]:
    sd = math.sqrt(variance)
    reach, distance = float(special.ndtri((1 + confidence) / 2)) * sd, abs(statistic - expected)
    test = AssumptionTest(
        statistic=statistic,
        expected=expected,
        variance=variance,
        confidence=confidence,
        lower=expected - reach,
        upper=expected + reach,
        is_rejected=bool(distance > reach),
        p_value=2 * special.ndtr(-distance / sd),
    )
    return vars(test)


def assumption_warnings(
    ratios: Ratios, calendar: CalendarTest | None, correlation: CorrelationTest | None
) -> Iterator[Notice]:
    # Below a variance of 1, the count is too coarse for its normal approximation.
    if (
        calendar
        and calendar.p_value < WARNING_LEVEL
        and calendar.variance >= 1
        and calendar.statistic < calendar.expected
    ):
        worst = max(calendar.by_calendar, key=lambda row: abs(row.large - row.small) / math.sqrt(row.large + row.small))
        cells = ratios.grid.cells(at_later_age(ratios.used) & (ratios.grid.diagonal == worst.calendar - 1))
        detail = (
            f"The link ratios move together by calendar period (P = {calendar.p_value:.3f}), most of all into "
            f"{listed(cells)}. The chain ladder assumes they do not, so its error is likely too small."
        )
        yield Notice(code="calendar_effect", detail=detail, cells=cells)
    if correlation and correlation.p_value < WARNING_LEVEL:
        detail = (
            f"An origin's successive link ratios have rank correlation {correlation.statistic:.2f} "
            f"(P = {correlation.p_value:.3f}). The chain ladder assumes none, so compare another model."
        )
        yield Notice(code="correlated_factors", detail=detail)
