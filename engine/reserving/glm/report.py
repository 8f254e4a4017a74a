"""The `fit` of a GLM bootstrap's result."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from engine.reserving.bootstrap.noise import BootstrapReport
from engine.reserving.fit import Simulated
from engine.reserving.glm.contrasts import Contrasts
from engine.reserving.glm.design import Design, Kind
from engine.reserving.glm.estimate import Estimate
from engine.reserving.glm.model import GlmModel
from engine.reserving.glm.projection import implied_factors, volume_weighted
from engine.reserving.glm.tails import FactorTail
from engine.reserving.odp.report import Developed, OdpFactor, factor_rows
from engine.reserving.tail import TailReport
from engine.reserving.triangle import Triangle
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
    factors: list[OdpFactor]
    pattern: list[GlmDeveloped]
    tail: TailReport | None
    selection: GlmSelection | None


def glm_report(
    model: GlmModel,
    design: Design,
    triangle: Triangle,
    selection: Sequence[float | None] | None,
    yearly_trend: float,
    earned: Array,
    simulated: Simulated,
) -> GlmReport:
    """`design` is as given or found, with any parameters that zeros then took out."""
    estimate, projector, grid = model.estimate, model.projector, model.projector.grid
    ages, steps = len(grid.observed_ages), len(grid.observed_ages) - 1
    tail = _tail(model)
    implied = implied_factors(projector.selected)
    from_data = volume_weighted(triangle)
    factors = factor_rows(grid, implied, from_data, [chosen is not None for chosen in selection or [None] * steps])
    future = grid.future.unpack(projector.future(estimate.solution)[:, 0], fill=0)
    amounts = np.append(projector.selected.sum(axis=0), future[:, ages:].sum(axis=0)).cumsum()
    shares = amounts / amounts[-1] if amounts[-1] else np.zeros_like(amounts)
    selected = None
    if any(selection or ()):
        totals = (float(earned @ one.unpaid(estimate.solution)) for one in (projector.unselected(), projector))
        selected = GlmSelection(fitted=next(totals), selected=next(totals), mean_unpaid=simulated.unpaid.sum(0).mean())
    return GlmReport(
        **vars(model.noise.report) | {"parameters": parameters(estimate, model.noise.scale_at(np.arange(ages)))},
        design=design_report(design),
        variance_power=estimate.power,
        refit="glm",
        shift=estimate.shift,
        future_calendar_trend=yearly_trend,
        factors=factors,
        pattern=compared_pattern(grid.ages, shares, from_data),
        tail=tail,
        selection=selected,
    )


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


def _tail(model: GlmModel) -> TailReport | None:
    projector, grid = model.projector, model.projector.grid
    if projector.tail is None:
        return None
    if isinstance(projector.tail, FactorTail):
        return projector.tail.fitted.report(grid)
    start = len(projector.moved)

    def cumulative(future: Array) -> Array:
        """At the last age and each one after, over all origins."""
        tail = future[start:].reshape(grid.tail_periods, len(grid.origins), -1).sum(axis=1)
        return np.vstack([projector.latest.sum() + future[:start].sum(axis=0), tail]).cumsum(axis=0)

    def factor(future: Array) -> Array:
        amounts = cumulative(future)
        return np.asarray(amounts[-1:] / amounts[:1])

    amounts = cumulative(projector.future(model.estimate.solution))[:, 0]
    if not amounts.all():
        return None
    return TailReport(
        factor=amounts[-1] / amounts[0],
        sd=np.sqrt(max(model.covariance_of(factor)[0, 0], 0)),
        ages=list(grid.ages[len(grid.observed_ages) :]),
        factors=(amounts[1:] / amounts[:-1]).tolist(),
    )
