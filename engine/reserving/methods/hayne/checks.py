"""Warnings about a fit that converged, but to something that should not be trusted unseen."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import listed
from engine.reserving.methods.hayne.likelihood import Likelihood
from engine.schema import Notice

# From a constant variance to somewhat beyond a constant CoV.
USUAL_POWERS = (0, 1.5)
LARGEST_BIAS = 0.1
SMALLEST_FITTED_SHARE = 0.1
FEW_DEGREES_OF_FREEDOM = 10


def fit_warnings(fitted: Likelihood, is_power_fixed: bool) -> Iterator[Notice]:
    yield from fitted.data.warnings()
    yield from _cell_warnings(fitted)
    yield from _bias_warnings(fitted)
    power, implicit = fitted.parameters[-1], fitted.structure.implicit_parameters
    if not is_power_fixed and not USUAL_POWERS[0] <= power <= USUAL_POWERS[1]:
        detail = f"The fitted p is {power:.2f}, so a few cells govern the fit. Compare one with variance_power fixed."
        yield Notice(code="unusual_variance_power", detail=detail)
    spare = fitted.used.sum() - (len(fitted.parameters) - is_power_fixed) - implicit
    if spare < FEW_DEGREES_OF_FREEDOM:
        detail = (
            f"There are only {spare} more cells than parameters. Maximum likelihood makes no allowance for that, "
            "so the variance is too small."
        )
        yield Notice(code="few_degrees_of_freedom", detail=detail)
    if implicit:
        detail = (
            f"This structure takes {implicit} origins' levels from the data as if they were known, so its AIC and "
            "its SD are too low. The cape_cod structure counts them."
        )
        yield Notice(code="levels_taken_as_known", detail=detail)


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
