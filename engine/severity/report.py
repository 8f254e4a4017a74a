"""Turns a fit into its part of the result, and says what to beware of."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from engine.distributions.claims import Claims
from engine.refusal import listed
from engine.schema import Array, Notice, number, numbers
from engine.severity.family import Family
from engine.severity.fitting import Fit
from engine.severity.moments import moment_estimates
from engine.severity.result import Boundary, FamilyFit, Likeliest, MomentEstimate


def likeliest(fit: Fit) -> Likeliest:
    reached, values = fit.best.family, fit.best.values()
    slopes = np.zeros((len(fit.nudges), len(fit.family.parameters)))
    with np.errstate(all="ignore"):
        for row, nudge in enumerate(fit.nudges):
            slopes[row] = (fit.shown(nudge.ahead) - fit.shown(nudge.behind)) / nudge.distance
        covariance = np.einsum("ki,kj->ij", slopes, slopes)
    unknown = ~(np.diag(covariance) > 0)
    covariance[unknown] = covariance[:, unknown] = np.nan
    boundary = Boundary(family=reached.name, parameters=_named(reached, reached.shown(list(values))))
    return Likeliest(
        family=fit.family.name,
        status=status(fit),
        parameters=_named(fit.family, fit.shown(values)),
        standard_errors=_named(fit.family, np.sqrt(np.diag(covariance))),
        covariance=numbers(covariance),
        boundary=boundary if fit.best.outward else None,
        log_likelihood=fit.log_likelihood,
    )


def status(fit: Fit) -> Literal["converged", "flat_ridge", "boundary"]:
    return "boundary" if fit.best.outward else "flat_ridge" if _vague(fit) else "converged"


def by_moments(family: Family, claims: Claims, survival: Callable[[Family, Array], Array]) -> list[MomentEstimate]:
    return [
        MomentEstimate(
            moments_of=basis,
            parameters=_named(family, family.shown(list(values))),
            tail_probabilities=numbers(survival(family, values)),
        )
        for basis, values in moment_estimates(family.name, claims).items()
    ]


def fit_warnings(fit: Fit, name: str, is_profiled: bool = False) -> Iterator[Notice]:
    intervals = (
        "The intervals are by profile likelihood: go by them, and not by the standard errors."
        if is_profiled
        else "The intervals do not allow for this, and beyond the range of the claims they may be far too narrow."
    )
    if fit.best.outward:
        detail = (
            f"{name}: the likelihood is highest on the boundary of the family, where it becomes "
            f"{fit.best.family.name}. The figures are that limit's. {intervals}"
        )
        yield Notice(code="boundary_fit", detail=detail)
    if vague := _vague(fit):
        detail = (
            f"{name}: the likelihood has a flat ridge, and the claims do not fix {listed(vague)} to within a factor "
            f"of about 3. Figures inside the range of the claims hold. {intervals}"
        )
        yield Notice(code="flat_ridge", detail=detail)
    if fit.local:
        detail = f"{name}: this is the best local maximum. The likelihood rises higher towards a degenerate fit."
        yield Notice(code="local_maximum", detail=detail)
    if fit.estimated > len(fit.nudges) and not fit.best.outward:
        detail = f"{name}: the threshold is on its boundary, the smallest claim, and has no standard error."
        yield Notice(code="threshold_at_smallest_claim", detail=detail)


def pricing_warnings(report: FamilyFit) -> Iterator[Notice]:
    name, prices = report.family, report.pricing
    if prices is None:
        detail = f"{name}: the boundary fit exists only above the truncation point. Raise `pricing.given_above` to it."
        yield Notice(code="no_pricing", detail=detail)
    elif doubtful := [k for k, m in (("mean", prices.mean), ("SD", prices.sd)) if m.value and m.upper is None]:
        detail = (
            f"{name}: the tail may well be too heavy for an unlimited {' or '.join(doubtful)} to exist, so there is "
            "no interval. Rely on limited figures."
        )
        yield Notice(code="doubtful_moment", detail=detail)


def testing_warnings(report: FamilyFit, iterations: int) -> Iterator[Notice]:
    name = report.family
    if report.rejected is None:
        yield Notice(code="fit_untested", detail=f"{name}: there are too few claims or intervals to test the fit.")
    if report.p_value and (failed := iterations - report.p_value.iterations):
        detail = f"{name}: {failed:,} of {iterations:,} simulated samples had no fit, and are left out of the P-value."
        yield Notice(code="dropped_iterations", detail=detail)


def _vague(fit: Fit) -> list[str]:
    """Parameters whose logarithm has a standard error above 1. One that may be negative is taken as it is."""
    family = fit.best.family
    logged = family.on_log_scale
    variance = np.zeros(len(logged))
    for nudge in fit.nudges:
        variance += ((nudge.ahead - nudge.behind) / nudge.distance / np.where(logged, 1, fit.best.values())) ** 2
    return [name for name, each in zip(family.parameters, variance, strict=True) if each > 1]


def _named(family: Family, values: Array) -> dict[str, float | None]:
    return dict(zip(family.parameters, map(number, values), strict=True))
