"""The kind `aggregate`: the distribution of a year's losses, gross, ceded and net."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from engine.aggregate import checks
from engine.aggregate.covers import Joint, NamedTerms, Terms, Treaty, distinctly_named
from engine.aggregate.figures import Question
from engine.aggregate.frequency import CountModel, Frequency
from engine.aggregate.history_checks import history_warnings
from engine.aggregate.result import AggregateResult, SeverityReport
from engine.aggregate.scenarios import normal_points
from engine.aggregate.severity import ClaimSize, Counted
from engine.aggregate.size_model import SizeModel
from engine.aggregate.stored import StoredSeverity
from engine.aggregate.year import Year
from engine.analysis import Headline, Iterations, Outcome, Sampled, Size
from engine.context import Context
from engine.distributions.counts import Counts
from engine.distributions.ladder import MOST_CELLS, MOST_VALUES
from engine.distributions.panels import Panels
from engine.notices.fixes import with_tried_fixes
from engine.notices.merging import gravest_first
from engine.refusal import Refusal, nested
from engine.schema import Notice, number
from engine.severity.checks import rate_warnings

RAREST = 1e-8  # further into either tail, rounding error in the transform would show
# By default, as many years are simulated as have this many claims, within the bounds.
SIMULATED_CLAIMS, FEWEST_YEARS, MOST_YEARS = 2_000_000, 10_000, 200_000
TABLE_VALUES = 50_000  # for each scenario of the claim sizes, at most


class AggregateRequest(Terms, Sampled):
    """A year's losses from a claim count and claim sizes, under one layer or several."""

    kind: Literal["aggregate"]
    frequency: Frequency
    """The number of claims in the year."""
    severity: ClaimSize
    """The size of each claim."""
    layers: list[NamedTerms] | None = Field(default=None, min_length=1, max_length=20)
    """Up to 20 covers in place of the request's own terms, each with those terms and an optional `name`. Each applies
    to the gross claims."""
    gross_and_net: bool = True
    """False gives the ceded figures alone, which is quicker."""
    parameter_uncertainty: bool = True
    """Whether to allow for error in whatever was fitted. False gives the plug-in answer alone."""
    scenarios: int = Field(default=256, ge=64, le=checks.MOST_SCENARIOS, multiple_of=8)
    """How many sets of parameters stand for that error: a multiple of 8, from 64 to 4,096."""
    iterations: Iterations | None = None
    """How many years to simulate, for a total that no one transform gives. By default 10,000 to 200,000, by the number
    of claims."""

    def depends_on(self) -> Sequence[str]:
        return [self.severity.run] if self.severity.run else []

    def size(self) -> Size:
        totals = len(self.layers or [self]) + 3
        try:
            claims = self._counts().plug_in[0]
            question = self._question(claims)
        except Refusal:
            return Size(simulated_values=1)
        years = question.iterations * any(isinstance(loss, Joint) for loss in question.losses)
        simulating = 4 * totals * years + 20 * claims if years else 0
        return Size(
            iterations=years,
            simulated_values=round(totals * (2 * MOST_VALUES + 2 * years * (1 + claims))),
            held_values=round(30 * MOST_CELLS + self.scenarios * TABLE_VALUES + simulating),
        )

    def check(self, context: Context) -> None:
        self._question(self._counts().plug_in[0])
        self._counted(context)

    @np.errstate(all="ignore")
    def run(self, context: Context) -> Outcome:
        counts = self._counts()
        question = self._question(counts.plug_in[0])
        treaty, counted = question.treaty, self._counted(context)
        models, warnings = counted.models(context)
        sizes = models[counted.source.family]
        panels = Panels.of(sizes.plug_in, treaty.knots)
        year = Year(Counts.of(*counts.plug_in, 1), panels, np.ones(1), partial(context.report, 0))
        figures, plug_in = question.answer(year), None
        if uncertain := self._uncertain(counts, sizes):
            figures, plug_in = question.answer(self._uncertain_year(counts, sizes, treaty, context)), figures
        warnings += [
            *self._severity_warnings(counted, models, treaty),
            *history_warnings(counts),
            *checks.threshold_warnings(treaty, counted.threshold, counted.trend),
            *checks.reach_warnings(treaty, figures),
            *question.omissions.values(),
            *checks.moment_warnings(figures, plug_in),
            *checks.accuracy_warnings([figures, plug_in] if plug_in else [figures], self.scenarios, self.percentiles),
        ]
        severity = SeverityReport(
            family=counted.source.family,
            above=counted.threshold * counted.trend,
            trend_factor=counted.trend,
            limit=self.severity.limit,
            mean=number(panels.paid(treaty.gross.per_claim).moments[0][0]),
        )
        result = AggregateResult(
            **dict(figures),
            frequency=self.frequency.report(counts),
            severity=severity,
            uncertain=uncertain,
            plug_in=plug_in,
            warnings=with_tried_fixes(self, gravest_first(warnings), context),
        )
        return Outcome(result, _headline(result))

    def _counts(self) -> CountModel:
        with nested("/frequency"):
            return self.frequency.model()

    def _question(self, claims: float) -> Question:
        self.check_sampler()
        for place, p in enumerate(self.percentiles):
            if min(p, 1 - p) < RAREST * 0.999:
                detail = f"A percentile within {RAREST:g} of 0 or 1 is lost in rounding error. Remove it."
                raise Refusal("invalid_request", detail, f"/percentiles/{place}")
        years = self.iterations or int(np.clip(round(SIMULATED_CLAIMS / claims, -3), FEWEST_YEARS, MOST_YEARS))
        return Question(self._treaty(), self.gross_and_net, np.array(self.percentiles), years, self.streams())

    def _treaty(self) -> Treaty:
        limit = self.severity.limit or np.inf
        if self.layers is None:
            return Treaty([self.cover("")], limit)
        for name, field in Terms.model_fields.items():
            if getattr(self, name) != field.default:
                raise Refusal("conflicting_options", f"With `layers`, give `{name}` in each of them.", f"/{name}")
        covers = []
        for place, terms in enumerate(self.layers):
            with nested(f"/layers/{place}"):
                covers.append(terms.cover(terms.name or ""))
        return Treaty(distinctly_named(covers), limit)

    @np.errstate(all="ignore")
    def _counted(self, context: Context) -> Counted:
        return Counted.of(self.severity, self.frequency.above, context)

    def _severity_warnings(self, counted: Counted, models: dict[str, SizeModel], treaty: Treaty) -> Iterator[Notice]:
        if isinstance(source := counted.source, StoredSeverity):
            yield from checks.count_warnings(source.claims, counted.threshold, self.frequency.above is None)
            yield from checks.limit_warnings(treaty, source.claims)
            yield from checks.family_warnings(treaty, models, source.chosen is not None)
        if self.severity.trend:
            yield from rate_warnings(self.severity.trend.annual_rate)

    def _uncertain(self, counts: CountModel, sizes: SizeModel) -> list[Literal["frequency", "severity"]]:
        """The parts whose parameter uncertainty is allowed for."""
        fitted: dict[Literal["frequency", "severity"], bool] = {
            "frequency": counts.dimensions is not None,
            "severity": sizes.dimensions > 0,
        }
        return [name for name, is_fitted in fitted.items() if is_fitted and self.parameter_uncertainty]

    def _uncertain_year(self, counts: CountModel, sizes: SizeModel, treaty: Treaty, context: Context) -> Year:
        dimensions = sizes.dimensions + (counts.dimensions or 0)
        deviates, weights = np.zeros((1, 0)), np.ones(1)
        if dimensions:
            deviates, weights = normal_points(self.scenarios, dimensions, self.streams())
        drawn, factors = sizes.scenarios(deviates[:, : sizes.dimensions])
        numbers, weights = counts.scenarios(deviates[:, sizes.dimensions :]), weights * factors
        return Year(numbers, Panels.of(drawn, treaty.knots), weights / weights.sum(), partial(context.report, 0.1))


def _headline(result: AggregateResult) -> Headline:
    figures = {
        "attachment_probability": result.attachment_probability,
        "exhaustion_probability": result.exhaustion_probability,
    }
    if result.plug_in:
        figures["plug_in_mean"] = result.plug_in.loss.mean
    return Headline.of("loss", result.loss, result, **figures)
