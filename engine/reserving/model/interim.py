"""Valuations that fall inside an origin period or a development period (Shapland 2016, 4.7)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from engine.notices.catalogue import usual_level
from engine.reserving.data import Grid, Losses, Source
from engine.reserving.model.fit import Fit
from engine.schema import Array, Fix, Notice

# Of the whole reserve. A rule that is off by less is only noted.
MATERIAL_SHARE = 0.02


def overstated(losses: Losses, source: Source, to_date: Array, future: Array) -> Array:
    """By origin: what the earned share of a whole period's future exceeds the earned accidents' future by.

    The earned accidents will cost that share of the ultimate, but all of the amount to date is theirs.
    """
    excess = (1 - losses.earned) * to_date * (not losses.prorates_future)
    # Case reserves can be too high, but a fast start to the payments is no reason to expect recoveries.
    return np.minimum(excess, np.maximum(losses.earned * future, 0)) if source == "paid" else excess


def earned_total(losses: Losses, source: Source, to_date: Array, future: Array) -> float:
    """The future of the earned accidents in all, from the amounts of whole origin periods."""
    return float(losses.earned @ future - overstated(losses, source, to_date, future).sum())


def earned_part(fit: Fit, losses: Losses, source: Source) -> Fit:
    """Development factors project a whole origin period, of which only part may be exposed."""
    cut = fit.scaled(losses.earned).moved(-_overstated(fit, losses, source), fit.expected)
    earlier = retiming(fit.grid, fit.expected, losses) if source == "paid" else None
    if earlier is None:
        return cut
    retimed = cut.adjusted(lambda block, _: replace(block, future=earlier @ block.future))
    return replace(retimed, expected=earlier @ cut.expected)


def retiming(grid: Grid, expected: Array, losses: Losses) -> csr_array | None:
    """The matrix that moves the payments of an origin under way forward, or None where there is nothing to move.

    The whole period's pattern waits for accidents that are still to happen. The earned ones have all happened, so
    they run off as a whole origin does once its period has ended.
    """
    cells = np.flatnonzero(grid.future.origin == len(grid.origins) - 1)
    sizes = np.abs(expected[cells])
    if losses.earned[-1] == 1 or losses.prorates_future or not sizes.any():
        return None
    months = np.append(0, grid.period_ends[: len(cells)])
    paid = np.append(0, sizes.cumsum()) / sizes.sum()
    logs = np.interp(months + (1 - losses.earned[-1]) * grid.origin_months, months, np.log(np.maximum(1 - paid, 1e-12)))
    wanted = np.append(-np.expm1(logs - logs[0])[:-1], 1)
    # Each old cell is shared among the new ones whose stretch of the run-off it overlaps.
    overlap = (np.minimum.outer(wanted[1:], paid[1:]) - np.maximum.outer(wanted[:-1], paid[:-1])).clip(min=0)
    overlap += np.diag(overlap.sum(axis=0) == 0)
    matrix = eye_array(len(expected), format="lil")
    matrix[cells[:, None], cells] = overlap / overlap.sum(axis=0)
    return csr_array(matrix)


def _overstated(fit: Fit, losses: Losses, source: Source) -> Array:
    return overstated(losses, source, fit.latest if fit.expected_to_date is None else fit.expected_to_date, fit.unpaid)


def interim_warnings(fit: Fit, losses: Losses, source: Source) -> Iterator[Notice]:
    """`fit` is that of whole origin periods."""
    if losses.grid.elapsed < 1:
        yield from _interpolation_warnings(losses.triangle(source).grid)
    if losses.earned[-1] < 1:
        yield from _exposure_warnings(fit, losses, source)


def _interpolation_warnings(grid: Grid) -> Iterator[Notice]:
    youngest = np.arange(len(grid.origins)) >= len(grid.origins) - 2
    if grid.emerged:
        detail = (
            "The last diagonal is short, and no origin shows development from this time of the period. It is "
            f"estimated from the nearby ages: the latest cell is taken to hold {grid.emerged[grid.latest_age[-1]]:.0%} "
            "of a whole period's amount. The reserves of {} depend on that, and their spread does not allow for it. "
            "Valuing every diagonal at this time of year, or shorter steps between ages, would avoid the estimate."
        )
        return grid.origin_warning(youngest, "partial_diagonal_interpolated", detail)
    detail = (
        "The last diagonal is short, and development is taken as even within each period. At the first ages it is "
        "far from even, so the reserves of {} are likely to be far out."
    )
    by_decay = Fix.setting("Interpolate by the decay of the nearby ages", {"/data/interpolation": "decay"})
    found = grid.origin_warning(youngest, "even_development_assumed", detail)
    return (it.but(proposals=[by_decay], merged=[it.but(code="partial_diagonal_interpolated")]) for it in found)


def _exposure_warnings(fit: Fit, losses: Losses, source: Source) -> Iterator[Notice]:
    share, whole = losses.earned[-1], fit.unpaid[-1]
    excess = _overstated(fit, replace(losses, prorates_future=False), source)[-1]
    prorated, cut = share * whole, share * whole - excess
    detail, level, proposals = f"Origin {{}} is {share:.0%} exposed. ", usual_level("unearned_exposure_removed"), []
    if losses.prorates_future:
        detail += (
            f"Its future {source} amounts are cut to that share, {prorated:,.2f}, as in the monograph. But what has "
            f"emerged all belongs to the earned accidents, so cutting the ultimate would leave {cut:,.2f}."
        )
        level = "caution" if abs(excess) > MATERIAL_SHARE * abs(losses.earned @ fit.unpaid) else level
        proposals = [Fix.setting("Cut the ultimate, not the future amounts", {"/data/unearned_exposure": "exclude"})]
    elif source == "paid" and excess > 0 and cut <= 0:
        detail += (
            "The pattern has more than that share paid already, so nothing is left for it. Check that the ages are "
            "in months from the start of the origin period, and that its accidents fall evenly."
        )
        level = "caution"
    else:
        detail += (
            f"Its ultimate is cut to that share, which takes its future {source} amounts from {whole:,.2f} to "
            f"{cut:,.2f}. Accidents are taken to fall evenly, and ages are read as months."
        )
    for warning in losses.grid.origin_warning(losses.earned < 1, "unearned_exposure_removed", detail):
        yield warning.but(level=level, proposals=proposals)
