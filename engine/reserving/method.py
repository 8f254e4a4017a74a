"""The options and steps that reserving methods share."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.fit import Fit
from engine.reserving.incurred import Conversion, convert_to_payments
from engine.reserving.systemic import SystemicRisk
from engine.reserving.triangle import Losses, Source, Triangle
from engine.schema import Cell, Notice, Options


class Method(Options):
    """A `model` of a request."""

    method: str
    systemic_risk: SystemicRisk | None = None

    @abstractmethod
    def estimate(self, losses: Losses) -> Fit:
        """The model of future payments."""

    def fit(self, losses: Losses) -> Fit:
        fit = self.estimate(losses)
        if not len(fit.grid.future):
            detail = "Every origin has reached the last age, so nothing is left to pay. Add a tail."
            raise Refusal("nothing_to_project", detail, "/data/paid")
        return self.systemic_risk.apply(fit, self.nesting()) if self.systemic_risk else fit

    def simulations(self) -> int:
        """How many triangles one iteration simulates."""
        return 1

    def tail_periods(self, step: int) -> int:
        """The most periods of `step` months that the model can add after the last age."""
        return 0

    def nesting(self) -> int:
        """Levels of models within this one."""
        return 0


class TriangleMethod(Method):
    """A method that projects one triangle, paid or incurred."""

    source: Source = "paid"
    conversion: Conversion = "reconciled"
    """How an incurred projection becomes payments. `scaled` is Shapland's own form."""

    @abstractmethod
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        """The model of this triangle's future increments, for whole origin periods."""

    @abstractmethod
    def payment_pattern(self, losses: Losses) -> Fit:
        """The paid model that gives an incurred projection its timing."""

    def estimate(self, losses: Losses) -> Fit:
        triangle = losses.triangle(self.source)
        fit = _earned_part(self.project(triangle, losses), losses)
        fit = replace(fit, warnings=[*triangle.warnings(), *fit.warnings])
        if self.source == "incurred":
            paid = self.payment_pattern(losses)
            if (losses.earned < 1).any():
                paid = paid.scaled(losses.earned)
            return convert_to_payments(fit, paid, losses, self.conversion)
        if self.conversion != "reconciled":
            detail = "conversion applies only when source is incurred. Remove it, or change the source."
            raise Refusal("conflicting_options", detail, "/model/conversion")
        return fit

    def simulations(self) -> int:
        return 2 if self.source == "incurred" else 1


def _earned_part(fit: Fit, losses: Losses) -> Fit:
    """Shapland (2016), 4.7.1: development factors project a whole period, of which only part is exposed."""
    grid, partial = losses.grid, np.flatnonzero(losses.earned < 1)
    if not len(partial):
        return fit
    shares = listed(f"{losses.earned[i]:.0%} for {grid.origins[i]}" for i in partial)
    warning = Notice(
        code="unearned_exposure_removed",
        detail=(
            f"The latest origin is still under way, so its future amounts are cut to the share exposed: {shares}. "
            'Set data.unearned_exposure to "include" to project the whole period. Ages are read as months.'
        ),
        cells=[Cell(origin=grid.origins[i], age=grid.ages[grid.latest_age[i]]) for i in partial],
    )
    return replace(fit.scaled(losses.earned), warnings=[*fit.warnings, warning])
