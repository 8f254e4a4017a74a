"""The kind `portfolio`: several segments, correlated and added up (Shapland 2016, 6.6 and appendix D)."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from engine.analysis import Draws, Headline, Outcome, Size
from engine.context import Context
from engine.portfolio.aggregate import MOST_CELL_VALUES
from engine.portfolio.combining import combine
from engine.portfolio.plan import PortfolioOptions
from engine.portfolio.segments import DEFAULT_ITERATIONS
from engine.refusal import Refusal
from engine.reserving.memory import Workload
from engine.reserving.segment import segment_size

# Scores, ranks and totals, while the segments are being re-sorted.
SERIES_PER_SEGMENT = 6


class PortfolioRequest(PortfolioOptions):
    """The distribution of the unpaid claims of several segments together."""

    kind: Literal["portfolio"]

    def depends_on(self) -> list[str]:
        return list(dict.fromkeys(segment.run for segment in self.segments if segment.run))

    def size(self) -> Size:
        return self.size_given(Context())

    def size_given(self, context: Context) -> Size:
        sources = []
        for segment in self.segments:
            # A segment that cannot be read is for `check` to refuse.
            with suppress(Refusal):
                sources.append(segment.source(context))
        iterations = max([self.iterations or 0, *(each.iterations or 0 for each in sources)]) or DEFAULT_ITERATIONS
        sizes = [segment_size(s.data, s.model, s.shift, iterations, self.risk_measure_count()) for s in sources]
        largest = Size.largest(sizes)
        cells = min(max((size.drawn_values for size in sizes), default=0), MOST_CELL_VALUES)
        sampler = self.streams().sampler
        working = max((Workload(s.data, s.model, iterations, sampler).extraordinary for s in sources), default=0)
        series = SERIES_PER_SEGMENT * len(self.segments) * iterations
        return replace(
            largest,
            iterations=iterations,
            segments=len(self.segments),
            simulated_values=sum(size.simulated_values for size in sizes),
            refit_values=sum(size.refit_values for size in sizes),
            held_values=2 * (largest.held_values + cells) + series + working,
        )

    def check(self, context: Context) -> None:
        self.plan(context)

    def run(self, context: Context) -> Outcome:
        result, totals = combine(self, context)
        figures = result.figures() | ({"capital": result.capital.amount} if result.capital else {})
        headline = Headline.of("unpaid", result.unpaid.total, result, point=result.point.total.unpaid, **figures)
        names = [segment.name for segment in self.segments]
        return Outcome(result, headline, Draws(["total", *names], [np.sum(totals, axis=0), *totals]))
