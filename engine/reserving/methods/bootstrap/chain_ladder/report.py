"""The `fit` of an ODP bootstrap's result."""

import numpy as np

from engine.reserving.data import Losses, Source
from engine.reserving.development.factors import ChosenFactor, ObservedFactors, factor_parameters, factor_rows
from engine.reserving.development.patterns import Developed, developed_by_age
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel, Projector
from engine.reserving.methods.bootstrap.noise import BootstrapReport
from engine.reserving.model import Simulated
from engine.reserving.model.interim import earned_total
from engine.schema import Array, Output, number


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
    factors: list[ChosenFactor]
    pattern: list[Developed]
    levels: list[OriginLevel]
    tail: TailReport | None
    selection: Selection | None


def odp_report(
    model: OdpModel, factors: ObservedFactors, to_date: Array, losses: Losses, source: Source, simulated: Simulated
) -> OdpReport:
    projector, grid = model.projector, model.projector.grid
    levels, shares = (values[:, 0] for values in projector.levels(model.reciprocal, to_date))
    premium = np.nan if losses.premium is None else np.where(losses.premium > 0, losses.premium, np.nan)
    ratios = levels * losses.earned / premium
    with np.errstate(divide="ignore"):
        chosen, from_data = 1 / factors.chosen, np.where(factors.is_known, 1 / factors.from_data, np.nan)
    steps = factor_rows(grid, chosen, from_data, factors.is_selected)
    selection = None
    if factors.is_selected.any():
        both = [_earned_future(projector, it, to_date, losses, source) for it in (factors.from_data, factors.chosen)]
        selection = Selection(volume_weighted=both[0], selected=both[1], mean_unpaid=simulated.unpaid.sum(0).mean())
    return OdpReport(
        **vars(model.noise.report) | {"parameters": factor_parameters(steps, _factor_errors(model))},
        factors=steps,
        pattern=developed_by_age(grid, shares),
        levels=[
            OriginLevel(origin=o, level=levels[i], loss_ratio=number(ratios[i])) for i, o in enumerate(grid.origins)
        ],
        tail=projector.tail.report(grid),
        selection=selection,
    )


def _earned_future(projector: Projector, reciprocal: Array, to_date: Array, losses: Losses, source: Source) -> float:
    point = projector.point(reciprocal, to_date[:, 0])
    return earned_total(losses, source, point.expected_to_date, projector.grid.future.by_origin @ point.expected)


def _factor_errors(model: OdpModel) -> Array:
    """By the delta method: a factor's base and its growth are sums of different cells."""
    development, past = model.development, model.projector.grid.past
    base, growth = model.fitted_sums
    variance = past.unpack(model.noise.past_variance(model.variance), fill=0)
    squares = development.link_weights[:, 1:] ** 2
    of_base, of_growth = (squares * variance.cumsum(axis=1)[:, :-1]).sum(0), (squares * variance[:, 1:]).sum(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(of_growth + (growth / base) ** 2 * of_base) / np.abs(base))
