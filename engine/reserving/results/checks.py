"""Warnings about a finished simulation, among them the checks of Shapland (2016), 5.5.1."""

from collections.abc import Iterator

import numpy as np

from engine.reserving.data import Grid, Losses
from engine.reserving.model import Fit
from engine.reserving.model.fit import OriginTable
from engine.reserving.model.simulation import instability
from engine.schema import Array, Notice

UNSTABLE = "unstable_simulation"

# The monograph expects its patterns to hold only in general, so a small break in one is no warning.
SD_FALL = 0.5
COV_RISE = 2.0


def result_warnings(fit: Fit, losses: Losses, unpaid: OriginTable, draws: Array) -> list[Notice]:
    found = [*_data_warnings(fit, losses)]
    if not fit.has_moments:
        return found
    if reason := instability(fit, draws.sum(axis=0)):
        found.append(Notice(code=UNSTABLE, detail=f"{reason} Do not rely on the mean, SD or TVaR. {fit.remedy}"))
    return [*found, *_pattern_warnings(fit.grid, unpaid)]


def _data_warnings(fit: Fit, losses: Losses) -> Iterator[Notice]:
    if fit.unpaid.sum() < 0:
        detail = (
            f"The point estimate of unpaid is negative ({fit.unpaid.sum():,.2f}): the model expects recoveries. "
            "If that is a surprise, check data.basis and the falling amounts in the triangle."
        )
        yield Notice(code="negative_reserve", detail=detail)
    if losses.premium is not None:
        detail = "The premium of {} is not positive, so the loss ratio tables leave it out."
        yield from fit.grid.origin_warning(losses.premium <= 0, "no_loss_ratio", detail)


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
        yield from grid.origin_warning(origins, code, detail)
    if total.min is not None and total.mean and total.max is not None and total.mean > 0:
        implausible = [f"as low as {total.min:,.2f}"] * (total.min < -total.mean)
        implausible += [f"as high as {total.max:,.2f}"] * (total.max > 10 * total.mean)
        if implausible:
            detail = (
                f"The total is {' and '.join(implausible)}, against a mean of {total.mean:,.2f}. "
                "If that cannot happen, constrain the model or choose another."
            )
            yield Notice(code="extreme_outcomes", detail=detail)
