"""Turn a projection of incurred losses into a stream of payments (Shapland 2016, 3.3.1)."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.notices.catalogue import Level
from engine.notices.merging import attributed
from engine.refusal import Refusal, listed
from engine.reserving.data import Cells, Grid, Losses
from engine.reserving.model.fit import Block, Event, Fit
from engine.reserving.model.payments import PaymentModel, late_payment_warnings
from engine.schema import Array, Mask, Notice
from engine.streams import Streams

Conversion = Literal["reconciled", "scaled"]

# A simulated pattern is divided by its own sum. Below this share of its gross size, that would magnify noise.
SMALLEST_SHARE = 0.5

FIXED_PATTERN = Event(
    "payment_pattern_substituted",
    "an origin's simulated payments came too near zero to give a pattern, so its expected pattern was used.",
)


def convert_to_payments(incurred: Fit, paid: Fit, losses: Losses, conversion: Conversion, choices: PaymentModel) -> Fit:
    """`paid` is simulated beside `incurred`, on random numbers of its own."""
    refuse_one_sided_origins(losses)
    convert = _reconciled if conversion == "reconciled" else _scaled
    fit = convert(incurred, paid)
    own = [
        warning for warning in paid.warnings if warning.code not in ("tail_taken_as_certain", "tail_spread_understated")
    ]
    if conversion == "reconciled":
        # The paid model then gives the amounts to date, and otherwise only the timing.
        own = [warning if warning.code == "latest_estimated" else warning.as_note() for warning in own]
        fit = replace(fit, warnings=[*fit.warnings, *late_payment_warnings(incurred, paid, losses, choices)])
    from_paid = attributed("In the paid model that sets the timing", [warning.but(proposals=[]) for warning in own])
    recorded = [each.latest - each.unrecorded for each in (incurred, paid)]
    negative = negative_case_warning(fit.grid, recorded[0] - recorded[1] < -1e-9 * np.abs(paid.latest))
    warnings = [*fit.warnings, *negative, *losses.paid.warnings(), *from_paid]
    return replace(fit, warnings=warnings, selected={**paid.selected, **incurred.selected})


def negative_case_warning(grid: Grid, origins: Mask) -> Iterator[Notice]:
    detail = "Incurred is below paid for {}. Check that it is paid plus case reserves, not case reserves alone."
    return grid.origin_warning(origins, "negative_case_reserve", detail)


def refuse_one_sided_origins(losses: Losses) -> None:
    """The case reserve is a difference, so an unknown side must not count as zero."""
    triangles = losses.paid, losses.triangle("incurred")
    for own, other in (triangles, triangles[::-1]):
        lacking = ~own.counted.any(axis=1) & (other.to_date != 0)
        if lacking.any():
            origins = listed(losses.grid.origins[i] for i in np.flatnonzero(lacking))
            detail = f"No {own.source} amount is known for {origins}, though {other.source} is. Give it; 0 is zero."
            cells = losses.grid.cells(losses.grid.past.mask & lacking[:, None])
            raise Refusal("missing_data", detail, f"{own.pointer}/{lacking.argmax()}", cells)


@dataclass(frozen=True)
class _Timing:
    """Spreads an amount per origin over that origin's future cells."""

    grid: Grid
    expected_shares: Array
    idle: Mask
    """Origins from which the paid model expects nothing more."""

    @classmethod
    def of(cls, paid: Fit, grid: Grid) -> "_Timing":
        payments = np.maximum(grid.future.pad(paid.expected), 0)
        return cls(grid, grid.shares(payments), grid.future.by_origin @ payments <= 0)

    def spread(self, unpaid: Array, payments: Array) -> tuple[Array, Counter[Event]]:
        """The amounts by cell, which overwrite `payments`; and how often the expected pattern stood in."""
        future = self.grid.future
        net, gross = future.by_origin @ payments, future.by_origin @ np.abs(payments)
        usable = (net > SMALLEST_SHARE * gross) & ~self.idle[:, None]
        usable &= net > 1e-9 * np.abs(unpaid)
        simulated = np.divide(unpaid, net, out=np.zeros_like(net), where=usable)
        amounts = _rescaled(payments, future, simulated, self.expected_shares, np.where(usable, 0, unpaid))
        # With one cell left there is no timing to choose.
        has_choice = ~self.idle & (future.mask.sum(axis=1) > 1)
        return amounts, Counter({FIXED_PATTERN: int((~usable[has_choice]).any(axis=0).sum())})


def _rescaled(payments: Array, cells: Cells, factors: Array, shares: Array, otherwise: Array) -> Array:
    """In place: each origin's payments times its factor, plus its amount in `otherwise`, spread by the fixed shares."""
    payments *= factors[cells.origin]
    fixed = otherwise[cells.origin]
    fixed *= shares[:, None]
    payments += fixed
    return payments


def _reconciled(incurred: Fit, paid: Fit) -> Fit:
    """Unpaid is the case reserve plus the simulated IBNR, so that paid plus unpaid is the incurred ultimate."""
    case_reserve = incurred.latest - paid.latest
    tail = max(incurred.grid.tail_periods, paid.grid.tail_periods)
    finished = ~paid.grid.with_tail(tail).future.mask.any(axis=1)
    grid = paid.grid.with_tail(tail + bool(case_reserve[finished].any()))
    timing = _Timing.of(paid, grid)
    unpaid = case_reserve + incurred.unpaid

    def simulate(size: int, streams: Streams) -> Block:
        payments = grid.future.pad(paid.simulate(size, streams.child("paid")).future)
        block = incurred.simulate(size, streams)
        owed = case_reserve[:, None] + incurred.grid.future.by_origin @ block.future
        future, events = timing.spread(owed, payments)
        rereserve = block.rereserved(lambda year: case_reserve[:, None] + year)
        return Block(future, None, block.events + events, block.series, rereserve)

    detail = (
        "The paid model expects no more payments for {}, so their unpaid amounts all fall in the next period. The "
        "amounts stand; only their timing is assumed."
    )
    warnings = [
        *incurred.warnings,
        *grid.origin_warning(timing.idle & (unpaid != 0), "payment_timing_assumed", detail),
    ]
    expected = timing.expected_shares * unpaid[grid.future.origin]
    return replace(
        incurred,
        grid=grid,
        latest=paid.latest,
        unrecorded=paid.unrecorded,
        expected=expected,
        simulate=simulate,
        warnings=warnings,
    )


def _scaled(incurred: Fit, paid: Fit) -> Fit:
    """The monograph's form: each simulated paid row, past and future, is scaled to the incurred ultimate."""
    grid = paid.grid
    paid_ultimate, ultimate = paid.latest + paid.unpaid, incurred.latest + incurred.unpaid
    per_paid = np.divide(1, paid_ultimate, out=np.zeros_like(paid_ultimate), where=paid_ultimate > 0)
    shares = paid.expected * per_paid[grid.future.origin]

    def simulate(size: int, streams: Streams) -> Block:
        block, payments = incurred.simulate(size, streams), paid.simulate(size, streams.child("paid"))
        target, divisor = _ultimates(incurred, block), _ultimates(paid, payments)
        usable = (divisor * per_paid[:, None]) > 0.1
        ratio = np.divide(target, divisor, out=np.zeros_like(target), where=usable)
        future = _rescaled(payments.future, grid.future, ratio, shares, np.where(usable, 0, target))
        past = payments.past
        if past is not None:
            past = past * np.where(usable, ratio, 1)[grid.past.origin]
        substituted = Counter({FIXED_PATTERN: int((~usable[per_paid > 0]).any(axis=0).sum())})
        return Block(future, past, block.events + payments.events + substituted, block.series)

    expected = shares * ultimate[grid.future.origin]
    gap = abs((paid.latest - ultimate).sum() + expected.sum())
    detail = (
        f"With the scaled conversion, paid plus unpaid is {paid.latest.sum() + expected.sum():,.0f}, while the "
        f"incurred model's ultimate is {ultimate.sum():,.0f}."
    )
    level: Level = "critical" if gap > 0.25 * abs(expected.sum()) else "caution"
    return Fit(
        grid=grid,
        latest=paid.latest,
        unrecorded=paid.unrecorded,
        expected=expected,
        simulate=simulate,
        report=incurred.report,
        warnings=[*incurred.warnings, Notice(code="ultimate_not_reconciled", level=level, detail=detail)],
        residuals=incurred.residuals,
        has_moments=incurred.has_moments,
        remedy=incurred.remedy,
    )


def _ultimates(fit: Fit, block: Block) -> Array:
    return np.asarray(fit.to_date(block) + fit.grid.future.by_origin @ block.future)
