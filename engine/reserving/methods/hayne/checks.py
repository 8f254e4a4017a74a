"""Warnings about a fit that converged, but to something that should not be trusted unseen."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.refusal import listed
from engine.reserving.methods.hayne.likelihood import Likelihood
from engine.reserving.methods.hayne.start import column_means, two_way_start
from engine.reserving.methods.hayne.structures import Hoerl, Wright
from engine.schema import Cell, Notice

# From a constant variance to somewhat beyond a constant CoV.
USUAL_POWERS = (0, 1.5)
LARGEST_BIAS = 0.1
SMALLEST_FITTED_SHARE = 0.1
FAR_FROM_FREE = 0.15  # for one origin; half of it for the total
FEW_DEGREES_OF_FREEDOM = 15


def fit_warnings(fitted: Likelihood, is_power_fixed: bool, outliers: Sequence[Cell]) -> Iterator[Notice]:
    yield from fitted.data.warnings()
    yield from _cell_warnings(fitted)
    yield from _bias_warnings(fitted)
    if isinstance(fitted.structure, Hoerl | Wright):
        yield from _curve_warnings(fitted)
    power, implicit = fitted.parameters[-1], fitted.structure.implicit_parameters
    if not is_power_fixed and not USUAL_POWERS[0] <= power <= USUAL_POWERS[1]:
        detail = f"The fitted p is {power:.2f}, so a few cells govern the fit. Compare one with variance_power fixed."
        yield Notice(code="unusual_variance_power", detail=detail)
    spare = fitted.used.sum() - (len(fitted.parameters) - is_power_fixed) - implicit
    if spare < FEW_DEGREES_OF_FREEDOM:
        detail = f"There are only {spare} more cells than parameters, so the variance is itself very uncertain."
        yield Notice(code="few_degrees_of_freedom", detail=detail)
    if implicit:
        detail = (
            f"This structure takes {implicit} origins' levels from the data as if they were known, so its AIC and "
            "its SD are too low. The cape_cod structure counts them."
        )
        yield Notice(code="levels_taken_as_known", detail=detail)
        if outliers:
            detail = f"The amounts at {listed(outliers)} are left out of the fit, but stay in their origins' levels."
            yield Notice(code="outlier_still_projected", detail=detail, cells=list(outliers))


def understated_warnings(draws_parameters: bool, is_unbiased: bool) -> Iterator[Notice]:
    if not draws_parameters:
        detail = "The fitted parameters are taken as known, so the spread is much too narrow."
        yield Notice(code="parameter_risk_understated", detail=detail)
    elif not is_unbiased:
        detail = "Maximum likelihood makes no allowance for the fitted parameters, so the spread is too narrow."
        yield Notice(code="parameter_risk_understated", detail=detail)


def _cell_warnings(fitted: Likelihood) -> Iterator[Notice]:
    data, grid = fitted.data, fitted.data.triangle.grid
    dropped = grid.cells(~fitted.used & (data.values != 0))
    if dropped:
        detail = f"The amounts at {listed(dropped)} cancel within their origin, so they are left out of the fit."
        yield Notice(code="cells_dropped", detail=detail, cells=dropped)
    amounts, means = (data.exposure @ (values * fitted.used) for values in (data.values, fitted.mean))
    missed = (
        fitted.used.any(axis=0) & (means * amounts <= SMALLEST_FITTED_SHARE * amounts**2) & data.unknown.any(axis=0)
    )
    if missed.any():
        detail = (
            f"At ages {listed(np.array(grid.ages)[missed])} the amounts cancel, or their fitted means are a small "
            "part of them or of the opposite sign. A mean cannot be zero here, nor negative under hoerl or wright."
        )
        yield Notice(code="ages_not_fitted", detail=detail, cells=grid.cells(fitted.used & missed))


def _curve_warnings(fitted: Likelihood) -> Iterator[Notice]:
    """A curve can miss an age that it has no room for, such as a first age that is not one step long."""
    data, grid = fitted.data, fitted.data.triangle.grid
    levels = fitted.factors[0] if isinstance(fitted.structure, Hoerl) else two_way_start(data)[0]
    free = np.outer(levels, column_means(data, levels))
    ours, theirs = (data.exposure * (means * grid.future.mask).sum(axis=1) for means in (fitted.mean, free))
    gaps, sizes = (ours - theirs) * (theirs != 0), np.abs(theirs)
    far = np.abs(gaps) > FAR_FROM_FREE * np.maximum(sizes, sizes.mean())
    if np.abs(gaps).sum() > FAR_FROM_FREE / 2 * sizes.sum():
        far |= np.abs(gaps) == np.abs(gaps).max()
    detail = (
        f"The curve projects {ours.sum():,.2f}, and a free share for each age {theirs.sum():,.2f}. They differ "
        "most for {}. Check that the curve suits the first ages."
    )
    yield from grid.origin_warning(far, "far_from_chain_ladder", detail)


def _bias_warnings(fitted: Likelihood) -> Iterator[Notice]:
    """The variance depends on the mean, so a mean can be pulled far from its data to explain their spread."""
    data = fitted.data
    cells = fitted.used & data.unknown.any(axis=0)
    actual, expected, gross = (
        float((data.exposure @ (values * cells)).sum()) for values in (data.values, fitted.mean, np.abs(data.values))
    )
    if abs(expected - actual) > LARGEST_BIAS * gross:
        detail = (
            f"At the ages still to come, the fitted past amounts add up to {expected:,.2f} and the actual ones to "
            f"{actual:,.2f}, so the reserve is likely biased. Try another structure, or a lower variance_power."
        )
        yield Notice(code="biased_fit", detail=detail)
