"""Warnings about a finished simulation, among them the checks of Shapland (2016), 5.5.1."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import listed
from engine.reserving.fit import Fit
from engine.reserving.grid import Grid
from engine.reserving.tables import OriginTable
from engine.reserving.triangle import Losses
from engine.schema import Array, Cell, Mask, Notice

UNSTABLE = "unstable_simulation"

# The monograph expects its patterns to hold only in general, so a small break in one is no warning.
SD_FALL = 0.5
COV_RISE = 2.0
# An SD that owes this much to the most extreme thousandth of the draws changes with the seed.
EXTREME_SHARE_OF_VARIANCE = 0.5


def result_warnings(fit: Fit, losses: Losses, unpaid: OriginTable, draws: Array) -> list[Notice]:
    found = [*_data_warnings(fit, losses)]
    if not fit.has_moments:
        return found
    if reason := instability(fit, draws.sum(axis=0)):
        found.append(Notice(code=UNSTABLE, detail=f"{reason} Do not rely on the mean, SD or TVaR. {fit.remedy}"))
    return [*found, *_pattern_warnings(fit.grid, unpaid)]


def origin_warning(grid: Grid, origins: Mask, code: str, detail: str) -> Iterator[Notice]:
    """A warning that names the origins' latest cells, if there are any. `{}` in `detail` lists them."""
    cells = [Cell(origin=grid.origins[i], age=grid.ages[grid.latest_age[i]]) for i in np.flatnonzero(origins)]
    if cells:
        yield Notice(code=code, detail=detail.format(listed(cell.origin for cell in cells)), cells=cells)


def _data_warnings(fit: Fit, losses: Losses) -> Iterator[Notice]:
    if fit.unpaid.sum() < 0:
        detail = (
            f"The point estimate of unpaid is negative ({fit.unpaid.sum():,.2f}): the model expects recoveries. "
            "If that is a surprise, check data.basis and the falling amounts in the triangle."
        )
        yield Notice(code="negative_reserve", detail=detail)
    if losses.premium is not None:
        detail = "The premium of {} is not positive, so the loss ratio tables leave it out."
        yield from origin_warning(fit.grid, losses.premium <= 0, "no_loss_ratio", detail)


def instability(fit: Fit, total: Array) -> str | None:
    """Why the simulated total's moments cannot be trusted, if they cannot."""
    mean, point = float(total.mean()), float(fit.unpaid.sum())
    dust = 1e-9 * np.abs(fit.latest).sum()
    if not min(point / 2, 2 * point) - dust <= mean <= max(point / 2, 2 * point) + dust:
        return f"The simulated mean, {mean:,.2f}, is far from the point estimate, {point:,.2f}."
    squares, extremes = (total - mean) ** 2, len(total) // 1000
    if extremes and _largest(squares, extremes) > EXTREME_SHARE_OF_VARIANCE * squares.sum() > dust**2:
        return f"The {extremes:,} most extreme iterations make up most of the variance."
    return None


def _largest(values: Array, count: int) -> float:
    return float(np.partition(values, -count)[-count:].sum())


def _pattern_warnings(grid: Grid, unpaid: OriginTable) -> Iterator[Notice]:
    mean = np.array([row.mean for row in unpaid.by_origin], dtype=float)
    sd = np.array([row.sd for row in unpaid.by_origin], dtype=float)
    cov = np.array([row.cov if row.sd else None for row in unpaid.by_origin], dtype=float)
    total = unpaid.total

    def of_previous(values: Array) -> Array:
        return np.append(np.nan, values[:-1])

    checks = {
        "sd_falls": (
            (sd < SD_FALL * of_previous(sd)) & (mean > of_previous(mean)),
            "The SD of {} is under half that of the origin before, though its mean is larger. Look for an "
            "outlier or a hetero group behind it.",
        ),
        "cov_rises": (
            (cov > COV_RISE * of_previous(cov)) & (mean > 0),
            "The CoV of {} is over twice that of the origin before, so the model may overstate its uncertainty. "
            "Compare a Bornhuetter-Ferguson or Cape Cod projection.",
        ),
        "total_sd_below_origin": (
            sd > 1.02 * (total.sd or 0),
            "The SD of {} exceeds that of the total, so origins offset each other. Check the model.",
        ),
        "total_cov_above_origin": (
            (1.25 * cov < (total.cov or 0)) & (mean > 0),
            "The total's CoV exceeds that of {}, so other origins' uncertainty dominates. Check those.",
        ),
    }
    for code, (origins, detail) in checks.items():
        yield from origin_warning(grid, origins, code, detail)
    if total.min is not None and total.mean and total.max is not None and total.mean > 0:
        implausible = [f"as low as {total.min:,.2f}"] * (total.min < -total.mean)
        implausible += [f"as high as {total.max:,.2f}"] * (total.max > 10 * total.mean)
        if implausible:
            detail = (
                f"The total is {' and '.join(implausible)}, against a mean of {total.mean:,.2f}. "
                "If that cannot happen, constrain the model or choose another."
            )
            yield Notice(code="extreme_outcomes", detail=detail)
