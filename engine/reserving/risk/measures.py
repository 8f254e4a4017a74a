"""The risk measures that a single run and a portfolio share: their options, and their part of the result."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from engine.refusal import Refusal
from engine.reserving.data import Grid
from engine.reserving.model import Fit
from engine.reserving.model.simulation import Measure
from engine.reserving.results.tables import Summariser
from engine.reserving.risk.actual import ActualVsExpected, LaterDiagonal, surprises
from engine.reserving.risk.adjustment import ConfidenceLevel, RiskAdjustment, RiskAdjustmentTable, confidence_level
from engine.reserving.risk.allocation import below_mean_warnings
from engine.reserving.risk.discount import Discount, Discounted
from engine.reserving.risk.margin import RiskMargin, RiskMarginTable
from engine.reserving.risk.one_year import (
    SOLVENCY_LEVEL,
    OneYear,
    one_year_measure,
    one_year_table,
    one_year_warnings,
    require_rereserving,
)
from engine.schema import Amount, Array, Notice, Options, Output


class RiskTables(Output):
    """Each is null unless the request asks for it."""

    discounted: Discounted | None = None
    one_year: OneYear | None = None
    risk_margin: RiskMarginTable | None = None
    risk_adjustment: RiskAdjustmentTable | None = None
    confidence_level: ConfidenceLevel | None = None
    actual_vs_expected: ActualVsExpected | None = None

    def figures(self) -> dict[str, float | None]:
        """For a run's headline: one figure from each table that is there."""
        figures = {
            "discounted_mean": self.discounted and self.discounted.total.mean,
            "one_year_var": self.one_year and self.one_year.value_at_risk.value,
            "risk_margin": self.risk_margin and self.risk_margin.amount,
            "risk_adjustment": self.risk_adjustment and self.risk_adjustment.total.amount,
            "confidence_level": self.confidence_level and self.confidence_level.p,
            "actual_percentile": self.actual_vs_expected and self.actual_vs_expected.total.percentile,
        }
        return {name: value for name, value in figures.items() if isinstance(value, float)}


class RiskOptions(Options):
    discount: Discount | None = None
    """The interest rates for present values."""
    one_year: bool = False
    """Whether to simulate the claims development result of the next twelve months."""
    risk_margin: RiskMargin | None = None
    """Asks for a cost-of-capital margin, as under Solvency II."""
    risk_adjustment: RiskAdjustment | None = None
    """Asks for a margin at a confidence level, as under IFRS 17."""
    booked: Amount | None = None
    """A total reserve, whose confidence level is wanted."""
    later_diagonal: LaterDiagonal | None = None
    """Payments since the valuation, to compare with what was expected."""

    def check_risk_options(self, whole: Grid) -> None:
        if self.discount:
            self.discount.check()
        if self.later_diagonal:
            self.later_diagonal.check(whole)
        if self.risk_margin and self.risk_margin.basis == "one_year":
            self.require_basis("one_year", "/risk_margin/basis")

    def require_basis(self, basis: str, pointer: str) -> None:
        option = {"one_year": "one_year", "discounted": "discount"}.get(basis)
        if option and not getattr(self, option):
            raise Refusal("conflicting_options", f'The basis "{basis}" needs the option {option}. Set it.', pointer)

    def check_model_suits(self, fit: Fit) -> None:
        if self.one_year:
            require_rereserving(fit)
        if self.risk_margin:
            require_mean(fit, "risk_margin")
        if self.risk_adjustment:
            require_mean(fit, "risk_adjustment")

    def risk_measures(self, fit: Fit, whole: Grid) -> dict[str, Measure]:
        """Each has a row per origin of `fit`, which may be one segment of the `whole`."""
        measures = {}
        if self.discount:
            measures["discounted"] = self.discount.measure(fit.grid)
        if self.one_year:
            measures["one_year"] = one_year_measure(fit)
        if self.later_diagonal:
            measures["later"] = self.later_diagonal.measure(fit.grid, whole)
        return measures

    def risk_measure_count(self) -> int:
        return sum(map(bool, (self.discount, self.one_year, self.later_diagonal)))

    def risk_levels(self) -> list[float]:
        """The percentiles that these measures rest on."""
        chosen = [option.p for option in (self.risk_margin, self.risk_adjustment) if option]
        return chosen + [SOLVENCY_LEVEL] * self.one_year

    def risk_tables(
        self, draws: Mapping[str, Array], summariser: Summariser, latest: Array, opening_reserve: float
    ) -> RiskTables:
        grid, cash_flow = summariser.grid, draws["cash_flow"]
        discounted, one_year = draws.get("discounted"), draws.get("one_year")
        tables: dict[str, Any] = {}
        if self.discount:
            tables["discounted"] = self.discount.table(draws["discounted"], len(cash_flow), summariser)
        if self.one_year:
            tables["one_year"] = one_year_table(draws["one_year"], opening_reserve, summariser)
        if self.risk_margin:
            tables["risk_margin"] = self.risk_margin.table(grid, cash_flow, one_year, self.discount)
        if self.risk_adjustment:
            liability = draws.get("discounted", draws["unpaid"])
            tables["risk_adjustment"] = self.risk_adjustment.table(grid.origins, liability, bool(self.discount))
        if self.booked is not None:
            tables["confidence_level"] = confidence_level(self.booked, draws["unpaid"], discounted)
        if later := self.later_diagonal:
            tables["actual_vs_expected"] = later.table(grid, draws["later"], latest, summariser.has_moments)
        return RiskTables(**tables)

    def graded(self, warnings: Iterable[Notice]) -> list[Notice]:
        """Wrong timing is critical only where a figure of the headline is discounted."""
        harmless = None if self.discount else ("payments_beyond_pattern", "critical")
        return [it.but(level="caution") if (it.code, it.level) == harmless else it for it in warnings]

    def model_risk_warnings(self, fit: Fit) -> Iterator[Notice]:
        if self.one_year:
            yield from one_year_warnings(fit)

    def risk_warnings(self, tables: RiskTables, whole: Grid) -> Iterator[Notice]:
        if self.discount and tables.discounted:
            yield from self.discount.warnings(whole, len(tables.discounted.factors))
        if tables.one_year:
            yield from tables.one_year.warnings()
        if tables.risk_adjustment:
            yield from below_mean_warnings("risk_adjustment", tables.risk_adjustment.total.amount)
        if tables.actual_vs_expected:
            yield from surprises(whole, tables.actual_vs_expected)


def require_mean(fit: Fit, option: str) -> None:
    if not fit.has_moments:
        detail = f"{option} rests on the mean, and the model has none. Remove it, or use a form of the model that has."
        raise Refusal("conflicting_options", detail, f"/{option}")
