"""The reserve that the same method would set a year from now, given a simulated year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.reserving.data import Triangle
from engine.reserving.data.annualised import future_shares, past_shares, year_shares
from engine.reserving.development.choices import LinkChoices
from engine.reserving.development.factors import ObservedFactors, average_factors, link_sums
from engine.reserving.development.sums import Development, reciprocals
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel
from engine.schema import Array
from engine.streams import Streams


def rereserver(
    model: OdpModel, whole: Triangle, choices: LinkChoices, factors: ObservedFactors, latest: Array, expected: Array
) -> Callable[[Array, Streams], Array]:
    """Priors and the tail stay. The ratios already seen are constants, and the new ones form their own triangle."""
    grid = model.projector.grid
    future, later = grid.future, grid.a_year_on()
    is_settled, per_exposure = past_shares(grid) == 1, model.exposure[:, None] ** -choices.alpha
    weights = choices.credence(later) * per_exposure * ((whole.has_link & ~choices.outlying(grid)) | ~grid.past.mask)
    old_base, old_growth = _old_sums(whole, choices, factors, weights * is_settled, per_exposure)

    known = _opening(whole, latest)
    ahead = known + future.unpack(expected, fill=0)[:, : known.shape[1]]
    weights *= ~is_settled * choices.by_size(np.roll(ahead.cumsum(axis=1), 1, axis=1))
    new = Development(later, weights, past_shares(later))
    places = np.flatnonzero(future.mask[later.past.origin, later.past.age])
    due, still_due = year_shares(grid), future_shares(later)
    arriving = (due > 0) & (future.age < known.shape[1])
    projector = replace(model.projector, counted=new.counted)

    def rereserve(simulated: Array, streams: Streams) -> Array:
        paid = _within_year(simulated, due, model.dispersion * np.abs(expected + model.future_cut), streams)
        amounts = later.past.pack(known)[:, None].repeat(simulated.shape[1], axis=1)
        amounts[places] += paid[arriving]
        amounts /= later.past.pack(new.counted)[:, None]
        base, growth = new.sums(amounts)
        refitted = reciprocals(base + old_base, growth + old_growth, model.reciprocal)
        levels, shares = projector.levels(refitted, new.to_date @ amounts)
        return np.asarray(future.by_origin @ paid + levels * (still_due @ shares))

    return rereserve


def _old_sums(
    whole: Triangle, choices: LinkChoices, factors: ObservedFactors, weights: Array, per_exposure: Array
) -> tuple[Array, Array]:
    """As columns. A factor that is selected, or that leaves out extremes, keeps its margin over the old ratios."""
    base, growth, _ = link_sums(whole, weights * choices.by_size(np.roll(whole.cumulative, 1, axis=1)))
    untrimmed = average_factors(whole, choices.link_weights(whole, choices.links(whole), 1) * per_exposure)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = np.where(factors.is_known, 1 / factors.chosen - untrimmed, 0)
    return base[:, None], (growth + base * np.nan_to_num(margin, posinf=0, neginf=0))[:, None]


def _opening(whole: Triangle, latest: Array) -> Array:
    """By origin and age: each amount to date as one increment, but for what a short diagonal holds."""
    shares, grid = past_shares(whole.grid), whole.grid
    known = whole.incremental * shares * (shares < 1)
    last_settled = np.maximum((shares == 1).sum(axis=1) - 1, 0)
    known[np.arange(len(grid.origins)), last_settled] += latest - known.sum(axis=1)
    return np.asarray(known)


def _within_year(simulated: Array, due: Array, variance: Array, streams: Streams) -> Array:
    """Where the year ends inside a cell, its share of the amount gets the noise that a share of the period has."""
    paid, split = simulated * due[:, None], (due > 0) & (due < 1)
    shocks = streams.generator("within the year").standard_normal((split.sum(), simulated.shape[1]))
    paid[split] += np.sqrt(due * (1 - due) * variance)[split, None] * shocks
    return paid
