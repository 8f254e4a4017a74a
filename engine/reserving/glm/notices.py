"""What the reader of a fitted GLM should know."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import listed
from engine.reserving.checks import origin_warning
from engine.reserving.glm.contrasts import Contrasts
from engine.reserving.glm.estimate import Estimate
from engine.reserving.glm.model import GlmModel
from engine.reserving.triangle import Triangle
from engine.schema import Notice

FEWEST_CARRIED_STEPS = 3
SIGNIFICANT_T = 2

SEARCHED = Notice(
    code="design_searched",
    detail=(
        "The design was chosen on this data and is held fixed in every iteration, so the spread leaves out the "
        "doubt about the design. Review fit.design, and compare the full model."
    ),
)


def model_warnings(model: GlmModel, triangle: Triangle) -> Iterator[Notice]:
    estimate, tail = model.estimate, model.projector.tail
    yield from _left_out(estimate, triangle)
    yield from _shifted(estimate)
    yield from _carried_calendar(estimate)
    yield from model.noise.warnings
    if tail:
        yield from tail.warnings(estimate.solution)


def _left_out(estimate: Estimate, triangle: Triangle) -> Iterator[Notice]:
    sample, grid = estimate.sample, triangle.grid
    detail = (
        "The fitted cells of {} are all zero, so nothing is projected there. If claims will emerge, share a level "
        "with other origins in origin_groups."
    )
    yield from origin_warning(
        grid, ~sample.live_origins & sample.observations.needs_level, "nothing_to_develop", detail
    )
    detail = "The amount to date of {} is not all known. The model estimates the rest, and counts it as past."
    yield from origin_warning(grid, ~triangle.has_latest & sample.live_origins, "latest_estimated", detail)
    empty = ~sample.live_ages & grid.future.mask[sample.live_origins].any(axis=0)
    if empty.any():
        detail = (
            f"The fitted cells of ages {listed(grid.ages[j] for j in np.flatnonzero(empty))} are all zero, so nothing "
            "is projected there. If more will be paid, share a trend with earlier ages in development_trends."
        )
        yield Notice(code="ages_without_amounts", detail=detail, cells=grid.cells(sample.observations.wanted & empty))


def _shifted(estimate: Estimate) -> Iterator[Notice]:
    if estimate.shift:
        sample = estimate.sample
        cells = sample.design.grid.cells(sample.cells.unpack(sample.rates, fill=0) <= estimate.shift / 10)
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
