"""What the reader of a fitted GLM should know."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import listed
from engine.reserving.data import Triangle
from engine.reserving.data.annualised import annualised, future_shares, past_shares
from engine.reserving.development.factors import average_factors
from engine.reserving.development.patterns import chain_ladder_square, latest_warnings
from engine.reserving.methods.glm.estimate import Contrasts, Estimate
from engine.reserving.methods.glm.model import GlmModel
from engine.reserving.methods.glm.projection import Projector
from engine.reserving.methods.glm.sample import Sample
from engine.reserving.methods.glm.search import FEWEST_CARRIED_STEPS
from engine.reserving.methods.glm.tails import FactorTail
from engine.reserving.model import Residuals
from engine.schema import Mask, Notice

SIGNIFICANT_T = 2
FEW_CELLS_A_PARAMETER = 1.5
# Of the amount to date. Reserves that differ by less are both negligible, whatever their ratio.
MATERIAL_SHARE = 0.01

SEARCHED = Notice(
    code="design_searched",
    detail=(
        "The design was chosen on this data and is held fixed in every iteration, so the spread leaves out the "
        "doubt about the design. Review fit.design, and compare the full model."
    ),
)


def model_warnings(model: GlmModel, triangle: Triangle, outliers: Mask) -> Iterator[Notice]:
    estimate, tail = model.estimate, model.projector.tail
    yield from latest_warnings(triangle, triangle.grid, ~estimate.sample.live_origins)
    yield from _thin(model.noise.residuals)
    yield from _left_out(estimate.sample)
    yield from _extrapolated(estimate.sample)
    yield from _negatives(estimate)
    yield from _carried_calendar(estimate)
    yield from _against_chain_ladder(model.projector, triangle)
    yield from model.noise.warnings
    if isinstance(tail, FactorTail):
        yield from _outliers_in_tail(model, tail, triangle, outliers)
    if tail:
        yield from tail.warnings(estimate.solution)


def _outliers_in_tail(model: GlmModel, tail: FactorTail, triangle: Triangle, outliers: Mask) -> Iterator[Notice]:
    excess = (triangle.incremental - model.projector.square)[outliers & triangle.has_incremental].sum()
    added, reserve = excess * tail.fitted.increments.sum(), model.projector.unpaid(model.estimate.solution).sum()
    if abs(added) > 0.005 * abs(reserve):
        cells = triangle.grid.cells(outliers)
        detail = f"The tail develops all that is paid, so the outliers at {listed(cells)} add {added:,.2f} to it."
        yield Notice(code="outlier_still_projected", detail=detail, cells=cells)


def _thin(residuals: Residuals) -> Iterator[Notice]:
    if (cells := int(residuals.used.sum())) < FEW_CELLS_A_PARAMETER * residuals.parameters:
        detail = (
            f"The model fits {residuals.parameters} parameters to {cells} cells. Refits of so few scatter upwards, so "
            "the simulated mean tends to lie some percent above the point estimate. Use more periods."
        )
        yield Notice(code="few_degrees_of_freedom", detail=detail)


def _left_out(sample: Sample) -> Iterator[Notice]:
    grid = sample.design.grid
    empty = ~sample.live_ages & grid.future.mask[sample.live_origins].any(axis=0)
    if empty.any():
        detail = (
            f"The fitted cells of ages {listed(grid.ages[j] for j in np.flatnonzero(empty))} are all zero, so nothing "
            "is projected there. If more will be paid, share a trend with earlier ages in development_trends."
        )
        yield Notice(code="ages_without_amounts", detail=detail, cells=grid.cells(sample.observations.wanted & empty))


def _extrapolated(sample: Sample) -> Iterator[Notice]:
    grid = sample.design.grid
    unseen = grid.future.mask & sample.live & ~sample.cells.mask.any(axis=0)
    if unseen.any():
        detail = (
            f"No fitted cell lies at ages {listed(grid.ages[j] for j in np.flatnonzero(unseen.any(axis=0)))}, so "
            "their amounts only extend the trend of other ages. Check fit.pattern."
        )
        yield Notice(code="ages_extrapolated", detail=detail, cells=grid.cells(unseen))


def _negatives(estimate: Estimate) -> Iterator[Notice]:
    sample, signs = estimate.sample, estimate.solution.signs
    detail = "The fitted cells of {} sum below zero, so the projection is negative, and the level is that of its size."
    yield from sample.design.grid.origin_warning(signs[:, 0] < 0, "negative_origin", detail)
    if estimate.shift:
        cells = sample.design.grid.cells(signs * sample.cells.unpack(sample.rates, fill=0) <= estimate.shift / 2)
        detail = (
            f"Negative amounts, such as at {listed(cells)}, have no logarithm, so {-estimate.shift:,.6g} was added "
            "to every cell (per unit of exposure, if that is used) and taken off the fitted values. A shift that is "
            "large beside the late amounts distorts the reserve: compare odp_bootstrap, or list outliers."
        )
        yield Notice(code="negative_shift", detail=detail, cells=cells)


def _carried_calendar(estimate: Estimate) -> Iterator[Notice]:
    design = estimate.sample.design
    for position in np.flatnonzero(design.carried_calendar).tolist():
        term = design.terms[position]
        t = Contrasts(estimate.parameters, estimate.covariance(estimate.pearson_scale)).t(position)
        if len(term.members) < FEWEST_CARRIED_STEPS or abs(t) < SIGNIFICANT_T:
            detail = (
                f"The trend {design.name(term)}, {estimate.parameters[position]:+.4f} a period, is carried on into "
                f"every future period, yet rests on {len(term.members)} steps and has a t-statistic of {t:.2f}. "
                "Set future_calendar_trend if it will not last."
            )
            yield Notice(code="doubtful_calendar_trend", detail=detail)


def _against_chain_ladder(projector: Projector, triangle: Triangle) -> Iterator[Notice]:
    remaining = future_shares(triangle.grid)
    with np.errstate(all="ignore"):
        reciprocal = np.nan_to_num(1 / average_factors(annualised(triangle), triangle.has_link.astype(float)), nan=1)
        theirs = (chain_ladder_square(projector.latest, past_shares(triangle.grid), reciprocal) * remaining).sum()
    ours = (projector.square * remaining).sum()
    is_material = MATERIAL_SHARE * np.abs(projector.latest).sum() < abs(ours - theirs) < np.inf
    if is_material and not min(theirs / 2, 2 * theirs) <= ours <= max(theirs / 2, 2 * theirs):
        detail = (
            f"Up to the last age the model projects {ours:,.2f} more {triangle.source}, and the chain ladder "
            f"{theirs:,.2f}. Compare them in fit.pattern, and check that the design suits the data."
        )
        yield Notice(code="far_from_chain_ladder", detail=detail)
