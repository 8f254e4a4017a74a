"""One set of claims, ready for any family to be fitted, tested and priced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from engine.context import Context
from engine.distributions.claims import Claims
from engine.refusal import Refusal
from engine.schema import Array, Notice, number
from engine.severity.adequacy import adequacy
from engine.severity.curves import Curve, Uncertain
from engine.severity.excess import fitted_mean_excess
from engine.severity.family import Family
from engine.severity.fitting import Fit, Fitter
from engine.severity.goodness import Observed
from engine.severity.likelihood import Evidence
from engine.severity.pricing import Schedule
from engine.severity.profile import slices
from engine.severity.report import by_moments, fit_warnings, likeliest, pricing_warnings, status, testing_warnings
from engine.severity.result import Failure, FamilyFit, Goodness, GroupGoodness, MeanExcess, Prices
from engine.severity.significance import Design
from engine.severity.small_claims import SmallClaims
from engine.severity.split import Spliced
from engine.severity.verdict import rejection
from engine.streams import Streams

MOST_GROUPS = 20
MOST_POINTS, MOST_GROUP_POINTS = 200, 60


@dataclass(frozen=True)
class Examined:
    report: FamilyFit
    curve: Curve
    warnings: list[Notice]


@dataclass(frozen=True)
class Study:
    claims: Claims
    """Those that the families are fitted to."""
    design: Design
    schedule: Schedule
    given_above: float
    small: SmallClaims | None
    """None without a split."""
    iterations: int
    streams: Streams
    excess: MeanExcess | None
    is_priced: bool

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

    def ranked(
        self, candidates: Sequence[tuple[Family, Mapping[str, float]]], context: Context
    ) -> tuple[list[Examined], list[Failure]]:
        """The fits, best first, and the families that have none. It refuses if no family can be fitted."""
        examined, failures = [], []
        for place, (family, fixed) in enumerate(candidates):
            stage = context.stage(place / len(candidates), (place + 1) / len(candidates))
            try:
                examined.append(self._examine(family, fixed, stage))
            except Refusal as refusal:
                failures.append(Failure(family=family.name, code=refusal.code, detail=refusal.detail))
                if len(failures) == len(candidates):
                    reasons = " ".join(f"{failure.family}: {failure.detail}" for failure in failures)
                    raise Refusal(refusal.code, f"No family could be fitted. {reasons}", "/families") from refusal
        # A boundary fit ties with the family that it becomes, and rounding must not put it first.
        return sorted(examined, key=lambda it: it.report.aic + 1e-6 * (it.report.boundary is not None)), failures

    def _examine(self, family: Family, fixed: Mapping[str, float], context: Context) -> Examined:
        tick = partial(context.report, 0)
        fitter = Fitter(self.evidence, tick)
        fit = fitter.fit(family, fixed)
        curve = Curve.of(fit, self.claims.floor, self.claims.ceiling)
        goodness = self.observed.compare(curve, MOST_POINTS)
        # Prices may be for claims above another amount, and they reach beyond the end of a table.
        is_as_fitted = (curve.floor, curve.ceiling) == (self.given_above, np.inf)
        priced = curve if is_as_fitted else Curve.of(fit, self.given_above)
        is_profiled = self.is_priced and (family.always_profiled or status(fit) != "converged")
        ridge = slices(fitter, fit, fixed, self.schedule.z) if is_profiled else []
        prices = self._prices(fit, priced, ridge, tick) if self.is_priced else None
        groups = [self._group(group, curve, goodness, tick) for group in self._groups]
        significance = None
        if self.iterations:
            streams = self.streams.child(family.name)
            significance = self.design.significance(
                goodness.ks, curve, (family, fixed), self.iterations, streams, context
            )
        tests = adequacy(self.design.claims, fit, curve)
        poor_fit = rejection(family.name, tests, significance)
        is_tested = tests.anderson_darling or tests.chi_square or (significance and significance.value)
        report = FamilyFit(
            **dict(likeliest(fit)),
            **dict(goodness),
            estimated_parameters=fit.estimated,
            aic=2 * fit.estimated - 2 * fit.log_likelihood,
            bic=np.log(self.claims.total) * fit.estimated - 2 * fit.log_likelihood,
            p_value=significance,
            anderson_darling=tests.anderson_darling,
            chi_square=tests.chi_square,
            rejected=bool(poor_fit) if is_tested else None,
            mean_excess=fitted_mean_excess(self.excess, curve) if self.excess else None,
            groups=groups,
            method_of_moments=by_moments(family, self.claims, partial(self._survival, priced)),
            pricing=prices,
        )
        warnings = [*fit_warnings(fit, family.name, bool(ridge)), *testing_warnings(report, self.iterations)]
        warnings += pricing_warnings(report) if self.is_priced else []
        return Examined(report, curve, [poor_fit, *warnings] if poor_fit else warnings)

    def _survival(self, curve: Curve, family: Family, values: Array) -> Array:
        """The tail probabilities that pricing would give with other parameters."""
        other = replace(curve, family=family, values=values)
        model = Spliced(self.small.division.share, self.small.model.centre, other) if self.small else other
        return model.survival(self.schedule.amounts)

    def _group(self, group: Observed, curve: Curve, overall: Goodness, tick: Callable[[], None]) -> GroupGoodness:
        tick()
        goodness, claims = overall if group is self.observed else group.compare(curve, MOST_GROUP_POINTS), group.claims
        return GroupGoodness(
            **dict(goodness), truncation=claims.floor, limit=number(claims.limit[0]), claims=claims.total
        )

    def _prices(
        self, fit: Fit, curve: Curve, ridge: list[tuple[Fit, float]], tick: Callable[[], None]
    ) -> Prices | None:
        if fit.best.needs_truncation and curve.floor < self.claims.floor:
            return None
        model = self._model(fit, curve)
        others = [(self._model(each, Curve.of(each, curve.floor)), z) for each, z in ridge]
        if others and fit.best.outward:
            others.append((model, self.schedule.z))
        is_stepped = self.small and self.small.fit is None
        return self.schedule.price(model, tick, self.claims.floor if is_stepped else 0, others)

    def _model(self, fit: Fit, curve: Curve) -> Uncertain:
        large = curve.uncertain(fit)
        return self.small.division.joined(self.small.model, large) if self.small else large
