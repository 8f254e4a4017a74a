"""The method `clark`: its options, and the steps from a triangle to a fitted curve."""

import math
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field, SerializeAsAny

from engine.refusal import Refusal, listed
from engine.reserving.data import Grid, Losses, Triangle
from engine.reserving.data.annualised import annualised
from engine.reserving.development.choices import ExcludedCell, latest_cells
from engine.reserving.development.factors import Selected
from engine.reserving.development.patterns import implied_factors, latest_warnings
from engine.reserving.methods.clark.curve import Growth, Spans
from engine.reserving.methods.clark.likelihood import Likelihood
from engine.reserving.methods.clark.model import ClarkModel
from engine.reserving.methods.clark.report import clark_report, fit_warnings
from engine.reserving.model import Fit, Residuals
from engine.reserving.model.simulation import require_finite
from engine.reserving.model.timing import TimedByMack
from engine.schema import Array, Cell, Mask


class Clark(TimedByMack):
    """A growth curve, fitted to the increments by over-dispersed Poisson maximum likelihood (Clark 2003)."""

    method: Literal["clark"]
    growth: Growth = "loglogistic"
    """The form of the curve. The Weibull has the lighter tail."""
    form: Literal["ldf", "cape_cod"] = "ldf"
    """Each origin has its own ultimate, or all share one ratio to `data.premium`."""
    last_age: int | None = Field(default=None, gt=0, le=1200)
    """The age in months up to which the curve is followed. By default, the triangle's last."""
    outliers: list[SerializeAsAny[Cell | ExcludedCell]] = Field(default_factory=list)
    """Cells whose increments are left out of the likelihood."""

    def tail_periods(self, step: int) -> int:
        return math.ceil((self.last_age or 0) / step)

    @np.errstate(all="ignore")
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        observed, last_age = len(triangle.grid.ages), self._last_age(triangle.grid)
        grid = triangle.grid.with_tail(math.ceil((last_age - triangle.grid.ages[-1]) / triangle.grid.step))
        starts, cuts, ends = _cell_ages(grid, last_age)
        spans = partial(Spans, self.growth, grid.origin_months)

        likelihood, used = self._likelihood(triangle, losses, cuts[:, :observed])
        ahead = spans(grid.future.pack(cuts), grid.future.pack(ends))
        model = ClarkModel(grid, likelihood, likelihood.maximise(triangle.pointer), ahead)
        shares = spans(starts[0], ends[0]).shares(model.logs)[:, 0]
        past = spans(starts.ravel(), cuts.ravel()).shares(model.logs).reshape(grid.shape) * model.ultimates[:, None]
        unrecorded, analytic = past[:, observed:].sum(axis=1), model.analytic()
        require_finite(model.expected, past, analytic.process + analytic.parameter)
        factors = implied_factors(shares[None, :observed])
        return Fit(
            grid=grid,
            latest=triangle.to_date + (past[:, :observed] * ~triangle.counted).sum(axis=1) + unrecorded,
            unrecorded=unrecorded,
            expected=model.expected,
            expected_to_date=past.sum(axis=1),
            simulate=model.simulate,
            report=partial(clark_report, model, self.form, last_age, shares),
            warnings=[
                *latest_warnings(triangle, triangle.grid, model.ultimates == 0),
                *fit_warnings(model, triangle, used, shares),
            ],
            analytic=analytic,
            residuals=_residuals(model, used),
            remedy="The curve is poorly determined. Lower last_age, or use the cape_cod form.",
            selected={triangle.source: Selected(annualised(triangle), used[:, 1:], factors)},
        )

    def _last_age(self, grid: Grid) -> int:
        if self.last_age and self.last_age < grid.ages[-1]:
            detail = f"last_age is in months, and cannot be below the triangle's last age, {grid.ages[-1]}. Raise it."
            raise Refusal("invalid_request", detail, "/model/last_age")
        return self.last_age or grid.ages[-1]

    def _likelihood(self, triangle: Triangle, losses: Losses, ends: Array) -> tuple[Likelihood, Mask]:
        """With the cells in which its amounts end. The amount after a gap in the cumulatives spans the whole gap."""
        grid, origins = triangle.grid, np.arange(len(ends))
        anchors = np.maximum.accumulate(np.where(triangle.has_cumulative, np.arange(1, ends.shape[1] + 1), 0), axis=1)
        first = np.where(triangle.has_incremental, np.arange(ends.shape[1]), np.pad(anchors, ((0, 0), (1, 0)))[:, :-1])
        before = np.take_along_axis(np.pad(triangle.cumulative, ((0, 0), (1, 0))), first, axis=1)
        amounts = np.where(triangle.has_incremental, triangle.incremental, triangle.cumulative - before)
        used = (triangle.has_incremental | triangle.has_cumulative) & latest_cells(grid, self.latest)
        used &= ~grid.locate(self.outliers, "/model/outliers")

        if self.form == "cape_cod":
            group, volume = np.zeros_like(origins), losses.volume("premium", "Clark's Cape Cod form")
        else:
            group, volume = origins, np.ones(len(origins))
        totals = np.bincount(group, (amounts * used).sum(axis=1))[group]
        if (lacking := (totals < 0) | ((totals == 0) & (triangle.to_date != 0))).any():
            detail = (
                f"The fitted {triangle.source} increments of {listed(grid.origins[i] for i in origins[lacking])} "
                "do not add up to a positive amount, as a curve needs. Use more cells, the cape_cod form, or mack."
            )
            raise Refusal("unsuitable_data", detail, triangle.pointer, grid.cells(grid.past.mask & lacking[:, None]))
        used &= (totals > 0)[:, None]
        if used.sum() <= (parameters := 2 + len(set(group[totals > 0]))):
            detail = f"Clark's model has {parameters} parameters here, and only {used.sum()} cells. Use more cells."
            raise Refusal("too_few_cells", detail, triangle.pointer)
        spans = Spans(self.growth, grid.origin_months, np.append(0.0, grid.ages)[first][used], ends[used])
        return Likelihood(spans, amounts[used], np.nonzero(used)[0], group, volume), used


def _cell_ages(grid: Grid, last_age: int) -> tuple[Array, Array, Array]:
    """In months, by origin and age: where each cell starts, where the valuation cuts it, and where it ends."""
    ends = np.broadcast_to(np.minimum(grid.ages, last_age).astype(float), grid.shape)
    starts = np.pad(ends[:, :-1], ((0, 0), (1, 0)))
    at_valuation = grid.valuation_month - grid.origin_months * np.arange(len(ends), dtype=float)
    return starts, np.clip(at_valuation[:, None], starts, ends), ends


def _residuals(model: ClarkModel, used: Mask) -> Residuals:
    fitted, values = np.zeros((2, *used.shape))
    fitted[used], values[used] = model.fitted, model.errors / math.sqrt(model.scale)
    # An origin's only cell is fitted exactly by its own level.
    is_alone = np.bincount(model.likelihood.group, used.sum(axis=1))[model.likelihood.group] == 1
    return Residuals(used, fitted, values, model.parameter_count, used & is_alone[:, None])
