"""The `fit` of a Clark result, and the warnings that it gives."""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.sparse import vstack

from engine.notices.catalogue import level_by_size
from engine.reserving.data import Triangle, adder
from engine.reserving.development.outliers import chain_ladder_unpaid
from engine.reserving.development.patterns import Developed, developed_by_age
from engine.reserving.methods.clark.curve import Growth
from engine.reserving.methods.clark.likelihood import slopes
from engine.reserving.methods.clark.model import ClarkModel
from engine.reserving.model import FitReport, Simulated
from engine.schema import Array, Mask, Notice, Parameter

FEW_DEGREES_OF_FREEDOM = 5
# Gaps under the first share of an origin's reserve are never named, and over the second of the total always are.
NEAR, FAR = 0.1, 0.5
SIGNIFICANCE = 0.01
# Theta's error over theta. Beyond this the likelihood is far from normal in its log, which is what is drawn.
LOOSE_THETA = 0.5


class ClarkReport(FitReport):
    growth: Growth
    form: str
    last_age: int
    beyond_last_age: float
    """The share of the curve's ultimate that comes after `last_age`, and is not reserved."""
    observations: int
    parameter_count: int
    pattern: list[Developed]
    """Of the amount at `last_age`."""


def clark_report(model: ClarkModel, form: str, last_age: int, shares: Array, _: Simulated) -> ClarkReport:
    likelihood, curve = model.likelihood, np.exp(model.logs[:, 0])
    levels = likelihood.levels(model.logs)[:, 0]
    by_curve = slopes(likelihood.levels, model.logs) @ model.root
    values = np.append(curve, levels)
    variances = np.append(
        curve**2 * (model.root**2).sum(axis=1), (by_curve**2).sum(axis=1) + levels**2 * model.level_variance
    )
    names = ["loss ratio"] if form == "cape_cod" else [f"ultimate {origin}" for origin in model.grid.origins]
    return ClarkReport(
        method="clark",
        scale=model.scale,
        parameters=[
            Parameter(name=name, value=value, se=se)
            for name, value, se in zip(["omega", "theta", *names], values, np.sqrt(variances), strict=True)
        ],
        growth=likelihood.spans.growth,
        form=form,
        last_age=last_age,
        beyond_last_age=1 - shares.sum(),
        observations=len(likelihood.amounts),
        parameter_count=model.parameter_count,
        pattern=developed_by_age(model.grid, shares / shares.sum()),
    )


def fit_warnings(model: ClarkModel, triangle: Triangle, used: Mask, shares: Array) -> Iterator[Notice]:
    grid, squares = model.grid, model.errors**2
    if (freedom := len(squares) - model.parameter_count) < FEW_DEGREES_OF_FREEDOM:
        detail = f"The scale rests on {freedom} degrees of freedom, so the spread is itself very uncertain."
        yield Notice(code="few_residuals", detail=detail)
    elif squares.max() > squares.sum() / 2:
        cell = grid.cells(used)[squares.argmax()]
        detail = (
            f"The curve misses the cell {cell} by enough to make up {squares.max() / squares.sum():.0%} of the scale."
        )
        yield Notice(code="dominant_residual", detail=f"{detail} Check it, or try the other curve.", cells=[cell])
    if (error := np.linalg.norm(model.root[1])) > LOOSE_THETA:
        detail = (
            f"Theta's error is {error:.0%} of its value, so the data hardly shows where the curve levels off. The "
            "simulated mean is then too low, and the lower percentiles more so. Use point and analytic, or use mack."
        )
        yield Notice(code="growth_poorly_determined", detail=detail)
    yield from _against_chain_ladder(model, triangle, used)

    in_tail = model.expected[grid.future.age >= len(grid.observed_ages)].sum()
    detail = (
        f"The curve has {1 - shares.sum():.1%} of its ultimate after last_age, which is left out. Of the reserve, "
        f"{in_tail:,.2f} lies beyond the data, where only the curve's form supports it. Compare the other curve."
    )
    yield Notice(code="growth_extrapolated", level=level_by_size(in_tail, model.expected.sum(), 0.25), detail=detail)


def _misses_ages(model: ClarkModel, used: Mask) -> bool:
    """An F test of the curve against a parameter for each age."""
    age, squares = np.unique(np.nonzero(used)[1], return_inverse=True)[1], model.errors @ model.errors
    # One step of weighted least squares gives what the ages' parameters, with the levels, would explain.
    design = vstack([model.likelihood.by_group, adder(age, age.max() + 1)], format="csr")
    score = design @ (model.likelihood.amounts - model.fitted)
    between = score @ np.linalg.lstsq((design.multiply(model.fitted) @ design.T).toarray(), score)[0]
    extra = age.max() - 2
    left = len(age) - model.parameter_count - extra
    if extra < 1 or left < 1:
        return True
    return bool(special.fdtrc(extra, left, between / extra / (max(squares - between, 0) / left)) < SIGNIFICANCE)


def _against_chain_ladder(model: ClarkModel, triangle: Triangle, used: Mask) -> Iterator[Notice]:
    """Two parameters can miss the data's pattern, and the errors take the curve's form to be right."""
    grid = model.grid
    ours = grid.future.by_origin @ (model.expected * (grid.future.age < len(grid.observed_ages)))
    theirs = chain_ladder_unpaid(triangle, (triangle.has_link & used).astype(float))
    gaps = np.abs(ours - theirs)
    total, is_far = abs(theirs.sum()), gaps > NEAR * np.maximum(np.abs(theirs), np.abs(theirs).mean())
    # A gap that the noise in the data can explain says nothing against the curve, unless it is very large.
    if gaps.sum() > FAR * total or (is_far.any() and _misses_ages(model, used)):
        detail = (
            f"Up to the data's last age the curve projects {ours.sum():,.2f} more {triangle.source}, and the chain "
            f"ladder {theirs.sum():,.2f}. They differ most for {{}}. Check that the curve suits the data."
        )
        yield from grid.origin_warning(gaps >= gaps.max() / 2, "far_from_chain_ladder", detail)
