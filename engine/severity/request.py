"""The kind `severity`: claim-size distributions, fitted, tested and priced."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from engine.about import file_warnings
from engine.analysis import Headline, Outcome, Sampled, Size
from engine.context import Context
from engine.distributions.claims import ClaimData, Claims, Trending, total
from engine.notices.fixes import with_tried_fixes
from engine.notices.merging import gravest_first, merged
from engine.refusal import Refusal
from engine.schema import Notice
from engine.severity.candidates import Candidates
from engine.severity.checks import cured_together, limit_warnings, rate_warnings, threshold_warnings
from engine.severity.common_curve import common_curve
from engine.severity.curves import Curve
from engine.severity.excess import mean_excess
from engine.severity.pricing import Pricing
from engine.severity.result import ClaimCounts, CommonCurve, FamilyFit, SeverityResult
from engine.severity.significance import MOST_CLAIMS, Design
from engine.severity.small_claims import SmallClaims, small_claims
from engine.severity.split import Division, Split
from engine.severity.study import MOST_GROUPS, Study
from engine.severity.table_range import TableRange
from engine.severity.verdict import common_curve_warnings, other_models

FEW_CLAIMS = 30


@dataclass(frozen=True)
class Prepared:
    """A request's claims, as the families meet them."""

    claims: Claims
    """Those above zero, after any trending."""
    division: Division | None
    design: Design
    zeros: float

    @property
    def fitted(self) -> Claims:
        return self.division.large if self.division else self.claims

    def counts(self, groups: int) -> ClaimCounts:
        fitted = self.fitted
        censored, given = fitted.count[fitted.censored].sum(), self.claims.total + self.zeros
        return ClaimCounts(total=given, zero=self.zeros, fitted=fitted.total, censored=censored, groups=groups)


class SeverityRequest(Candidates, Sampled):
    """Claim-size distributions by maximum likelihood, from truncated, censored or grouped claims."""

    kind: Literal["severity"]
    claims: ClaimData
    """The claims, one by one or as a grouped table."""
    grouped_by: Literal["interval", "average"] | None = None
    """How a grouped table is fitted. `interval`, the default, uses only the interval that each claim lies in. `average`
    puts each claim at its interval's average, as Patrik does."""
    trend: Trending | None = None
    """Inflates amounts, limits and truncation points from each claim's `date` to one date."""
    split: Split | None = None
    """Fits the families to the large claims alone."""
    pricing: Pricing = Pricing()
    """The limits, amounts and layers to price."""
    confidence: float = Field(default=0.95, ge=0.01, le=0.999999)
    """The level of every interval."""
    p_value_iterations: int = Field(default=0, ge=0, le=100_000)
    """How many samples to simulate and refit, for each family, for the P-value of its `ks`."""

    def size(self) -> Size:
        rows = self.claims.rows()
        drawn = min(round(total(self.claims.count, rows)), MOST_CLAIMS)
        intervals = rows if self.claims.lower and self.grouped_by != "average" else 0
        return Size(
            claims=rows,
            iterations=self.p_value_iterations,
            simulated_values=self.work(rows, intervals) + self.p_value_iterations * self.work(2 * drawn, intervals),
            held_values=60 * max(rows, drawn if self.p_value_iterations else 0),
        )

    def check(self, context: Context) -> None:
        self.candidates()
        self.prepared()

    def run(self, context: Context) -> Outcome:
        result = self.examine(context, is_priced=True)
        return Outcome(result, _headline(result))

    def examine(self, context: Context, is_priced: bool) -> SeverityResult:
        """Without prices, whose intervals take most of the time, the fits are only tested."""
        candidates, recorded = self.candidates(), self.claims.checked()
        prepared = self.prepared(recorded)
        small = None
        if self.split and prepared.division:
            small = small_claims(prepared.division, self.split.below, self.grouped_by == "average", context)
        study = self._study(prepared, small, is_priced)
        (best, *others), failures = study.ranked(candidates, context)
        counts, finishing = prepared.counts(len(study.observed.group_counts)), context.stage(1, 1)
        shared = self._common_curve(recorded, best.report, finishing)
        cures = other_models(prepared.claims, list(self.families), prepared.fitted.floor)
        own = [
            *file_warnings(self.claims.provenance),
            *self._recording_warnings(recorded, best.curve),
            *self._data_warnings(counts, prepared.claims.floor),
            *(it.but(proposals=cures) if it.code == "poor_fit" else it for it in best.warnings),
            *common_curve_warnings(best.report.family, shared),
        ]
        warnings = [
            *merged(own),
            *(small.warnings if small else ()),
            *(Notice(code="family_failed", detail=f"{it.family}: {it.detail}") for it in failures),
            # The headline figures are the best family's, so the faults of the others are only notes.
            *(it.as_note() for other in others for it in other.warnings),
        ]
        return SeverityResult(
            claims=counts,
            confidence=self.confidence,
            split=small.report if small else None,
            fits=[it.report for it in (best, *others)],
            failures=failures,
            common_curve=shared,
            mean_excess=study.excess,
            warnings=with_tried_fixes(self, gravest_first(warnings), finishing),
        )

    def _study(self, prepared: Prepared, small: SmallClaims | None, is_priced: bool) -> Study:
        above = self.pricing.given_above
        return Study(
            claims=prepared.fitted,
            design=prepared.design,
            schedule=self.pricing.schedule(prepared.claims, self.percentiles, self.confidence),
            given_above=prepared.fitted.floor if above is None else above,
            small=small,
            iterations=self.p_value_iterations,
            streams=self.streams(),
            excess=mean_excess(prepared.claims),
            is_priced=is_priced,
        )

    def _adjusted(self, recorded: Claims) -> Claims:
        """The same rows, within the range of any table, and trended."""
        span = TableRange.of(recorded)
        claims = span.truncated(recorded)
        if self.trend:
            claims = self.trend.applied(claims, self.claims.date)
        return replace(claims, ceiling=claims.upper.max()) if span.end < np.inf and self._has_one_end() else claims

    def _has_one_end(self) -> bool:
        """Whether the fit can be conditional on the end of a table."""
        dates = self.claims.date
        return not self.split and not (self.trend and isinstance(dates, list) and len(set(dates)) > 1)

    def _common_curve(self, recorded: Claims, best: FamilyFit, context: Context) -> CommonCurve | None:
        if recorded.limit.min() == recorded.limit.max():
            return None
        claims = self._adjusted(recorded)
        claims = claims.at_averages() if self.grouped_by == "average" else claims
        threshold = self.split.threshold if self.split else 0
        rows = (claims.count > 0) & ((claims.upper > threshold) | (claims.truncation >= (threshold or np.inf)))
        claims = replace(claims, truncation=np.maximum(claims.truncation, threshold))[rows]
        model = next(pair for pair in self.candidates() if pair[0].name == best.family)
        return common_curve(claims, recorded.limit[rows], model, best.log_likelihood, partial(context.report, 0))

    def _recording_warnings(self, recorded: Claims, best: Curve) -> Iterator[Notice]:
        yield from TableRange.of(recorded).warnings(self._has_one_end())
        thresholds = [] if self.split else list(threshold_warnings(recorded, self._adjusted(recorded), best))
        yield from cured_together([*limit_warnings(recorded), *thresholds])
        if self.trend:
            yield from rate_warnings(self.trend.annual_rate)

    def prepared(self, checked: Claims | None = None) -> Prepared:
        """The claims to fit, or a refusal. `checked` saves checking the request's claims again."""
        self.check_sampler()
        self._check_options()
        recorded = self._adjusted(checked or self.claims.checked())
        at_averages = self.grouped_by == "average"
        claims = recorded.at_averages() if at_averages else recorded
        if self.split:
            self.split.check(claims)
        kept = (claims.count > 0) & (claims.upper > 0)
        zeros, recorded = float(claims.count[~kept].sum()), recorded.rising(kept)
        claims = recorded.at_averages() if at_averages else recorded
        division = self.split.divide(claims) if self.split else None
        if not np.isfinite((division.large if division else claims).upper).any():
            detail = "There is no claim to fit that is above zero and below its limit."
            raise Refusal("too_few_claims", detail, "/claims")
        if self.split and self.p_value_iterations:
            self.split.check(recorded)
        design = Design(self.split.divide(recorded).large if self.split else recorded, at_averages)
        if self.p_value_iterations:
            design.check()
        return Prepared(claims, division, design, zeros)

    def _check_options(self) -> None:
        if self.grouped_by and self.claims.lower is None:
            raise Refusal("conflicting_options", "`grouped_by` needs `lower` and `upper` in the claims.", "/grouped_by")
        if self.grouped_by == "average" and self.claims.amount is None:
            raise Refusal("missing_data", "Give each interval's average as `amount`.", "/claims/amount")
        if self.split and self.pricing.given_above is not None:
            detail = "A split model prices all the claims. Remove `given_above`, or use `layers`."
            raise Refusal("conflicting_options", detail, "/pricing/given_above")

    def _data_warnings(self, counts: ClaimCounts, floor: float) -> Iterator[Notice]:
        above = self.pricing.given_above
        if counts.zero:
            detail = f"{counts.zero:,.10g} claims of zero are left out. Every figure is per claim above zero."
            yield Notice(code="zero_claims", detail=detail)
        if (informative := counts.fitted - counts.censored) < FEW_CLAIMS:
            detail = f"Only {informative:.6g} fitted claims are below their limits. Intervals assume many more."
            yield Notice(code="few_claims", detail=detail)
        if counts.groups > MOST_GROUPS:
            detail = f"Of {counts.groups:,} groups of truncation point and limit, the largest {MOST_GROUPS} are listed."
            yield Notice(code="many_groups", detail=f"{detail} The fits and their own tests use them all.")
        if self.claims.date and not self.trend:
            yield Notice(code="dates_unused", detail="The claims have dates but there is no `trend`: none was applied.")
        if above is None and floor:
            detail = (
                f"Pricing is per claim above the lowest truncation point, {floor:,.10g}. For ground-up figures, "
                "such as the usual increased limits factors, set `pricing.given_above` to 0."
            )
            yield Notice(code="conditional_pricing", detail=detail)
        if above is not None and above < floor:
            detail = f"No claim below {floor:,.10g} could be seen, so their number rests on each family's shape alone."
            yield Notice(code="extrapolated_below_truncation", detail=detail)


def _headline(result: SeverityResult) -> Headline:
    best = result.fits[0]
    prices = best.pricing
    figures = {"family": best.family, **best.parameters, "aic": best.aic, "ks": best.ks}
    measure = f"claim size above {prices.given_above:,.10g}" if prices and prices.given_above else "claim size"
    return Headline.of(measure, prices.distribution if prices else None, result, **figures)
