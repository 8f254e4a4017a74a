"""One set of claims, ready for any family to be fitted, tested and priced."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from engine.context import Context
from engine.distributions.claims import Claims
from engine.schema import Array, Notice, number
from engine.severity.curves import Curve, Uncertain
from engine.severity.family import Family
from engine.severity.fitting import Fit, Fitter
from engine.severity.goodness import Observed
from engine.severity.likelihood import Evidence
from engine.severity.pricing import Schedule
from engine.severity.report import by_moments, figure_warnings, fit_warnings, likeliest
from engine.severity.result import FamilyFit, Goodness, GroupGoodness, Prices
from engine.severity.significance import Design
from engine.severity.split import Division, Empirical, Spliced
from engine.streams import Streams

MOST_GROUPS = 20
MOST_POINTS, MOST_GROUP_POINTS = 200, 60


@dataclass(frozen=True)
class Study:
    claims: Claims
    """Those that the families are fitted to."""
    design: Design
    schedule: Schedule
    given_above: float
    small: tuple[Division, Uncertain] | None
    """With a split: the distribution below the threshold."""
    iterations: int
    streams: Streams

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self.claims)

    @cached_property
    def observed(self) -> Observed:
        return Observed(self.claims)

    @cached_property
    def _groups(self) -> list[Observed]:
        if len(self.observed.group_counts) == 1:
            return [self.observed]
        largest = np.sort(np.argsort(-self.observed.group_counts, kind="stable")[:MOST_GROUPS])
        return [Observed(self.claims[self.observed.groups == group]) for group in largest]

    def examine(self, family: Family, fixed: Mapping[str, float], context: Context) -> tuple[FamilyFit, list[Notice]]:
        tick = partial(context.report, 0)
        fit = Fitter(self.evidence, tick).fit(family, fixed)
        curve = Curve.of(fit, self.claims.floor)
        goodness = self.observed.compare(curve, MOST_POINTS)
        priced = curve if self.given_above == curve.floor else Curve.of(fit, self.given_above)
        prices = self._prices(fit, priced, tick)
        groups = [self._group(group, curve, goodness, tick) for group in self._groups]
        significance = None
        if self.iterations:
            streams = self.streams.child(family.name)
            significance = self.design.significance(
                goodness.ks, curve, (family, fixed), self.iterations, streams, context
            )
        report = FamilyFit(
            **dict(likeliest(fit)),
            **dict(goodness),
            estimated_parameters=fit.estimated,
            aic=2 * fit.estimated - 2 * fit.log_likelihood,
            bic=np.log(self.claims.total) * fit.estimated - 2 * fit.log_likelihood,
            p_value=significance,
            groups=groups,
            method_of_moments=by_moments(family, self.claims, partial(self._survival, priced)),
            pricing=prices,
        )
        return report, [*fit_warnings(fit, family.name), *figure_warnings(report, self.iterations)]

    def _survival(self, curve: Curve, family: Family, values: Array) -> Array:
        """The tail probabilities that pricing would give with other parameters."""
        other = replace(curve, family=family, values=values)
        model = Spliced(self.small[0].share, self.small[1].centre, other) if self.small else other
        return model.survival(self.schedule.amounts)

    def _group(self, group: Observed, curve: Curve, overall: Goodness, tick: Callable[[], None]) -> GroupGoodness:
        tick()
        goodness, claims = overall if group is self.observed else group.compare(curve, MOST_GROUP_POINTS), group.claims
        return GroupGoodness(
            **dict(goodness), truncation=claims.floor, limit=number(claims.limit[0]), claims=claims.total
        )

    def _prices(self, fit: Fit, curve: Curve, tick: Callable[[], None]) -> Prices | None:
        if fit.best.needs_truncation and curve.floor < self.claims.floor:
            return None
        model = Uncertain(curve, list(curve.neighbours(fit)))
        if self.small is None:
            return self.schedule.price(model, tick)
        division, small = self.small
        smooth_above = division.threshold if isinstance(small.centre, Empirical) else 0
        return self.schedule.price(division.joined(small, model), tick, smooth_above)
