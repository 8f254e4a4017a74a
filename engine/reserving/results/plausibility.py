"""Warnings of a reserve that the rest of the data speaks against."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Self

import jsonpatch
import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import DUST, Losses, TriangleData
from engine.reserving.data.checks import data_warnings
from engine.reserving.model import Fit, Method
from engine.reserving.model.simulation import block_size
from engine.schema import Array, Fix, Notice
from engine.streams import Streams

FAR_BELOW_CASE = 2 / 3
# Of the reserve: what may be left open at the last age, and what one slip or one odd origin may move it by.
OPEN_AT_LAST_AGE, LARGEST_EFFECT = 0.1, 0.25
# An excluded cell has no effect to speak of if it moves the point estimate, and its error, by less than these shares.
SLIGHT_TO_POINT, SLIGHT_TO_ERROR = 0.005, 0.05
LARGEST_WIDENING = 2  # times the error without the slip
SPREAD_DRAWS = 250
OUT_OF_LINE = 3  # times what the other origins suggest
ON_INCURRED = Fix.setting("Project the incurred triangle", {"/model/source": "incurred"})


def plausibility_warnings(fit: Fit, losses: Losses, total: Array) -> Iterator[Notice]:
    yield from _case_reserve_warnings(fit, losses, total)
    yield from _last_age_warnings(fit, losses)
    yield from _origin_warnings(fit, losses)


class _Estimate(NamedTuple):
    point: float
    error: float
    """By formula; or else half the middle 68% of a short simulation; or 0 if one block cannot hold that."""

    @classmethod
    def of(cls, fit: Fit) -> Self:
        if fit.analytic or block_size(fit.grid) < SPREAD_DRAWS:
            return cls(float(fit.unpaid.sum()), fit.analytic.total if fit.analytic else 0)
        # Every fit has the same draws, so that little of a difference between two is chance.
        with np.errstate(all="ignore"):
            totals = fit.simulate(SPREAD_DRAWS, Streams(0)).future.sum(axis=0)
            return cls(float(fit.unpaid.sum()), float(np.ptp(np.quantile(totals, [0.16, 0.84]))) / 2)


@dataclass(frozen=True)
class Finding:
    """A warning about the data."""

    warning: Notice
    repaired: _Estimate | None
    """For a suspect cell: the model's estimate once that cell is repaired."""
    is_excluded: bool
    """Whether the model lists each of the warning's cells among its outliers."""

    def graded(self, estimate: Callable[[], _Estimate]) -> Notice:
        """A suspect cell is graded by how far the figures are from what they would be without the cell."""
        if self.repaired is None:
            return self.warning
        own, without, detail = estimate(), self.repaired, self.warning.detail
        point_effect, error_effect = (
            abs(a - b) / (max(abs(a), abs(b)) or 1) for a, b in zip(own, without, strict=True)
        )
        if self.is_excluded and point_effect <= SLIGHT_TO_POINT and error_effect <= SLIGHT_TO_ERROR:
            return self.warning.as_note().but(detail=f"{detail} It is left out as an outlier, and has little effect.")
        if self.is_excluded:
            detail += " It is listed as an outlier, but still drives the figures."
        if self.is_excluded or point_effect > LARGEST_EFFECT:
            detail += f" The point estimate is {own.point:,.2f}, and would be {without.point:,.2f} without it."
        is_widened = own.error > LARGEST_WIDENING * without.error > 0
        if is_widened or (self.is_excluded and error_effect > SLIGHT_TO_ERROR):
            detail += f" The standard error is {own.error:,.2f}, and would be {without.error:,.2f} without it."
        is_critical = is_widened or point_effect > LARGEST_EFFECT
        return self.warning.but(level="critical" if is_critical else "caution", detail=detail)


def data_findings(data: TriangleData, losses: Losses, model: Method) -> list[Finding]:
    outliers = _outliers(model)
    return [
        Finding(warning, _repaired(warning, data, model), set(map(str, warning.cells)) <= outliers)
        for warning in data_warnings(data, losses)
    ]


def graded_findings(findings: Sequence[Finding], fit: Fit) -> list[Notice]:
    estimate = cache(partial(_Estimate.of, fit))
    return [finding.graded(estimate) for finding in findings]


def _outliers(model: Method) -> set[str]:
    """Those with both link ratios left out, since the other would still be in the spread. Of a blend, any model's."""
    members = (_outliers(member.model) for member in getattr(model, "models", ()))
    own = {str(cell) for cell in getattr(model, "outliers", ()) if getattr(cell, "exclude", "both") == "both"}
    return own.union(*members)


def _repaired(warning: Notice, data: TriangleData, model: Method) -> _Estimate | None:
    if warning.code == "suspect_cell" and warning.level != "note":
        patched = jsonpatch.apply_patch({"data": data.model_dump()}, warning.proposals[0].model_dump()["patch"])
        with suppress(Refusal):
            return _Estimate.of(model.fit(TriangleData(**patched["data"]).losses()))
    return None


def _case_reserve_warnings(fit: Fit, losses: Losses, total: Array) -> Iterator[Notice]:
    """Case reserves can be too high, but seldom by this much."""
    paid, incurred, grid = losses.paid, losses.incurred, losses.grid
    if incurred is None:
        return
    is_current = paid.has_latest & incurred.has_latest & (grid.diagonal[:, -1] >= grid.latest_diagonal)
    case = (incurred.to_date - paid.to_date) * is_current
    reserve = float(fit.unpaid[is_current].sum())
    if case.sum() <= 0 or reserve >= FAR_BELOW_CASE * case.sum():
        return
    top = float(np.quantile(total, 0.995))
    detail = (
        f"The point estimate, {reserve:,.2f}, is far below the case reserves of {case.sum():,.2f}, most of all for "
        f"{{}}. The 99.5% point is {top:,.2f}. The model may need incurred data, or a tail."
    )
    shortfall = case - fit.unpaid * is_current
    for warning in grid.origin_warning(shortfall >= shortfall.max() / 2, "below_case_reserves", detail):
        yield warning.but(level="critical" if top < case.sum() / 2 else "caution", proposals=[ON_INCURRED])


def _last_age_warnings(fit: Fit, losses: Losses) -> Iterator[Notice]:
    """The origins that have reached the last age show how much of incurred lies beyond the model's ultimate."""
    if losses.incurred is None or any("unpaid_beyond_last_age" in warning.codes for warning in fit.warnings):
        return
    ultimate, finished = fit.latest + fit.unpaid, losses.incurred.has_cumulative[:, -1] & losses.paid.has_latest
    if ultimate[finished].sum() <= 0:
        return
    excess = losses.incurred.to_date[finished].sum() / ultimate[finished].sum() - 1
    if excess * ultimate.sum() > OPEN_AT_LAST_AGE * abs(fit.unpaid.sum()) and excess > 1000 * DUST:
        detail = (
            f"At age {losses.grid.ages[-1]}, incurred for {{}} is {excess:.1%} above the model's ultimate. If all "
            f"origins go the same way, the reserve leaves out about {excess * ultimate.sum():,.2f}. It may need a tail."
        )
        for warning in losses.grid.origin_warning(finished, "unpaid_beyond_last_age", detail):
            yield warning.but(proposals=[ON_INCURRED])


def _origin_warnings(fit: Fit, losses: Losses) -> Iterator[Notice]:
    """Factors magnify a young origin's one or two amounts, whether those are a slip or a large claim."""
    has_premium = losses.premium is not None and (losses.premium > 0).all()
    size = losses.premium if losses.premium is not None and has_premium else losses.earned
    ultimate = fit.latest + fit.unpaid
    if len(size) < 4:
        return
    # Each origin is held against the three before it, so that a growing book does not look odd.
    usual = size[3:] * np.median(np.lib.stride_tricks.sliding_window_view(ultimate / size, 3)[:-1], axis=1)
    own, open_share = ultimate[3:], np.divide(fit.unpaid, ultimate, out=np.zeros_like(size), where=ultimate > 0)[3:]
    is_far = (usual > 0) & ((own > OUT_OF_LINE * usual) | (OUT_OF_LINE * own < usual))
    matters = np.abs(own - usual) * open_share > LARGEST_EFFECT * abs(fit.unpaid.sum())
    detail = (
        f"The ultimate of {{}} is over {OUT_OF_LINE} times, or under a third of, what the origins before suggest"
        f"{' for its premium' * bool(has_premium)}, which moves the reserve by over a quarter. Check its amounts."
    )
    yield from losses.grid.origin_warning(np.append([False] * 3, is_far & matters), "origin_out_of_line", detail)
