"""The `fit` of a Mack result."""

import numpy as np

from engine.reserving.development.factors import ChosenFactor, factor_parameters, factor_rows
from engine.reserving.development.patterns import Developed, developed_by_age, pattern
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.mack.assumptions import CalendarTest, CorrelationTest
from engine.reserving.model import FitReport, Simulated
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import number


class MackFactor(ChosenFactor):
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
    model: StepwiseModel, calendar: CalendarTest | None, correlation: CorrelationTest | None, _: Simulated
) -> MackReport:
    grid, steps, counts = model.grid, model.steps, model.steps.ratios.counts
    from_data, errors = np.where(counts > 0, [steps.ratios.average, np.sqrt(steps.factor_variance)], np.nan)
    rows = factor_rows(
        grid, np.where(steps.observed.chosen, steps.factors, np.nan), from_data, steps.observed.is_selected
    )
    tail = model.tail.report(grid)
    return MackReport(
        method="mack",
        parameters=factor_parameters(rows, errors),
        factors=[
            MackFactor(**vars(row), se=number(errors[j]), sigma=steps.sigma[j], ratios=counts[j])
            for j, row in enumerate(rows)
        ],
        pattern=developed_by_age(grid, pattern(steps.observed.chosen[:, None], model.tail.increments[:, None])[:, 0]),
        tail=MackTail(**vars(tail), sigma=model.tail_sigma) if tail else None,
        calendar_test=calendar,
        correlation_test=correlation,
    )
