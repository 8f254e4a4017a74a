"""What a book shows without any development factor. All is in years, so that it means the same at any grain.

Arrays are by origin. Each may have one more axis at its end, for many books at once: the constants are fitted
through this very code.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.reserving.data import Losses, Source, Triangle
from engine.reserving.data.annualised import annualised, past_shares
from engine.reserving.development.choices import LinkChoices
from engine.reserving.development.factors import average_factors
from engine.schema import Array, Mask

EARLY_YEARS, LONGEST_WAIT = 3, 2
DRIFT_MONTHS = 24


@dataclass(frozen=True)
class Signals:
    since: Array
    """From the origin's average accident to the valuation."""
    left: Array
    """From the valuation to the last age."""
    paid: Array
    paid_lately: Array
    """In the last twelve months."""
    case: Array
    premium: Array
    level: Array
    """A rough ultimate, from what this origin and its neighbours have reported."""
    size: Array
    """A rough ultimate for a year of origins."""
    paid_only: Mask
    has_history: Mask
    """Whether incurred shows its development, and not only its latest amounts."""
    has_recovered: Mask
    slowness: Array
    """Payments after an origin's first year over those in it, up to 1. A sparse book cannot show that it is fast."""
    zeros: Array
    """The share of the origins' first three years in which nothing was paid."""
    surprise: Array
    """Incurred on the last two years' diagonals, less what the chain ladder expects there."""

    @classmethod
    def of(cls, losses: Losses, choices: Mapping[Source, LinkChoices]) -> Self:
        grid, paid, incurred = losses.grid, losses.paid, losses.incurred
        months = -grid.origin_starts
        since = (months - losses.earned * grid.origin_months / 2).clip(min=0.5) / 12
        if incurred and not _shows_case_reserves(paid, incurred):
            incurred = None
        is_known, case = paid.counted.any(axis=1), np.zeros(len(months))
        if incurred:
            case = np.maximum(incurred.to_date - paid.to_date, 0) * incurred.counted.any(axis=1)
        premium = np.zeros(len(months)) if losses.premium is None else np.maximum(losses.premium, 0)
        volume = premium if premium.any() else losses.earned
        reported, zeros = np.abs(paid.to_date) + case, _zeros(paid, volume > 0)
        level = _level(reported, volume, -np.expm1(-since / (1 if incurred else 2)) * is_known, since)
        return cls(
            since=since,
            left=(grid.ages[-1] - months).clip(min=0) / 12,
            paid=np.maximum(paid.to_date, 0),
            paid_lately=_paid_lately(paid, choices["paid"].excluded_cells(grid)),
            # Without its paid amount, an origin's incurred is not all still open.
            case=case * is_known,
            premium=premium,
            level=level,
            size=np.asarray((level + premium * zeros / 10).mean() * 12 / grid.origin_months or 1.0),
            paid_only=np.asarray(incurred is None),
            has_history=np.asarray(incurred is not None and incurred.has_link.any()),
            has_recovered=np.asarray((paid.incremental < 0).any()),
            slowness=np.asarray(min(_slowness(paid) + zeros, 1)),
            zeros=np.asarray(zeros),
            surprise=np.asarray(_surprise(incurred, choices["incurred"]) if incurred else 0.0),
        )


def _shows_case_reserves(paid: Triangle, incurred: Triangle) -> bool:
    """Incurred that is empty, out of date or a copy of paid says nothing of them."""
    is_current = incurred.has_latest[paid.grid.future.mask.any(axis=1)]
    return bool(is_current.any() and (incurred.cumulative > paid.cumulative)[incurred.has_cumulative].any())


def _level(reported: Array, volume: Array, developed: Array, since: Array) -> Array:
    """A Cape Cod with a fixed pattern, in which a year's distance takes two fifths off an origin's weight."""
    nearness = 0.6 ** np.abs(np.subtract.outer(since, since))
    used_up = nearness @ (volume * developed)
    ratios = np.divide(nearness @ (reported * (developed > 0)), used_up, out=np.zeros_like(since), where=used_up > 0)
    return np.where(volume * used_up > 0, volume * ratios, reported)


def _months_ago(triangle: Triangle) -> Array:
    """By cell, from the end of its period to the valuation."""
    grid = triangle.grid
    return np.asarray((grid.latest_diagonal - grid.diagonal - 1 + grid.elapsed) * grid.step).clip(min=0)


def _paid_lately(paid: Triangle, excluded: Mask) -> Array:
    """Where the last year holds an outlier or a gap, the mean of two years, which spans a slip and its reversal."""

    def within(months: int) -> Array:
        """After a short diagonal, the cell that straddles the start counts in proportion."""
        return np.asarray(np.clip((months - _months_ago(paid)) / paid.grid.step, 0, 1) * paid.grid.past.mask)

    # What was paid across a gap in the cumulative amounts is put where the gap ends.
    known = np.maximum.accumulate(paid.has_cumulative * np.arange(paid.grid.shape[1]), axis=1)
    bridged = np.diff(np.take_along_axis(paid.cumulative, known, axis=1), prepend=0)
    amounts = np.where(paid.has_incremental, paid.incremental, bridged)
    is_spoilt = (within(12) * (excluded | ~paid.has_incremental)).any(axis=1, keepdims=True)
    return np.asarray((amounts * np.where(is_spoilt, within(24) / 2, within(12))).sum(axis=1).clip(min=0))


def _zeros(paid: Triangle, is_written: Mask) -> float:
    """Shorter periods are added into years first, since a month without payments says little."""
    grid = paid.grid
    origin, age = np.nonzero(paid.has_incremental & (is_written | (paid.to_date != 0))[:, None])
    year = (np.array(grid.ages)[age] - grid.ages[0]) // 12
    # A line that never pays in its first year or two is slow, not sparse.
    year -= year[paid.incremental[origin, age] != 0].min(initial=min(LONGEST_WAIT, year.max(initial=0) // 2))
    # Nor is one sparse that has always finished by its second or third.
    early = (year >= 0) & (year <= min(year[paid.incremental[origin, age] != 0].max(initial=0), EARLY_YEARS - 1))
    # Years are counted back from the newest origin, so that none but the oldest is short.
    cohort = (len(grid.origins) - 1 - origin) * grid.origin_months // 12
    _, slot = np.unique((cohort * EARLY_YEARS + year)[early], return_inverse=True)
    return float(np.mean(np.bincount(slot, np.abs(paid.incremental[origin, age][early])) == 0)) if early.any() else 1.0


def _slowness(paid: Triangle) -> float:
    """Of the origins that are past their first year."""
    is_late = np.array(paid.grid.ages) >= paid.grid.ages[0] + 12
    sizes = np.abs(paid.incremental[paid.has_incremental[:, is_late].any(axis=1)])
    early = sizes[:, ~is_late].sum()
    return float(sizes[:, is_late].sum() / early) if early else 1.0


def _surprise(incurred: Triangle, choices: LinkChoices) -> float:
    whole = annualised(incurred)
    links = whole.has_link & ~choices.outlying(whole.grid) & (np.roll(whole.cumulative, 1, axis=1) > 0)
    growth = np.nan_to_num(average_factors(whole, links.astype(float)) - 1)
    missed = (whole.incremental[:, 1:] - whole.cumulative[:, :-1] * growth) * past_shares(whole.grid)[:, 1:]
    # In whole years, an origin's first is in no link ratio.
    counts = (_months_ago(incurred) < DRIFT_MONTHS) & (np.array(whole.grid.ages) > 12)
    return float(missed[(links & counts)[:, 1:]].sum())
