"""What one segment's opening foresaw up to the closing, beside what happened."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.random import Generator

from engine.context import Context
from engine.movement.elapsed import Elapsed
from engine.movement.pair import Overlap, Pair
from engine.portfolio.aggregate import paired_order
from engine.refusal import Refusal, listed
from engine.reserving.data import Grid, Source, TriangleData, without_dust
from engine.reserving.development.choices import LinkChoices
from engine.reserving.methods.calibrated.method import Calibrated
from engine.reserving.methods.mack.method import Mack
from engine.reserving.methods.munich.method import Munich
from engine.reserving.methods.odp.method import OdpBootstrap
from engine.reserving.model import Fit, Method, TriangleMethod
from engine.reserving.model.simulation import Measure
from engine.reserving.risk.one_year import one_year_measure
from engine.reserving.segment import Segment
from engine.rolling.interval import Interval
from engine.schema import Array, Index, Mask, Notice
from engine.streams import Streams

FEWEST_DEGREES = 3  # with fewer, Student's t has no variance

PART_PERIOD = Notice(
    code="part_period_estimated",
    detail=(
        "The closing falls inside a period of the opening's triangle. How much of that period's development should "
        "have come by then is estimated from the nearby ages. Experience and the expected amounts rest on that "
        "estimate, and the percentiles do not allow for its error. Shorter steps between ages would avoid it."
    ),
)


@dataclass(frozen=True)
class Outturn:
    origins: list[str]
    actual: Array
    draws: Array | None
    """Axes: origin, iteration, in the portfolio's order. None if the opening has no view of it."""
    has_moments: bool = True


@dataclass
class Foresight:
    pair: Pair
    overlap: Overlap
    iterations: int
    streams: Streams
    ranks: Index | None
    sorted_by: str
    """The measure whose totals the ranks are of."""
    warnings: list[Notice] = field(default_factory=list)

    def outturns(self, context: Context) -> dict[str, Outturn]:
        """By the fields of `Comparisons`. One that has no origin to compare is left out."""
        opening, closing = self.overlap.opening, self.overlap.closing
        segment = _whole_periods(opening)
        paid, year = self._simulated(segment, context.stage(0, 0.5))
        found = {"prior_ultimates": self._prior_ultimates(year), "paid": self._outturn("paid", segment, paid)}
        if Elapsed.of(segment.fit.grid, segment.losses.paid, self.overlap.interval.months).is_estimated:
            self.warnings.append(PART_PERIOD)
        if opening.losses.incurred and closing.losses.incurred:
            found["incurred"] = self._incurred(segment.data, context.stage(0.5, 1))
        return {name: outturn for name, outturn in found.items() if outturn}

    def _simulated(self, segment: Segment, context: Context) -> tuple[Array, Array | None]:
        """By origin: the amounts up to the closing, and the one-year result if the model has one."""
        elapsed = Elapsed.of(segment.fit.grid, segment.losses.paid, self.overlap.interval.months)

        def measures(fit: Fit) -> Mapping[str, Measure]:
            return elapsed.measures() | ({"one_year": one_year_measure(fit)} if fit.can_rereserve else {})

        run = partial(segment.run, self.iterations, self.streams, context)
        try:
            draws = run(measures).simulation.measures
        except Refusal:
            # Next year's reserves can overflow where the payments do not.
            draws = run(lambda _: elapsed.measures()).simulation.measures
        order = paired_order(draws.get(self.sorted_by, draws["unpaid"]), self.ranks)
        amounts = elapsed.draws(draws["whole"], draws["under way"], self._generator("part"))
        return amounts[:, order], draws["one_year"][:, order] if "one_year" in draws else None

    def _generator(self, purpose: str) -> Generator:
        """Of the segment's own, even where the segments share their other random numbers."""
        return Streams(self.streams.seed).child(f"movement of {self.pair.name}").generator(purpose)

    def _incurred(self, data: TriangleData, context: Context) -> Outturn | None:
        """Models simulate payments, so the incurred triangle is developed on its own, as if it were paid."""
        alone = data.model_copy(update={"paid": data.incurred, "incurred": None})
        for model in _incurred_models(self.overlap.opening.model):
            with suppress(Refusal):
                segment = Segment.of(alone, model, None)
                draws = self._simulated(segment, context)[0]
                if isinstance(model, Mack):
                    draws = _with_unknown_sigma(draws, segment.fit.grid, self._generator("sigma"))
                return self._outturn("incurred", segment, draws)
        detail = "No model could be fitted to the opening's incurred triangle alone, so incurred is not compared."
        self.warnings.append(Notice(code="left_out_of_comparison", detail=detail))
        return None

    def _outturn(self, source: Source, segment: Segment, draws: Array) -> Outturn | None:
        then, now = self.overlap.restatement.losses.triangle(source), self.overlap.closing.losses.triangle(source)
        interval = self.overlap.interval
        old, new = interval.earlier_rows, interval.later_rows
        actual = without_dust(now.to_date[new] - then.to_date[old], then.to_date[old])
        is_open, is_known = _on_diagonal(interval), then.has_latest[old] & now.has_latest[new]
        if unknown := [then.grid.origins[i] for i in old[is_open & ~is_known]]:
            detail = f"The latest {source} amount of {listed(unknown)} is missing, so it is not compared."
            self.warnings.append(Notice(code="left_out_of_comparison", detail=detail))
        kept = is_open & is_known
        origins = [then.grid.origins[i] for i in old[kept]]
        return Outturn(origins, actual[kept], draws[old[kept]], segment.fit.has_moments) if origins else None

    def _prior_ultimates(self, year: Array | None) -> Outturn:
        """Over part of a year, the result's drift grows with time and its spread with the root of time."""
        pair, opening, interval = self.pair, self.overlap.opening, self.overlap.interval
        old, part = interval.earlier_rows, interval.months / 12
        first, last = pair.estimate(opening), pair.estimate(pair.closing)
        change = without_dust(last.ultimate * pair.prior_share(last) - first.ultimate, first.ultimate)[pair.is_shared]
        origins = [opening.data.origins[i] for i in old]
        if year is None or part > 1:
            return Outturn(origins, change, None)
        year = year[old] * opening.losses.earned[old, None]
        drift = year.mean(axis=1, keepdims=True)
        draws = year if part == 1 else part * drift + part**0.5 * (year - drift)
        return Outturn(origins, change, draws, opening.fit.has_moments)


def _with_unknown_sigma(draws: Array, grid: Grid, rng: Generator) -> Array:
    """Mack takes each sigma as known. One that rests on n ratios gives Student's t with n - 1 degrees of freedom."""
    ratios = np.take(grid.past.mask.sum(axis=0), grid.latest_age + 1, mode="clip")[:, None]
    freedom, mean = np.maximum(ratios - 1, FEWEST_DEGREES), draws.mean(axis=1, keepdims=True)
    spread = (draws - mean) * np.sqrt(freedom / rng.chisquare(freedom, draws.shape))
    return np.asarray(mean + spread - spread.mean(axis=1, keepdims=True))


def _on_diagonal(interval: Interval) -> Mask:
    """The shared origins that the later data follows up to its valuation. Older ones have passed its last age."""
    then, now = (
        (grid.diagonal[:, 0] + grid.latest_age == grid.latest_diagonal)[rows]
        for grid, rows in ((interval.earlier, interval.earlier_rows), (interval.later, interval.later_rows))
    )
    return np.asarray(then & now)


def _whole_periods(segment: Segment) -> Segment:
    """Later amounts of an origin under way are also for accidents that the opening's reserve did not cover."""
    losses, shift = segment.losses, segment.shift
    if losses.earned[-1] == 1:
        return segment
    if shift and isinstance(shift.to, list):
        shift = shift.model_copy(update={"to": [*shift.to[:-1], None]})
    return Segment.of(segment.data.for_whole_periods(losses), segment.model, shift)


def _incurred_models(model: Method) -> Iterator[Method]:
    """The opening's own if it projects incurred. Otherwise Mack's, with any choices that hold for both triangles."""
    if isinstance(model, Calibrated | Munich):
        yield Mack(method="mack", **{name: getattr(model, name) for name in LinkChoices.model_fields})
    elif isinstance(model, TriangleMethod) and model.source == "incurred":
        yield model.model_copy(update={"source": "paid", "conversion": "reconciled", "payment_model": None})
    else:
        yield Mack(method="mack")
    yield OdpBootstrap(method="odp_bootstrap")
