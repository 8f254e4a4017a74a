"""Warnings about a finished simulation, among them the checks of Shapland (2016), 5.5.1."""

from collections.abc import Iterator

import numpy as np

from engine.reserving.data import Grid, Losses
from engine.reserving.model import Fit
from engine.reserving.model.fit import OriginTable
from engine.reserving.model.simulation import instability
from engine.reserving.results.plausibility import plausibility_warnings
from engine.schema import Array, Notice
from engine.summary import Summary

# The monograph expects its patterns to hold only in general, so a small break in one is no warning.
SD_FALL = 0.5
COV_RISE = 2.0
MEAN_OFF = 0.1


def result_warnings(fit: Fit, losses: Losses, unpaid: OriginTable, total: Array) -> list[Notice]:
    found = [*_data_warnings(fit, losses), *plausibility_warnings(fit, losses, total)]
    if fit.has_moments:
        found += [*_stability_warnings(fit, total), *_pattern_warnings(fit.grid, unpaid), *_extremes(unpaid.total)]
    return found


def _stability_warnings(fit: Fit, total: Array) -> Iterator[Notice]:
    mean, point = float(total.mean()), float(fit.unpaid.sum())
    if reason := instability(fit, total):
        detail = f"{reason} Do not rely on the mean, the SD or the outer percentiles."
        yield Notice(code="unstable_simulation", detail=detail, proposals=list(fit.cures))
    elif abs(mean - point) > MEAN_OFF * abs(point) + 1e-9 * np.abs(fit.latest).sum():
        detail = (
            f"The simulated mean, {mean:,.2f}, is {abs(mean / point - 1):.0%} from the point estimate, {point:,.2f}."
        )
        yield Notice(code="mean_off_point", detail=detail, proposals=list(fit.cures))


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
            "The CoV of {} is over twice that of the origin before, so the model may overstate its uncertainty.",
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


def _extremes(total: Summary) -> Iterator[Notice]:
    if total.min is not None and total.mean and total.max is not None and total.mean > 0:
        implausible = [f"as low as {total.min:,.2f}"] * (total.min < -total.mean)
        implausible += [f"as high as {total.max:,.2f}"] * (total.max > 10 * total.mean)
        if implausible:
            detail = (
                f"The total is {' and '.join(implausible)}, against a mean of {total.mean:,.2f}. "
                "A few such draws hardly move the percentiles. If they matter and cannot happen, choose another model."
            )
            yield Notice(code="extreme_outcomes", detail=detail)
