"""The `fit` of a Hayne result."""

import math
from collections.abc import Sequence

import numpy as np

from engine.reserving.data import Losses
from engine.reserving.development.patterns import Developed, developed_by_age
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.hayne.model import HayneModel
from engine.reserving.methods.hayne.search import Maximum
from engine.reserving.methods.hayne.structures import StructureName
from engine.reserving.model import FitReport, Simulated
from engine.reserving.model.fit import OriginSummary, OriginTable
from engine.reserving.model.interim import retiming
from engine.schema import Array, Matrix, Parameter, number, numbers
from engine.shape import normal_curve
from engine.summary import Summary


class ProcessOnly(OriginTable):
    next_period: Summary | None
    """The payments of the next calendar period. Null for an incurred source."""


class HayneReport(FitReport):
    """`scale` is exp(kappa). The matrices after `covariance` have a row per origin and a column per age."""

    structure: StructureName
    variance_inflation: float
    """What the simulation multiplies the maximum-likelihood variances below by."""
    observations: int
    parameter_count: int
    search_steps: int
    log_likelihood: float
    aic: float
    covariance: Matrix
    """In the order of `parameters`."""
    fitted_means: Matrix
    """Per unit of exposure, past and future."""
    fitted_variances: Matrix
    standardized_residuals: Matrix
    pattern: list[Developed] | None
    """Null if the ages' means add up to zero."""
    process_only: ProcessOnly | None
    """The unpaid with parameters and exposures known: normal, in closed form. Null with a tail, inflation,
    systemic risk or the scaled conversion."""
    tail: TailReport | None = None


@np.errstate(all="ignore")
def hayne_report(
    model: HayneModel,
    maximum: Maximum,
    structure: StructureName,
    process_only: ProcessOnly | None,
) -> HayneReport:
    fitted, covariance, count = maximum.likelihood, maximum.root @ maximum.root.T, maximum.root.shape[1]
    names, shares = [*fitted.structure.names, "kappa", "p"], fitted.factors[1] / fitted.factors[1].sum()
    return HayneReport(
        method="hayne",
        structure=structure,
        scale=number(np.exp(fitted.parameters[-2])),
        parameters=[
            Parameter(name=name, value=value, se=number(se) or None)
            for name, value, se in zip(names, fitted.parameters, np.sqrt(np.diag(covariance)), strict=True)
        ],
        variance_inflation=np.exp(model.fitted.parameters[-2] - fitted.parameters[-2]),
        observations=fitted.used.sum(),
        parameter_count=count,
        search_steps=maximum.steps,
        log_likelihood=-fitted.loss,
        aic=2 * (fitted.loss + count),
        covariance=numbers(covariance),
        fitted_means=numbers(fitted.mean),
        fitted_variances=numbers(fitted.variance),
        standardized_residuals=numbers(np.where(fitted.used, fitted.residuals, np.nan)),
        pattern=developed_by_age(model.grid, shares) if np.isfinite(shares).all() else None,
        process_only=process_only,
    )


def process_only(
    model: HayneModel, losses: Losses, excess: Array, case_reserves: Array, is_paid: bool, simulated: Simulated
) -> ProcessOnly:
    """Equation 2.10: the cells are independent normals. `excess` is what an origin under way is overstated by."""
    grid, levels = model.grid, simulated.percentiles
    share = losses.earned[grid.future.origin]
    mean, variance, is_next = model.expected * share, model.process_variance * share**2, grid.period == 0
    mean = mean - excess[grid.future.origin] * grid.shares(np.abs(model.expected))
    means, variances = case_reserves + grid.future.by_origin @ mean, grid.future.by_origin @ variance
    earlier = retiming(grid, model.expected, losses)
    in_next = is_next * 1.0 if earlier is None else is_next @ earlier
    return ProcessOnly(
        total=_normal(means.sum(), variances.sum(), levels),
        by_origin=[
            OriginSummary(origin=origin, **vars(_normal(means[i], variances[i], levels)))
            for i, origin in enumerate(grid.origins)
        ],
        next_period=_normal(in_next @ mean, in_next**2 @ variance, levels) if is_paid else None,
    )


def _normal(mean: float, variance: float, levels: Sequence[float]) -> Summary:
    curve = normal_curve(float(mean), math.sqrt(variance), levels)
    assert curve is not None  # the fit has refused what is not finite
    return Summary(**{name: getattr(curve, name) for name in Summary.model_fields})
