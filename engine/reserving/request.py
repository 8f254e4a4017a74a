"""The kind `reserve`: one segment, one model, every table."""

from typing import Literal

import numpy as np
from pydantic import SerializeAsAny

from engine.analysis import Analysis, Draws, Headline, Iterations, Outcome, Result, Size
from engine.context import Context
from engine.reserving.checks import result_warnings
from engine.reserving.data import TriangleData
from engine.reserving.diagnostics import DiagnosticOptions, Diagnostics, diagnose
from engine.reserving.estimates import (
    AnalyticTable,
    PointTable,
    analytic_table,
    incurred_to_date,
    point_table,
)
from engine.reserving.fit import Block, Fit, FitReport, Simulated
from engine.reserving.methods import AnyMethod
from engine.reserving.simulation import Measure, simulate
from engine.reserving.tables import Summariser, Tables
from engine.reserving.triangle import Losses
from engine.schema import Array
from engine.streams import Streams
from engine.summary import thin_tail_warnings


class ReserveResult(Tables, Result):
    kind: Literal["reserve"] = "reserve"
    point: PointTable
    analytic: AnalyticTable | None
    fit: SerializeAsAny[FitReport]
    diagnostics: Diagnostics | None


class ReserveRequest(Analysis):
    """The distribution of the unpaid claims of one triangle."""

    kind: Literal["reserve"]
    iterations: Iterations = 10_000
    data: TriangleData
    model: AnyMethod
    diagnostics: DiagnosticOptions = DiagnosticOptions()

    def size(self) -> Size:
        origins, ages = len(self.data.origins), self.data.ages
        step = max(ages[1] - ages[0], 1) if len(ages) > 1 else self.data.origin_months
        columns, simulations = len(ages) + self.model.tail_periods(step), self.model.simulations()
        return Size(
            origins=origins,
            ages=len(ages),
            iterations=self.iterations,
            simulated_values=self.iterations * origins * columns * simulations,
            held_values=self.iterations * (origins * (1 + simulations) + 2 * columns),
            models=simulations,
            nesting=self.model.nesting(),
        )

    def check(self, context: Context) -> None:
        self.model.fit(self.data.losses())

    def run(self, context: Context) -> Outcome:
        losses = self.data.losses()
        fit = self.model.fit(losses)
        grid = fit.grid
        simulation = simulate(fit, self.iterations, Streams(self.seed), context.stage(0, 0.9), _measures(fit, losses))
        unpaid = simulation.measures["unpaid"]
        summariser = Summariser(grid, self.percentiles, fit.has_moments, context.stage(0.9, 0.9))
        tables = summariser.tables(simulation, fit.latest, losses.premium)
        result = ReserveResult(
            **vars(tables),
            point=point_table(grid, fit.latest, fit.unpaid, incurred_to_date(losses.incurred)),
            analytic=analytic_table(grid, fit.analytic) if fit.analytic else None,
            fit=fit.report(Simulated(unpaid, simulation.series, self.percentiles)),
            diagnostics=diagnose(fit, self.diagnostics),
            warnings=[
                *fit.warnings,
                *simulation.warnings(),
                *result_warnings(fit, losses, tables.unpaid, unpaid),
                *thin_tail_warnings(self.iterations, self.percentiles),
            ],
        )
        headline = Headline.of("unpaid", tables.unpaid.total, result, point=result.point.total.unpaid)
        return Outcome(result, headline, Draws(["total", *grid.origins], [unpaid.sum(axis=0), *unpaid]))


def _measures(fit: Fit, losses: Losses) -> dict[str, Measure]:
    def to_date(block: Block) -> Array:
        if block.past is None:
            return np.broadcast_to(fit.latest[:, None], (len(fit.latest), block.future.shape[1]))
        return np.asarray(fit.grid.past.by_origin @ block.past)

    return {} if losses.premium is None else {"past": to_date}
