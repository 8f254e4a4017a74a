"""The `fit` of a Mack result."""

import numpy as np

from engine.reserving.development.factors import ChosenFactor, average_factors, factor_parameters, factor_rows
from engine.reserving.development.patterns import Developed, developed_by_age, pattern
from engine.reserving.development.ratios import at_later_age
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.mack.assumptions import CalendarTest, CorrelationTest
from engine.reserving.methods.mack.run_off import YearError, run_off
from engine.reserving.model import FitReport, Simulated
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array, number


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
    run_off: list[YearError] | None
    """Null with inflation, systemic risk or the scaled conversion."""


def mack_report(
    model: StepwiseModel,
    calendar: CalendarTest | None,
    correlation: CorrelationTest | None,
    earned: Array | None,
    _: Simulated,
) -> MackReport:
    grid, steps, counts = model.grid, model.steps, model.steps.ratios.counts
    by_volume = average_factors(steps.ratios.triangle, at_later_age(steps.ratios.used))
    from_data, errors = np.where(counts > 0, [by_volume, np.sqrt(steps.factor_variance)], np.nan)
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
        run_off=None if earned is None else list(run_off(model, earned)),
    )
