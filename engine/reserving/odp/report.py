"""The `fit` of an ODP bootstrap's result."""

import numpy as np

from engine.reserving.bootstrap.noise import BootstrapReport
from engine.reserving.fit import Simulated
from engine.reserving.grid import Grid
from engine.reserving.links import Factor
from engine.reserving.odp.factors import ObservedFactors
from engine.reserving.odp.model import OdpModel
from engine.reserving.tail import TailReport
from engine.reserving.triangle import Losses
from engine.schema import Array, Output, Parameter, number


class OdpFactor(Factor):
    volume_weighted: float | None
    selected: bool


class Developed(Output):
    age: int
    share: float
    """Of the ultimate, by this age."""


class OriginLevel(Output):
    origin: str
    level: float
    """The ultimate that the unpaid shares apply to: the chain ladder's, the prior, or the Cape Cod's."""
    loss_ratio: float | None


class Selection(Output):
    """Totals of the modelled triangle's future amounts: unpaid for paid data, IBNR for incurred."""

    volume_weighted: float
    selected: float
    mean_unpaid: float
    """As simulated."""


class OdpReport(BootstrapReport):
    factors: list[OdpFactor]
    pattern: list[Developed]
    levels: list[OriginLevel]
    tail: TailReport | None
    selection: Selection | None


def factor_rows(grid: Grid, values: Array, volume_weighted: Array, selected: list[bool]) -> list[OdpFactor]:
    return [
        OdpFactor(
            from_age=grid.ages[j],
            to_age=grid.ages[j + 1],
            value=number(values[j]),
            volume_weighted=number(volume_weighted[j]),
            selected=is_selected,
        )
        for j, is_selected in enumerate(selected)
    ]


def odp_report(
    model: OdpModel, factors: ObservedFactors, to_date: Array, losses: Losses, simulated: Simulated
) -> OdpReport:
    projector, grid = model.projector, model.projector.grid
    levels, shares = (values[:, 0] for values in projector.levels(model.reciprocal, to_date))
    premium = np.nan if losses.premium is None else np.where(losses.premium > 0, losses.premium, np.nan)
    ratios = levels * losses.earned / premium
    with np.errstate(divide="ignore"):
        chosen, from_data = 1 / factors.chosen, np.where(factors.is_known, 1 / factors.from_data, np.nan)
    steps = factor_rows(grid, chosen, from_data, factors.is_selected.tolist())
    selection = None
    if factors.is_selected.any():
        both = losses.earned @ projector.unpaid(np.column_stack([factors.from_data, factors.chosen]), to_date)
        selection = Selection(volume_weighted=both[0], selected=both[1], mean_unpaid=simulated.unpaid.sum(0).mean())
    parameters = [
        Parameter(name=f"factor {step.from_age}-{step.to_age}", value=step.value, se=number(se))
        for step, se in zip(steps, _factor_errors(model), strict=True)
        if step.value is not None
    ]
    return OdpReport(
        **vars(model.noise.report) | {"parameters": parameters},
        factors=steps,
        pattern=[Developed(age=age, share=share) for age, share in zip(grid.ages, shares.cumsum(), strict=True)],
        levels=[
            OriginLevel(origin=o, level=levels[i], loss_ratio=number(ratios[i])) for i, o in enumerate(grid.origins)
        ],
        tail=projector.tail.report(grid),
        selection=selection,
    )


def _factor_errors(model: OdpModel) -> Array:
    """By the delta method: a factor's base and its growth are sums of different cells."""
    development, past = model.development, model.projector.grid.past
    base, growth = model.fitted_sums
    variance = past.unpack(model.noise.past_variance(model.variance), fill=0)
    squares = development.link_weights[:, 1:] ** 2
    of_base, of_growth = (
        (squares * variance.cumsum(axis=1)[:, :-1]).sum(0),
        (squares * variance[:, 1:]).sum(0),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(of_growth + (growth / base) ** 2 * of_base) / np.abs(base))
