"""Valuations that fall inside an origin period or a development period (Shapland 2016, 4.7)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.reserving.data import Losses
from engine.reserving.model.fit import Fit
from engine.schema import Notice


def at_interim_valuation(fit: Fit, losses: Losses) -> Fit:
    """Development factors project a whole origin period, of which only part may be exposed."""
    return replace(fit.scaled(losses.earned), warnings=[*fit.warnings, *_approximations(fit, losses)])


def _approximations(fit: Fit, losses: Losses) -> Iterator[Notice]:
    grid, share = losses.grid, losses.earned[-1]
    if grid.elapsed < 1:
        detail = (
            "The last diagonal is partial, so development is taken as even within each period. At the first ages "
            "it seldom is, and {} can be far out. Valuing every diagonal at this time of year, or quarterly ages, "
            "would avoid that."
        )
        youngest = np.arange(len(grid.origins)) >= len(grid.origins) - 2
        yield from grid.origin_warning(youngest, "partial_diagonal_interpolated", detail)
    if share < 1:
        future, latest = fit.unpaid[-1], fit.latest[-1]
        detail = (
            f"Origin {{}} is {share:.0%} exposed, so its future amounts are cut from {future:,.2f} to "
            f"{share * future:,.2f}, as in the monograph. That is high if much has already emerged: cutting its "
            f"ultimate instead would leave {share * (latest + future) - latest:,.2f}, to which a shift can move it. "
            'Set data.unearned_exposure to "include" to project the whole period. Ages are read as months.'
        )
        yield from grid.origin_warning(losses.earned < 1, "unearned_exposure_removed", detail)
