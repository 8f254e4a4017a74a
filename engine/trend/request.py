"""The kind `trend`: how uncertain the change in the average claim is."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from engine.about import file_warnings
from engine.analysis import Draws, Headline, Iterations, Outcome, Percentiles, Sampled, Size
from engine.context import Context
from engine.distributions.claims import Positive, total
from engine.distributions.convolver import convolutions
from engine.notices.fixes import with_tried_fixes
from engine.notices.merging import attributed, merged
from engine.refusal import Refusal, nested
from engine.schema import Notice
from engine.summary import thin_tail_warnings
from engine.trend import methods
from engine.trend.checks import interval_warnings, recording_warnings, resample_warnings, sample_warnings
from engine.trend.common import Convolving, Plot, Points
from engine.trend.interval import annual_rate, interval
from engine.trend.methods import Method, Ratio
from engine.trend.periods import LARGEST_RESAMPLE, Period, PeriodData
from engine.trend.result import Estimate, PeriodReport, Trend, TrendResult

LOW_TAILS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.025, 0.05, 0.1, 0.25)
PAPER_PERCENTILES = (*LOW_TAILS, 0.5, *(round(1 - p, 6) for p in reversed(LOW_TAILS)))
DEFAULT_ITERATIONS = 10_000
MOST_PERIODS = 40
SMOOTH_RESAMPLE = 8

Years = Annotated[float, Field(ge=0.01, le=200)]
ResampleSize = Annotated[int, Field(ge=1, le=LARGEST_RESAMPLE)]
Pair = tuple[int, int]


class TrendRequest(Convolving, Sampled):
    """The distribution of the ratio of two periods' average claims, and confidence intervals for the trend."""

    kind: Literal["trend"]
    earlier: PeriodData | None = None
    """The claims of the earlier period."""
    later: PeriodData | None = None
    """The claims of the later period, in the same form."""
    periods: list[PeriodData] | None = Field(default=None, min_length=2, max_length=MOST_PERIODS)
    """From 2 to 40 consecutive periods, oldest first, in place of `earlier` and `later`."""
    resample_sizes: list[ResampleSize] | None = Field(default=None, min_length=2, max_length=MOST_PERIODS)
    """How many claims to draw from each period, oldest first, up to a billion. By default, as many as it has."""
    years_apart: Years | Annotated[list[Years], Field(min_length=1, max_length=MOST_PERIODS)] = 1.0
    """The time from each period to the next: one number, or one for each gap."""
    confidence: float = Field(default=0.95, ge=0.01, le=0.999998)
    """The level of the intervals."""
    observed_ratio: Positive | None = None
    """A ratio seen in another book, which had `resample_sizes` claims like these. The interval is then for that
    book."""
    method: Method = "convolution"
    """How the ratio's distribution is found."""
    compare: list[Method] = Field(default_factory=list, max_length=3)
    """Other methods to show beside it."""
    iterations: Iterations | None = None
    """How many resamples the bootstrap draws. By default 10,000."""
    percentiles: Percentiles = Field(default=list(PAPER_PERCENTILES))
    """The levels of the ratio to give, as fractions."""

    def size(self) -> Size:
        rows = [len(data.amount) for data in self._given().values()]
        iterations, work = self._iterations(), 0
        if "convolution" in self._methods():
            sizes = self.resample_sizes or [
                round(total(data.count, len(data.amount))) for data in self._given().values()
            ]
            work = self.convolving_work(sum(2 * size.bit_length() for size in sizes))
        return Size(
            claims=sum(rows),
            iterations=iterations,
            simulated_values=work + 5 * iterations * sum(rows),
            held_values=8 * sum(rows) + 2 * len(rows) * iterations,
        )

    def check(self, context: Context) -> None:
        self._periods()

    def run(self, context: Context) -> Outcome:
        periods, warnings = self._periods()
        # The first period to the last, and then each to the next. With two periods those are one pair.
        pairs = list(dict.fromkeys([(0, len(periods) - 1), *pairwise(range(len(periods)))]))
        share = 1 / len(self._methods())
        ratios = {
            method: self._ratios(method, periods, pairs, context.stage(place * share, (place + 1) * share))
            for place, method in enumerate(self._methods())
        }
        whole, *steps = (
            self._trend(periods, pair, {method: each[place] for method, each in ratios.items()})
            for place, pair in enumerate(pairs)
        )
        warnings += [
            *sample_warnings(periods, pairs),
            *recording_warnings(periods, pairs),
            *resample_warnings(periods, self.observed_ratio is not None),
            *self._mesh_warnings(periods, pairs, ratios.get("convolution", [])),
            *self._bootstrap_warnings(ratios.get("bootstrap", [])),
            *interval_warnings([whole, *steps]),
        ]
        warnings = with_tried_fixes(self, merged(warnings), context.stage(1, 1))
        result = TrendResult(**dict(whole), periods=list(map(_report, periods)), steps=steps, warnings=warnings)
        headline = Headline.of(
            "ratio",
            result.ratio,
            result,
            observed_ratio=result.observed_ratio,
            annual_rate=result.annual_rate,
            **dict(result.interval.widened or {}),
        )
        draws = ratios[self.method][0].draws
        return Outcome(result, headline, None if draws is None else Draws(["total"], [draws]))

    def _methods(self) -> list[Method]:
        return [self.method, *self.compare]

    def _iterations(self) -> int:
        return (self.iterations or DEFAULT_ITERATIONS) if "bootstrap" in self._methods() else 0

    def _given(self) -> dict[str, PeriodData]:
        """By their JSON pointers."""
        ends = {pointer: data for pointer, data in (("/earlier", self.earlier), ("/later", self.later)) if data}
        return ends | {f"/periods/{place}": data for place, data in enumerate(self.periods or ())}

    def _check_options(self, count: int) -> None:
        self.check_sampler()
        if (self.earlier is None, self.later is None) != (self.periods is not None,) * 2:
            raise Refusal("invalid_request", "Give both `earlier` and `later`, or else `periods`.", "/periods")
        if self.resample_sizes and len(self.resample_sizes) != count:
            raise Refusal("invalid_request", f"Give {count} resample sizes, one for each period.", "/resample_sizes")
        if isinstance(self.years_apart, list) and len(self.years_apart) != count - 1:
            raise Refusal("invalid_request", f"Give one number, or one for each of {count - 1} gaps.", "/years_apart")
        if len(set(self._methods())) < len(self._methods()):
            raise Refusal("conflicting_options", "Name each method once, in `method` or in `compare`.", "/compare")
        if self.iterations and not self._iterations():
            detail = "Only the bootstrap has iterations. Remove `iterations`, or ask for the method `bootstrap`."
            raise Refusal("conflicting_options", detail, "/iterations")
        if self.observed_ratio and count > 2:
            raise Refusal("conflicting_options", "`observed_ratio` is for two periods only.", "/observed_ratio")

    def _periods(self) -> tuple[list[Period], list[Notice]]:
        given = self._given()
        self._check_options(len(given))
        periods, warnings = [], []
        for place, (pointer, data) in enumerate(given.items()):
            with nested(pointer, replacing="/claims"):
                name = f"period {place + 1}" if self.periods else pointer[1:]
                period = data.period(name, self.resample_sizes[place] if self.resample_sizes else None)
            periods.append(period)
            warnings += attributed(period.name, file_warnings(data.provenance))
            if place < len(given) - 1:
                warnings += self.zero_warnings(period.chance_of_zero, f"A resample of {period.name}", pointer)
        return periods, warnings

    def _ratios(self, method: Method, periods: list[Period], pairs: list[Pair], context: Context) -> list[Ratio]:
        if method == "convolution":
            sums = sum(convolutions(each.resample_size) for each in periods)
            convolver = self.convolver(context, sums + 2 * len(pairs))
            averages = [methods.convolved_average(period, convolver) for period in periods]
            return [methods.by_convolution(averages[i], averages[j], convolver, self.percentiles) for i, j in pairs]
        if method == "bootstrap":
            streams, share = self.streams(), 1 / len(periods)
            draws = [
                methods.resampled_averages(
                    each, self._iterations(), streams.child(i), context.stage(i * share, (i + 1) * share)
                )
                for i, each in enumerate(periods)
            ]
            return [methods.by_bootstrap(draws[i], draws[j], self.percentiles) for i, j in pairs]
        approximation = methods.by_normal if method == "normal" else methods.by_normal_quotient
        return [approximation(periods[i], periods[j], self.percentiles) for i, j in pairs]

    def _trend(self, periods: list[Period], pair: Pair, ratios: dict[Method, Ratio]) -> Trend:
        earlier, later = (periods[place] for place in pair)
        gaps = self.years_apart if isinstance(self.years_apart, list) else [self.years_apart] * len(periods)
        years, observed = sum(gaps[slice(*pair)]), self.observed_ratio or later.claims.mean / earlier.claims.mean

        def estimate(method: Method, ratio: Ratio) -> Estimate:
            discrete = ratio.discrete
            return Estimate(
                method=method,
                ratio=ratio.summary,
                interval=interval(ratio, (earlier, later), self.observed_ratio, self.confidence, years),
                plot=Plot.of(ratio.quantiles, smooth=not (discrete and discrete.exact)),
                dropped_probability=discrete.dropped if discrete else None,
                points=Points.of(discrete) if discrete and discrete.exact and len(discrete) <= self.mesh_size else None,
            )

        chosen, *others = (estimate(method, ratio) for method, ratio in ratios.items())
        return Trend(
            **dict(chosen),
            earlier=earlier.name,
            later=later.name,
            years=years,
            observed_ratio=observed,
            annual_rate=annual_rate(observed, years),
            zero_denominator_probability=earlier.chance_of_zero,
            comparisons=others,
        )

    def _tail_levels(self) -> list[float]:
        return [*self.percentiles, (1 - self.confidence) / 2]

    def _mesh_warnings(self, periods: list[Period], pairs: list[Pair], ratios: list[Ratio]) -> Iterator[Notice]:
        convolved = [ratio.discrete for ratio in ratios if ratio.discrete]
        if not convolved:
            return
        yield from self.accuracy_warnings(convolved, self._tail_levels())
        if min(each.resample_size for each in periods) < SMOOTH_RESAMPLE and not all(it.exact for it in convolved):
            detail = f"Resamples of under {SMOOTH_RESAMPLE} claims are lumpy, and merging them onto the mesh"
            yield Notice(code="coarse_mesh", detail=f"{detail} can move a percentile by 1% or 2%.")
            return
        for (i, j), ratio, discrete in zip(pairs, ratios, convolved, strict=True):
            assert ratio.on_half_mesh
            name = f"The ratio of {periods[j].name} to {periods[i].name}"
            yield from self.lump_warnings(name, discrete, ratio.on_half_mesh)

    def _bootstrap_warnings(self, ratios: list[Ratio]) -> Iterator[Notice]:
        if kept := [len(ratio.draws) for ratio in ratios if ratio.draws is not None]:
            yield from thin_tail_warnings(min(kept), self._tail_levels())
            if lost := self._iterations() - min(kept):
                detail = f"Up to {lost:,} bootstrap iterations had a zero denominator and were left out."
                yield Notice(code="dropped_iterations", detail=detail)


def _report(period: Period) -> PeriodReport:
    mean, sd = period.claims.mean, period.claims.central_moment(2) ** 0.5
    return PeriodReport(name=period.name, claims=period.count, mean=mean, sd=sd, resample_size=period.resample_size)
