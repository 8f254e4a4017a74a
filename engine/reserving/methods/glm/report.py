"""The `fit` of a GLM bootstrap's result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from engine.reserving.data import Losses, Triangle
from engine.reserving.development.factors import ChosenFactor, average_factors, factor_rows
from engine.reserving.development.patterns import Developed, implied_factors
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.bootstrap.chain_ladder.report import OdpReport
from engine.reserving.methods.bootstrap.noise import BootstrapReport
from engine.reserving.methods.glm.design import Design, Kind
from engine.reserving.methods.glm.estimate import Contrasts, Estimate, Solution
from engine.reserving.methods.glm.model import GlmModel
from engine.reserving.methods.glm.projection import Projector
from engine.reserving.methods.glm.sample import Observations, identified_sample
from engine.reserving.methods.glm.tails import FactorTail
from engine.reserving.model import Fit, Residuals, Simulated
from engine.reserving.model.interim import earned_total
from engine.schema import Array, Output, Parameter, number


class GlmParameter(Parameter):
    """On the scale of logarithms."""

    kind: Kind
    periods: list[str]
    t: float | None
    """Against zero. For a level that depends on the unit of money, so read the contrasts."""
    t_previous: float | None
    """Of the difference from the parameter of this kind before it."""
    t_first: float | None
    """Of the difference from the first parameter of this kind."""


class DesignReport(Output):
    """As options, so that a searched design can be edited and sent again."""

    origin_groups: list[list[str]]
    development_trends: list[list[int]]
    calendar_trends: list[list[str]]


class GlmDeveloped(Developed):
    chain_ladder: float | None
    """The share by volume-weighted factors, with the same tail."""


class GlmSelection(Output):
    """Totals of the modelled triangle's future amounts: unpaid for paid data, IBNR for incurred."""

    fitted: float
    selected: float
    mean_unpaid: float
    """As simulated."""


class GlmReport(BootstrapReport):
    design: DesignReport
    variance_power: float
    refit: Literal["glm", "chain_ladder"]
    shift: float
    """Psi of formula 4.2, per unit of exposure; 0 if the data was fitted as it is."""
    future_calendar_trend: float
    """As a yearly rate."""
    factors: list[ChosenFactor]
    pattern: list[GlmDeveloped]
    tail: TailReport | None
    selection: GlmSelection | None


def glm_report(
    model: GlmModel,
    design: Design,
    triangle: Triangle,
    selection: Array,
    yearly_trend: float,
    losses: Losses,
    simulated: Simulated,
) -> GlmReport:
    """`design` is as given or found, with any parameters that zeros then took out."""
    estimate, projector, grid = model.estimate, model.projector, model.projector.grid
    ages, is_selected = len(grid.observed_ages), ~np.isnan(selection)
    from_data = average_factors(triangle, triangle.has_link.astype(float))
    factors = factor_rows(grid, implied_factors(projector.selected), from_data, is_selected)
    amounts = np.append(projector.selected.sum(axis=0), _whole_tail(projector, estimate.solution)[:, 0]).cumsum()
    shares = amounts / amounts[-1] if amounts[-1] else np.zeros_like(amounts)
    selected = None
    if is_selected.any():
        before, after = (
            earned_total(losses, triangle.source, projector.fitted_to_date, one.unpaid(estimate.solution))
            for one in (projector.unselected(), projector)
        )
        selected = GlmSelection(fitted=before, selected=after, mean_unpaid=simulated.unpaid.sum(0).mean())
    return GlmReport(
        **vars(model.noise.report) | {"parameters": parameters(estimate, model.noise.scale_at(np.arange(ages)))},
        design=design_report(design),
        variance_power=estimate.power,
        refit="glm",
        shift=estimate.shift,
        future_calendar_trend=yearly_trend,
        factors=factors,
        pattern=compared_pattern(grid.ages, shares, from_data),
        tail=_tail(model),
        selection=selected,
    )


def reported_as_glm(fit: Fit, design: Design, observations: Observations) -> Fit:
    """`fit` is the chain ladder's, which solves the full Poisson model exactly, and needs no shift (3.2)."""

    def report(simulated: Simulated) -> GlmReport:
        odp = fit.report(simulated)
        assert isinstance(odp, OdpReport)
        assert fit.residuals
        grid, selection = design.grid, odp.selection
        scales = {age: group.scale for group in odp.hetero_groups or () for age in group.ages}
        scale_by_age = np.array([scales.get(age, odp.scale) for age in grid.ages])
        shares = np.array([row.share for row in odp.pattern])
        from_data = np.array([factor.volume_weighted for factor in odp.factors], dtype=float)
        own = {
            "method": "glm_bootstrap",
            "parameters": _chain_ladder_parameters(fit.residuals, design, observations, scale_by_age),
            "design": design_report(design),
            "pattern": compared_pattern(fit.grid.ages, shares, from_data),
            "selection": selection
            and GlmSelection(
                fitted=selection.volume_weighted, selected=selection.selected, mean_unpaid=selection.mean_unpaid
            ),
        }
        shared = {name: value for name, value in vars(odp).items() if name in GlmReport.model_fields}
        return GlmReport(**shared | own, variance_power=1, refit="chain_ladder", shift=0, future_calendar_trend=0)

    return replace(fit, report=report)


def _chain_ladder_parameters(
    residuals: Residuals, design: Design, observations: Observations, scale_by_age: Array
) -> list[GlmParameter]:
    """A negative level, or a step that changes the sign, has no logarithm and is left out."""
    fitted, none_needed = residuals.fitted, np.zeros_like(observations.needs_level)
    sample = identified_sample(design, replace(observations, amounts=fitted, needs_level=none_needed))
    logs = np.log(np.abs(sample.rates))[:, None]
    solution = Solution(sample.matrix.least_squares(logs), np.zeros(1), np.ones((len(fitted), 1)))
    rows = parameters(Estimate(sample, 1, solution, sample.rates), scale_by_age)
    signs = np.sign(fitted[np.ix_(sample.live_origins, sample.live_ages)])
    exists = np.append(signs[:, 0], signs[0, 1:] * signs[0, :-1]) > 0
    return [row for row, keep in zip(rows, exists, strict=True) if keep]


def parameters(estimate: Estimate, scale_by_age: Array) -> list[GlmParameter]:
    design = estimate.sample.design
    contrasts = Contrasts(estimate.parameters, estimate.covariance(scale_by_age[estimate.sample.cells.age]))
    rows = []
    for position, term in enumerate(design.terms):
        first = design.of_kind(term.kind)[0]
        rows.append(
            GlmParameter(
                name=design.name(term),
                kind=term.kind,
                periods=design.periods(term),
                value=estimate.parameters[position],
                se=number(contrasts.se(position)),
                t=number(contrasts.t(position)),
                t_previous=number(contrasts.t(position, position - 1)) if position > first else None,
                t_first=number(contrasts.t(position, first)) if position > first else None,
            )
        )
    return rows


def design_report(design: Design) -> DesignReport:
    def groups(kind: Kind) -> list[list[str]]:
        return [design.periods(design.terms[position]) for position in design.of_kind(kind)]

    return DesignReport(
        origin_groups=groups("level"),
        development_trends=[[int(age) for age in ages] for ages in groups("development")],
        calendar_trends=groups("calendar"),
    )


def compared_pattern(ages: Sequence[int], shares: Array, factors: Array) -> list[GlmDeveloped]:
    steps = len(factors)
    with np.errstate(all="ignore"):
        others = np.append(shares[steps] / factors[::-1].cumprod()[::-1], shares[steps:])
    return [GlmDeveloped(age=age, share=shares[j], chain_ladder=number(others[j])) for j, age in enumerate(ages)]


def _whole_tail(projector: Projector, solution: Solution) -> Array:
    """Over all origins, whether it has gone by or not. Axes: tail period, iteration."""
    return np.asarray(projector.in_tail(solution, projector.to_last_age(solution)).sum(axis=1))


def _tail(model: GlmModel) -> TailReport | None:
    projector, grid = model.projector, model.projector.grid
    if projector.tail is None:
        return None
    if isinstance(projector.tail, FactorTail):
        return projector.tail.fitted.report(grid)

    def cumulative(solution: Solution) -> Array:
        """At the last age and each one after, over all origins."""
        at_last_age = projector.latest.sum() + projector.to_last_age(solution).sum(axis=0)
        return np.vstack([at_last_age, _whole_tail(projector, solution)]).cumsum(axis=0)

    def factor(solution: Solution) -> Array:
        amounts = cumulative(solution)
        return np.asarray(amounts[-1:] / amounts[:1])

    amounts = cumulative(model.estimate.solution)[:, 0]
    if not amounts.all():
        return None
    return TailReport(
        factor=amounts[-1] / amounts[0],
        sd=np.sqrt(max(model.covariance_of(factor)[0, 0], 0)),
        ages=list(grid.ages[len(grid.observed_ages) :]),
        factors=(amounts[1:] / amounts[:-1]).tolist(),
    )
