"""The opening or the closing of a movement. A reserve is taken as a portfolio of one segment with no name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, ValidationError

from engine.context import Context
from engine.movement.result import Valued
from engine.notices.merging import graded
from engine.portfolio.plan import Plan
from engine.portfolio.request import PortfolioRequest
from engine.refusal import Refusal
from engine.reserving.data import Grid
from engine.reserving.request import ReserveRequest
from engine.reserving.risk.discount import Discount
from engine.reserving.segment import Segment
from engine.schema import Index
from engine.streams import Streams

Json = Mapping[str, Any]
Valuing = Annotated[ReserveRequest | PortfolioRequest, Field(discriminator="kind")]

_STORED: TypeAdapter[Valuing] = TypeAdapter(Valuing)


def requested(given: str | Valuing, context: Context) -> Valuing:
    if not isinstance(given, str):
        return given
    if given not in context.stored:
        raise Refusal("segment_unavailable", f"There is no stored run {given}. Submit it again.")
    request = context.stored[given].request
    if request.get("kind") not in ("reserve", "portfolio"):
        detail = f"The run {given} is of the kind {request.get('kind')}. Name a reserve or a portfolio."
        raise Refusal("segment_mismatch", detail)
    try:
        return _STORED.validate_python(request)
    except ValidationError:
        raise Refusal("segment_unavailable", f"This version cannot read run {given}. Submit it again.") from None


@dataclass(frozen=True)
class Valuation:
    run: str | None
    request: Valuing
    segments: Mapping[str, Segment]
    plan: Plan | None
    """Of a portfolio."""

    @classmethod
    def of(cls, given: str | Valuing, context: Context) -> Self:
        run, request = given if isinstance(given, str) else None, requested(given, context)
        if isinstance(request, ReserveRequest):
            return cls(run, request, {"": request.segment()}, None)
        plan = request.plan(context)
        return cls(run, request, plan.book.segments, plan)

    @property
    def grid(self) -> Grid:
        return self.plan.book.alignment.grid if self.plan else self.segments[""].fit.grid

    @property
    def iterations(self) -> int:
        count = self.plan.iterations if self.plan else self.request.iterations
        assert count is not None
        return count

    def discount(self, name: str) -> Discount | None:
        if isinstance(self.request, PortfolioRequest) and name in self.segments:
            return self.request.for_segment(list(self.segments).index(name)).discount
        return self.request.discount

    def draws(self, context: Context) -> dict[str, tuple[Streams, Index | None]]:
        """By segment: the random numbers that its own run had, and the ranks that pair it with the others."""
        if self.plan is None:
            return {"": (self.request.streams(), None)}
        ranks = self.plan.ranks(context)
        return {name: (self.plan.streams(k), ranks[k]) for k, name in enumerate(self.segments)}

    def origins_in_whole(self, name: str) -> dict[str, str]:
        """A quarterly origin of one segment may be part of a yearly origin of the portfolio."""
        if self.plan is None or name not in self.segments:
            return {}
        rows = self.plan.book.alignment.placements[list(self.segments).index(name)].origins.toarray().argmax(axis=0)
        return {own: self.grid.origins[row] for own, row in zip(self.segments[name].data.origins, rows, strict=True)}

    def reported(self, context: Context) -> "Reported":
        """A stored run's figures are those that were stored, whatever this version would give."""
        return Reported(self, context.stored[self.run].result if self.run else self.result(context))

    def result(self, context: Context) -> Json:
        return self.request.run(context).result.model_dump(mode="json")


@dataclass(frozen=True)
class Reported:
    """A valuation's result, as JSON of any release."""

    valuation: Valuation
    result: Json

    def of_segment(self, name: str) -> Json:
        return next(it for it in self.result["segments"] if it["name"] == name) if name else self.result

    def by_origin(self, name: str, table: str, column: str) -> Sequence[float]:
        return [row[column] or 0.0 for row in self.of_segment(name)[table]["by_origin"]]

    @property
    def critical(self) -> list[str]:
        return [warning.code for warning in graded(self.result["warnings"]) if warning.level == "critical"]

    def headline(self) -> Valued:
        request, unpaid = self.valuation.request, self.result["unpaid"]["total"]
        return Valued(
            run=self.valuation.run,
            kind=request.kind,
            name=request.name,
            about=request.about,
            month=self.valuation.grid.valuation_label,
            point=self.result["point"]["total"]["unpaid"],
            mean=unpaid["mean"],
            sd=unpaid["sd"],
            booked=self.valuation.plan.booked(request.booked) if self.valuation.plan else request.booked,
            capital=(self.result.get("capital") or {}).get("amount"),
            reliable=not self.critical,
        )
