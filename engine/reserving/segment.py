"""One triangle's model, from the request to its simulation, whether it stands alone or in a portfolio."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from engine.analysis import Size
from engine.context import Context
from engine.reserving.data import Losses, TriangleData
from engine.reserving.memory import Workload
from engine.reserving.methods.blend.checks import blend_warnings
from engine.reserving.model import Fit, FitReport, Method, Simulated
from engine.reserving.model.fit import OriginTable
from engine.reserving.model.simulation import Measure, Simulation, simulate
from engine.reserving.results.checks import result_warnings
from engine.reserving.results.plausibility import Finding, data_findings, graded_findings
from engine.reserving.results.tables import Summariser
from engine.reserving.risk.shift import Shift, ShiftTable
from engine.schema import Notice
from engine.streams import Streams


@dataclass(frozen=True)
class Segment:
    losses: Losses
    model: Method
    fit: Fit
    shift: Shift | None
    data: TriangleData

    @classmethod
    def of(cls, data: TriangleData, model: Method, shift: Shift | None) -> Self:
        losses = data.losses()
        fit = model.fit(losses)
        return cls(losses, model, shift.prepare(fit) if shift else fit, shift, data)

    def run(
        self, iterations: int, streams: Streams, context: Context, measures: Callable[[Fit], Mapping[str, Measure]]
    ) -> "SegmentRun":
        """A shift needs the simulated means first, so the same draws are then made twice."""
        fit, modelled = self.fit, None
        if self.shift:
            modelled = simulate(fit, iterations, streams, context.stage(0, 0.5))
            fit, context = self.shift.apply(fit, modelled.future.mean), context.stage(0.5, 1)
        to_date = {} if self.losses.premium is None else {"past": self.fit.to_date}
        simulation = simulate(fit, iterations, streams, context, {**to_date, **measures(fit)})
        return SegmentRun(self, modelled or simulation, simulation, float(fit.unpaid.sum()))


@dataclass(frozen=True)
class SegmentRun:
    segment: Segment
    modelled: Simulation
    """Before any shift. The model is reported, and judged, on this."""
    simulation: Simulation
    opening_reserve: float

    def report(self, percentiles: Sequence[float]) -> FitReport:
        return self.segment.fit.report(Simulated(self.modelled.measures["unpaid"], self.modelled.series, percentiles))

    def shift_table(self) -> ShiftTable | None:
        shift, grid = self.segment.shift, self.segment.fit.grid
        if shift is None:
            return None
        before, after = (grid.future.by_origin @ each.future.mean for each in (self.modelled, self.simulation))
        return shift.table(grid.origins, before, after)

    def warnings(
        self, report: FitReport, unpaid: OriginTable, summariser: Summariser, findings: Sequence[Finding] | None = None
    ) -> list[Notice]:
        """Not yet merged. `findings` are those of the data, if they have been made already."""
        fit, losses = self.segment.fit, self.segment.losses
        findings = data_findings(self.segment.data, losses, self.segment.model) if findings is None else findings
        draws, total = self.modelled.measures["unpaid"], self.modelled.total
        table = summariser.by_origin(draws, total) if self.segment.shift else unpaid
        events = [
            it.but(proposals=list(fit.cures)) if it.code == "near_zero_column_sums" else it
            for it in self.modelled.warnings()
        ]
        return [
            *graded_findings(findings, fit),
            *fit.warnings,
            *events,
            *result_warnings(fit, losses, table, total),
            *blend_warnings(report, fit, self.modelled.series),
        ]


def segment_size(data: TriangleData, model: Method, shift: Shift | None, iterations: int, measures: int) -> Size:
    """`measures` counts the further tables by origin that are collected."""
    work, passes = Workload(data, model, iterations), 2 if shift else 1
    origins, columns = work.origins, work.columns
    refits = iterations * origins * work.ages * model.refit_work() * passes
    return Size(
        origins=origins,
        ages=work.ages,
        iterations=iterations,
        simulated_values=iterations * origins * columns * work.models * passes + refits,
        refit_values=refits,
        held_values=iterations * (passes * (origins * (1 + work.models) + 2 * columns) + origins * measures),
        models=work.models,
        nesting=model.nesting(),
    )
