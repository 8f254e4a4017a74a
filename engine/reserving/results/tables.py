"""The one summariser: from any model's simulation to the tables of Shapland (2016), 5.5 and 6.1 to 6.5."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from typing import Any

import numpy as np

from engine.context import Context
from engine.reserving.data import Cells, Grid
from engine.reserving.model.fit import OriginSummary, OriginTable
from engine.reserving.model.simulation import Moments, Simulation
from engine.samplers import STANDARD, Sampler
from engine.schema import Array, Matrix, Output, numbers
from engine.shape import FittedCurves, Histogram, fit_curves, histogram
from engine.summary import LEAST_MEAN, Summary, summarise

PERIODS_AT_ONCE = 64
FEWEST_THREADED = 50_000  # Summaries of fewer draws are mostly Python, at which threads only hinder each other.


class PeriodSummary(Summary):
    period: int
    """1 is the first period after the valuation. In `runoff`, 0 is the valuation itself."""
    months: int
    """From the valuation to the period's end."""
    label: str | None
    """The calendar period, when the origins' labels are dates."""


class PeriodTable(Output):
    total: Summary
    by_period: list[PeriodSummary]


class CellMoments(Output):
    """A row per origin and a column per age; null outside this part of the triangle."""

    mean: Matrix
    sd: Matrix
    cov: Matrix


class CellTable(Output):
    origins: list[str]
    ages: list[int]
    past: CellMoments | None
    """The resampled past; null for a model that does not resample."""
    future: CellMoments


class Tables(Output):
    unpaid: OriginTable
    cash_flow: PeriodTable
    """Payments in each future period."""
    runoff: PeriodTable
    """What is still unpaid at the end of each period."""
    loss_ratio: OriginTable | None
    """Simulated past plus future, over premium: the uncertainty from the origin's first day."""
    loss_ratio_given_paid: OriginTable | None
    """Actual paid plus simulated unpaid, over premium: the uncertainty that remains."""
    cells: CellTable
    fitted: FittedCurves
    """Curves fitted to the total unpaid."""
    histogram: Histogram | None


@dataclass(frozen=True)
class Summariser:
    grid: Grid
    percentiles: Sequence[float]
    has_moments: bool
    context: Context
    sampler: Sampler = STANDARD

    def tables(self, simulation: Simulation, latest: Array, premium: Array | None) -> Tables:
        """The simulation's `past` measure, where it has one, is the resampled amount to date by origin."""
        unpaid, cash_flow = simulation.measures["unpaid"], simulation.measures["cash_flow"]
        by_origin = self.by_origin(unpaid, simulation.total)
        given_paid = self._loss_ratios(latest[:, None], unpaid, premium)
        past = simulation.measures.get("past")
        return Tables(
            unpaid=by_origin,
            cash_flow=PeriodTable(total=by_origin.total, by_period=self.by_period(cash_flow)),
            runoff=PeriodTable(total=by_origin.total, by_period=self._runoff(cash_flow, by_origin.total)),
            loss_ratio=given_paid if past is None else self._loss_ratios(past, unpaid, premium),
            loss_ratio_given_paid=given_paid,
            cells=self._cells(simulation),
            fitted=fit_curves(simulation.total, by_origin.total),
            histogram=histogram(simulation.total),
        )

    def by_origin(self, draws: Array, total: Array | None = None) -> OriginTable:
        """Axes: origin, iteration. `total` is their sum, if it is at hand."""
        series = [*draws, draws.sum(axis=0) if total is None else total]
        *rows, whole = self._each(series.__getitem__, range(len(series)))
        return self._origin_table(whole, rows, range(len(draws)))

    def by_period(self, draws: Array) -> list[PeriodSummary]:
        """Axes: future period, iteration."""
        summaries = self._each(draws.__getitem__, range(len(draws)))
        return [self._period(k, summary) for k, summary in enumerate(summaries, start=1)]

    def _each(self, series: Callable[[int], Array], rows: Sequence[int]) -> list[Summary]:
        is_long = bool(rows) and len(series(rows[0])) >= FEWEST_THREADED
        context = self.context if is_long else replace(self.context, threads=1)
        return list(context.map(lambda i: self._summary(series(i)), rows))

    def _summary(self, draws: Array) -> Summary:
        return summarise(draws, self.percentiles, self.has_moments, self.sampler)

    def _origin_table(self, total: Summary, rows: list[Summary], origins: Sequence[int]) -> OriginTable:
        labelled = zip(origins, rows, strict=True)
        by_origin = [OriginSummary(origin=self.grid.origins[i], **vars(row)) for i, row in labelled]
        return OriginTable(total=total, by_origin=by_origin)

    def _period(self, period: int, summary: Summary) -> PeriodSummary:
        months = int(self.grid.period_ends[period - 1]) if period else 0
        return PeriodSummary(period=period, months=months, label=self.grid.label(months), **vars(summary))

    def _runoff(self, cash_flow: Array, total: Summary) -> list[PeriodSummary]:
        """The sums run back from the last period, and only a few are held at a time."""
        remaining, summaries = accumulate(cash_flow[:0:-1]), []
        while some := list(islice(remaining, PERIODS_AT_ONCE)):
            summaries += self._each(some.__getitem__, range(len(some)))
        return [self._period(k, summary) for k, summary in enumerate([total, *reversed(summaries)])]

    def _loss_ratios(self, to_date: Array, unpaid: Array, premium: Array | None) -> OriginTable | None:
        """Origins without a positive premium have no loss ratio, and stay out of the total."""
        if premium is None or not (premium > 0).any():
            return None
        kept = np.flatnonzero(premium > 0).tolist()
        rows = self._each(lambda i: (to_date[i] + unpaid[i]) / premium[i], kept)
        ultimate = np.asarray(sum(to_date[i] + unpaid[i] for i in kept))
        total = self._summary(ultimate / premium[kept].sum())
        return self._origin_table(total, rows, kept)

    def _cells(self, simulation: Simulation) -> CellTable:
        grid = self.grid
        past = self._cell_moments(grid.past, simulation.past) if simulation.past else None
        future = self._cell_moments(grid.future, simulation.future)
        return CellTable(origins=list(grid.origins), ages=list(grid.ages), past=past, future=future)

    def _cell_moments(self, cells: Cells, moments: Moments) -> CellMoments:
        def matrix(packed: Array) -> list[Any]:
            return numbers(cells.unpack(packed if self.has_moments else np.full_like(packed, np.nan)))

        mean, sd = moments.mean, moments.sd
        cov = np.divide(sd, np.abs(mean), out=np.full_like(sd, np.nan), where=np.abs(mean) > LEAST_MEAN * sd)
        return CellMoments(mean=matrix(mean), sd=matrix(sd), cov=matrix(cov))
