"""A portfolio's options, and everything about it that can be worked out, or refused, before simulating."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

from pydantic import Field

from engine.analysis import Analysis, Iterations
from engine.attribution import refuse_repeated_names, refusing_as
from engine.context import Context
from engine.portfolio.book import Book
from engine.portfolio.capital import Capital
from engine.portfolio.dependence import (
    INDEPENDENCE_ASSUMED,
    INDEPENDENT,
    CalibratedCorrelation,
    Correlation,
    target_matrix,
)
from engine.portfolio.location import STORED_REDRAWN, LocationMapping
from engine.portfolio.resorting import Basis, Resorting
from engine.portfolio.segments import SegmentRequest, Source, common_iterations
from engine.refusal import Refusal
from engine.reserving.risk.measures import RiskOptions, require_mean
from engine.reserving.segment import Segment
from engine.schema import Array, Notice


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    book: Book
    iterations: int
    correlation: Resorting | LocationMapping
    target: Array | None
    """The rank correlations to re-sort to."""
    capital: Capital | None
    warnings: list[Notice]

    @property
    def basis(self) -> Basis:
        """The totals whose correlation is aimed at, and reported."""
        return "unpaid" if isinstance(self.correlation, LocationMapping) else self.correlation.basis


class PortfolioOptions(RiskOptions, Analysis):
    iterations: Iterations | None = None
    """By default, that of the stored segments, or else 10,000."""
    segments: list[SegmentRequest] = Field(min_length=1, max_length=200)
    correlation: Correlation | None = None
    """Without it the segments are independent, and the result warns of that."""
    capital: Capital | None = None
    """By default, the 99.5% VaR of unpaid less its mean, allocated pro rata."""

    def plan(self, context: Context) -> Plan:
        sources = self._sources(context)
        iterations = common_iterations(self.iterations, sources)
        book = Book.of({name: self._fitted(k, source) for k, (name, source) in enumerate(sources.items())})
        self.check_risk_options(book.alignment.grid)
        if self.capital:
            self.require_basis(self.capital.basis, "/capital/basis")
        correlation, warnings = self.correlation or INDEPENDENT, list(book.warnings())
        if self.correlation is None and len(sources) > 1:
            warnings.append(INDEPENDENCE_ASSUMED)
        if isinstance(correlation, CalibratedCorrelation):
            correlation = correlation.resorting()
        if isinstance(correlation, LocationMapping):
            target = None
            warnings += correlation.check(book.fits)
            warnings += [STORED_REDRAWN] * any(segment.run for segment in self.segments)
        else:
            self.require_basis(correlation.basis, "/correlation/basis")
            target = target_matrix(correlation, book.fits)
        capital = (self.capital or Capital()) if book.has_moments else None
        return Plan(list(sources.values()), book, iterations, correlation, target, capital, warnings)

    def refusing_in(self, position: int) -> AbstractContextManager[None]:
        return refusing_as(self.segments[position].title, f"/segments/{position}")

    def _sources(self, context: Context) -> dict[str, Source]:
        refuse_repeated_names([segment.name for segment in self.segments], "/segments")
        sources = {}
        for position, segment in enumerate(self.segments):
            with self.refusing_in(position):
                if segment.name == "total":
                    raise Refusal("invalid_request", "That name is kept for the whole. Choose another.", "/name")
                sources[segment.name] = segment.source(context)
        return sources

    def _fitted(self, position: int, source: Source) -> Segment:
        with self.refusing_in(position):
            segment = Segment.of(source.data, source.model, source.shift)
        with refusing_as(self.segments[position].title, ""):
            self.check_model_suits(segment.fit)
            if self.capital:
                require_mean(segment.fit, "capital")
        return segment
