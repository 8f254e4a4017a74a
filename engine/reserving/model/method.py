"""The options and steps that reserving methods share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import field_validator

from engine.about import Remark, unless_absent
from engine.notices.catalogue import level_by_size
from engine.refusal import Refusal, listed, nested
from engine.reserving.data import Losses, Source, Triangle
from engine.reserving.development.choices import LatestByStep
from engine.reserving.model.fit import Fit
from engine.reserving.model.footprint import Footprint
from engine.reserving.model.incurred import Conversion, convert_to_payments
from engine.reserving.model.inflation import Inflation
from engine.reserving.model.interim import earned_part, interim_warnings
from engine.reserving.model.payments import PaymentModel
from engine.reserving.model.proposals import cures, with_proposals
from engine.reserving.model.systemic import SystemicRisk
from engine.schema import Name, Notice, Options

RESTATED_FIT = 8  # numbers for each cell, in the triangles that are restated for inflation


class Method(Options):
    """A `model` of a request."""

    method: str
    systemic_risk: SystemicRisk | None = None
    """One random factor on all future amounts, for risks that no triangle shows."""
    inflation: Inflation | None = None
    """Claims inflation to come, and optionally that of the past."""
    reasons: dict[Name, Remark] | None = unless_absent()
    """Why options were chosen, by option, such as `selected_factors` or `method`. They change no figure."""

    @field_validator("reasons")
    @classmethod
    def _name_options(cls, reasons: dict[str, str] | None) -> dict[str, str] | None:
        if unknown := [name for name in reasons or () if name not in cls.model_fields]:
            raise ValueError(f"This model has no option {listed(unknown)}. Give each reason under its option's name")
        return reasons

    @abstractmethod
    def estimate(self, losses: Losses) -> Fit:
        """The model of future payments."""

    def fit(self, losses: Losses) -> Fit:
        fit = self.estimate(self.inflation.restated(losses) if self.inflation else losses)
        if not len(fit.grid.future):
            detail = "Every origin has reached the last age, so nothing is left to pay. Add a tail."
            raise Refusal("nothing_to_project", detail, "/data/paid")
        fit = self.inflation.apply(fit, losses, self.nesting()) if self.inflation else fit
        given = self.model_dump(mode="json", exclude_defaults=True)
        stated = self.inflation.stated_warnings(given) if self.inflation else ()
        warnings = [with_proposals(warning, given) for warning in (*fit.warnings, *stated, *_unrecorded_warnings(fit))]
        fit = replace(fit, warnings=warnings, cures=fit.cures or cures(given))
        return self.systemic_risk.apply(fit, self.nesting()) if self.systemic_risk else fit

    def simulations(self) -> int:
        """How many triangles one iteration simulates."""
        return 1

    def refit_work(self) -> int:
        """What solving the model again in each iteration costs, in simulated triangles."""
        return 0

    def footprint(self, step: int) -> Footprint:
        """With `step` months between ages. Inflation and systemic risk each copy the block."""
        copies = bool(self.inflation) + bool(self.systemic_risk)
        return self.estimate_footprint(step).plus(fit=RESTATED_FIT * bool(self.inflation), kept=copies)

    def estimate_footprint(self, step: int) -> Footprint:
        """That of `estimate`. This one has room for several projections of both triangles."""
        return Footprint(fit=100, kept=1, passing=2)

    def tail_periods(self, step: int) -> int:
        """The most periods of `step` months that the model can add after the last age."""
        return 0

    def added_periods(self, step: int) -> int:
        """The same, counting the models that it runs beside itself."""
        return self.tail_periods(step)

    def nesting(self) -> int:
        """Levels of models within this one."""
        return 0


class TriangleMethod(Method):
    """A method that projects one triangle, paid or incurred."""

    source: Source = "paid"
    """The triangle that is projected. An incurred projection is then turned into payments."""
    conversion: Conversion = "reconciled"
    """How an incurred projection becomes payments. `scaled` is Shapland's own form."""
    payment_model: PaymentModel | None = None
    """Choices for the paid model that times an incurred projection."""

    @abstractmethod
    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        """The model of this triangle's future increments, for whole origin periods."""

    @abstractmethod
    def payment_pattern(self, losses: Losses) -> Fit:
        """The paid model that gives an incurred projection its timing."""

    def estimate(self, losses: Losses) -> Fit:
        triangle = losses.triangle(self.source)
        whole = self.project(triangle, losses)
        warnings = [*triangle.warnings(), *whole.warnings, *interim_warnings(whole, losses, self.source)]
        fit = replace(earned_part(whole, losses, self.source), warnings=warnings)
        if self.source == "incurred":
            choices = self.payment_model or PaymentModel()
            return convert_to_payments(fit, self._timing(losses), losses, self.conversion, choices)
        for option, is_set in (("conversion", self.conversion != "reconciled"), ("payment_model", self.payment_model)):
            if is_set:
                detail = f"{option} applies only when source is incurred. Remove it, or change the source."
                raise Refusal("conflicting_options", detail, f"/model/{option}")
        return fit

    @property
    def is_rescaled(self) -> bool:
        """Whether the projected amounts are scaled afterwards, so that the model's own formulas miss the result."""
        return bool(self.conversion == "scaled" or self.inflation or (self.systemic_risk and self.systemic_risk.log_sd))

    def added_periods(self, step: int) -> int:
        return max(self.tail_periods(step), self.payment_model.tail_periods(step) if self.payment_model else 0)

    def payment_choices(self, latest_periods: LatestByStep | None) -> PaymentModel:
        """Outliers and selections were chosen for the incurred triangle, so only `latest_periods` carries over."""
        given = self.payment_model or PaymentModel()
        return given if given.latest is not None else PaymentModel(**dict(given) | {"latest_periods": latest_periods})

    def simulations(self) -> int:
        return 2 if self.source == "incurred" else 1

    def estimate_footprint(self, step: int) -> Footprint:
        own = Footprint(fit=25, residuals=1, kept=1, passing=2)
        return own.plus(fit=24, kept=1) if self.source == "incurred" else own

    def _timing(self, losses: Losses) -> Fit:
        try:
            with nested("/model/payment_model", "/model"):
                return earned_part(self.payment_pattern(losses), losses, "paid")
        except Refusal as refusal:
            if self.payment_model and refusal.pointer.startswith("/model/payment_model/"):
                raise
            detail = (
                f"Incurred amounts are timed by a model of the paid triangle, which fails: {refusal.detail} To "
                "project incurred alone, give it as data.paid; the result is then IBNR."
            )
            raise Refusal(refusal.code, detail, "/data/paid", refusal.cells) from refusal


def _unrecorded_warnings(fit: Fit) -> Iterator[Notice]:
    detail = (
        f"The data stops at age {fit.grid.observed_ages[-1]}, which {{}} passed before the valuation. Their tail up "
        f"to the valuation, {np.sum(fit.unrecorded):,.2f} in all, is counted as paid, and only the rest is reserved. "
        "That split rests on how fast the tail is paid, so check its decay and years."
    )
    level = level_by_size(abs(np.sum(fit.unrecorded)), abs(fit.unpaid.sum()), caution=0.05)
    found = fit.grid.origin_warning(np.zeros_like(fit.latest) != fit.unrecorded, "tail_partly_elapsed", detail)
    return (warning.but(level=level) for warning in found)
