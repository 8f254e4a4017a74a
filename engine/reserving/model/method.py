"""The options and steps that reserving methods share."""

from abc import abstractmethod
from dataclasses import replace

from engine.refusal import Refusal
from engine.reserving.data import Losses, Source, Triangle
from engine.reserving.model.fit import Fit
from engine.reserving.model.incurred import Conversion, convert_to_payments
from engine.reserving.model.interim import at_interim_valuation
from engine.reserving.model.systemic import SystemicRisk
from engine.schema import Options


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
        fit = at_interim_valuation(self.project(triangle, losses), losses)
        fit = replace(fit, warnings=[*triangle.warnings(), *fit.warnings])
        if self.source == "incurred":
            return convert_to_payments(fit, self._timing(losses), losses, self.conversion)
        if self.conversion != "reconciled":
            detail = "conversion applies only when source is incurred. Remove it, or change the source."
            raise Refusal("conflicting_options", detail, "/model/conversion")
        return fit

    def simulations(self) -> int:
        return 2 if self.source == "incurred" else 1

    def _timing(self, losses: Losses) -> Fit:
        try:
            return self.payment_pattern(losses).scaled(losses.earned)
        except Refusal as refusal:
            detail = (
                f"Incurred amounts are timed by a model of the paid triangle, which fails: {refusal.detail} To "
                "project incurred alone, give it as data.paid; the result is then IBNR."
            )
            raise Refusal(refusal.code, detail, "/data/paid", refusal.cells) from refusal
