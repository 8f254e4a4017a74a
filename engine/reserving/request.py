"""The kind `reserve`: one segment, one model, every table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import SerializeAsAny

from engine.about import unless_absent
from engine.analysis import Draws, Headline, Iterations, Outcome, Result, Sampled, Size
from engine.carried import RolledForward, carried_warnings
from engine.context import Context
from engine.notices.fixes import with_tried_fixes
from engine.notices.merging import merged
from engine.reserving.data import TriangleData
from engine.reserving.memory import Memory, Workload
from engine.reserving.methods import AnyMethod
from engine.reserving.methods.calibrated.method import CALIBRATED
from engine.reserving.model import FitReport
from engine.reserving.results.development import DevelopmentTables, development_tables
from engine.reserving.results.diagnostics import DiagnosticOptions, Diagnostics, diagnose
from engine.reserving.results.estimates import AnalyticTable, PointTable, analytic_table, incurred_to_date, point_table
from engine.reserving.results.plausibility import Finding, data_findings
from engine.reserving.results.tables import Summariser, Tables
from engine.reserving.risk.measures import RiskOptions, RiskTables
from engine.reserving.risk.reconciliation import Reconciliation, reconcile
from engine.reserving.risk.shift import Shift, ShiftTable
from engine.reserving.segment import Segment, segment_size
from engine.summary import thin_tail_warnings


class ReserveResult(RiskTables, Tables, Result):
    kind: Literal["reserve"] = "reserve"
    point: PointTable
    analytic: AnalyticTable | None
    fit: SerializeAsAny[FitReport]
    diagnostics: Diagnostics | None
    reconciliation: Reconciliation
    shift: ShiftTable | None
    development: DevelopmentTables | None = None
    """Absent from results that version 0.1.0 stored."""


class ReserveRequest(RiskOptions, Sampled):
    """The distribution of the unpaid claims of one triangle."""

    kind: Literal["reserve"]
    iterations: Iterations = 10_000
    """How many outcomes to simulate."""
    data: TriangleData
    """The triangles, with any premium and exposure."""
    model: AnyMethod = CALIBRATED
    """The reserving model. By default, the calibrated one."""
    shift: Shift | None = None
    """Moves the distribution to the amounts that are booked."""
    diagnostics: DiagnosticOptions = DiagnosticOptions()
    """How outliers are found, and how many link ratios are ranked."""
    rolled_forward: RolledForward | None = unless_absent()
    """Filled in by rolling forward, with the warnings that it gave."""

    def size(self) -> Size:
        size = segment_size(self.data, self.model, self.shift, self.iterations, self.risk_measure_count())
        memory = self.memory()
        return replace(
            size,
            held_values=size.held_values + memory.work.extraordinary,
            large_triangle_bytes=memory.in_bytes(memory.peak) if memory.is_large else 0,
        )

    def memory(self) -> Memory:
        work = Workload(self.data, self.model, self.iterations, self.streams().sampler)
        return Memory(work, bool(self.shift), self.risk_measure_count(), len(self.percentiles))

    def check(self, context: Context) -> None:
        self.segment()

    def run(self, context: Context) -> Outcome:
        """Each step has a method of its own, so that what the later steps do not need is freed when it returns."""
        memory = self.memory()
        context = memory.within_a_gigabyte(context)
        result, draws = self._untried(memory, context)
        memory.give_back()
        warnings = with_tried_fixes(self, result.warnings, context.stage(0.9, 0.9))
        memory.give_back()
        result = result.model_copy(update={"warnings": warnings})
        point = result.point.total.unpaid
        headline = Headline.of("unpaid", result.unpaid.total, result, point=point, **result.figures())
        return Outcome(result, headline, draws)

    def _untried(self, memory: Memory, context: Context) -> tuple[ReserveResult, Draws]:
        """The result before its fixes are tried."""
        # A suspect cell is judged by a second fit, for which a large triangle has room only before the first.
        findings = data_findings(self.data, self.data.losses(), self.model) if memory.is_large else None
        segment = self.segment()
        result, draws = self._simulated(segment, findings, memory, context)
        if context.is_trial:
            return result, draws
        diagnostics = diagnose(segment.fit, self.diagnostics)
        development = development_tables(segment.losses, segment.fit)
        return result.model_copy(update={"diagnostics": diagnostics, "development": development}), draws

    def _simulated(
        self, segment: Segment, findings: Sequence[Finding] | None, memory: Memory, context: Context
    ) -> tuple[ReserveResult, Draws]:
        """The same, without the large tables that need no draws."""
        fit, grid, streams = segment.fit, segment.fit.grid, self.streams()
        run = segment.run(self.iterations, streams, context.stage(0, 0.9), lambda fit: self.risk_measures(fit, grid))
        memory.give_back()
        summariser = Summariser(grid, self.percentiles, fit.has_moments, context.stage(0.9, 0.9), streams.sampler)
        tables = summariser.tables(run.simulation, fit.latest, segment.losses.premium)
        risk = self.risk_tables(run.simulation.measures, summariser, fit.latest, run.opening_reserve)
        report, incurred = run.report(self.percentiles), incurred_to_date(segment.losses.incurred)
        warnings = [
            *self.graded(run.warnings(report, tables.unpaid, summariser, findings)),
            *carried_warnings(self, self.rolled_forward),
            *self.model_risk_warnings(fit),
            *self.risk_warnings(risk, grid),
            *thin_tail_warnings(self.iterations, [*self.percentiles, *self.risk_levels()]),
        ]
        result = ReserveResult(
            **vars(tables),
            **vars(risk),
            point=point_table(grid, fit.latest, fit.unpaid, incurred),
            analytic=analytic_table(grid, fit.analytic) if fit.analytic else None,
            fit=report,
            diagnostics=None,
            reconciliation=reconcile(tables.unpaid, fit.latest, incurred),
            shift=run.shift_table(),
            warnings=merged(warnings),
        )
        return result, Draws(["total", *grid.origins], [run.simulation.total, *run.simulation.measures["unpaid"]])

    def segment(self) -> Segment:
        self.check_sampler()
        segment = Segment.of(self.data, self.model, self.shift)
        self.check_risk_options(segment.fit.grid)
        self.check_model_suits(segment.fit)
        return segment
