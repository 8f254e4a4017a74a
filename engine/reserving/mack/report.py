"""The `fit` of a Mack result."""

import numpy as np

from engine.reserving.fit import FitReport, Simulated
from engine.reserving.grid import Grid
from engine.reserving.mack.assumptions import CalendarTest, CorrelationTest
from engine.reserving.mack.factors import volume_weighted
from engine.reserving.mack.model import MackModel
from engine.reserving.mack.ratios import step_name
from engine.reserving.odp.development import pattern
from engine.reserving.odp.report import Developed, OdpFactor
from engine.reserving.tail import TailReport
from engine.schema import Array, Parameter


class MackFactor(OdpFactor):
    se: float | None
    """Null where no link ratio is usable."""
    sigma: float
    ratios: int
    """With fewer than two, `sigma` comes from `last_sigma`."""


class MackTail(TailReport):
    sigma: float


class MackReport(FitReport):
    factors: list[MackFactor]
    pattern: list[Developed]
    tail: MackTail | None
    calendar_test: CalendarTest | None
    correlation_test: CorrelationTest | None


def mack_report(
    model: MackModel, calendar: CalendarTest | None, correlation: CorrelationTest | None, _: Simulated
) -> MackReport:
    grid, steps, counts = model.grid, model.steps, model.steps.ratios.counts.tolist()
    from_data, errors = volume_weighted(steps.ratios), np.sqrt(steps.factor_variance)
    factors = [
        MackFactor(
            from_age=grid.ages[j],
            to_age=grid.ages[j + 1],
            value=steps.factors[j] if steps.observed.chosen[j] else None,
            volume_weighted=from_data[j] if count else None,
            selected=steps.observed.is_selected[j].item(),
            se=errors[j] if count else None,
            sigma=steps.sigma[j],
            ratios=count,
        )
        for j, count in enumerate(counts)
    ]
    tail = model.tail.report(grid)
    return MackReport(
        method="mack",
        parameters=[
            Parameter(name=f"factor {step_name(grid, j)}", value=step.value, se=step.se)
            for j, step in enumerate(factors)
            if step.value is not None
        ],
        factors=factors,
        pattern=developed_by_age(grid, pattern(steps.observed.chosen[:, None], model.tail.increments[:, None])[:, 0]),
        tail=MackTail(**vars(tail), sigma=model.tail_sigma) if tail else None,
        calendar_test=calendar,
        correlation_test=correlation,
    )


def developed_by_age(grid: Grid, shares: Array) -> list[Developed]:
    return [Developed(age=age, share=share) for age, share in zip(grid.ages, shares.cumsum(), strict=True)]
