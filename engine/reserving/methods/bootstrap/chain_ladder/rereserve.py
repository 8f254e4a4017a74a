"""The reserve that the same method would set a year from now, given a simulated year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.reserving.data import Triangle
from engine.reserving.development.choices import LinkChoices, latest_cells
from engine.reserving.development.factors import ObservedFactors
from engine.reserving.development.sums import Development, reciprocals
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel
from engine.schema import Array


def rereserver(
    model: OdpModel, triangle: Triangle, choices: LinkChoices, factors: ObservedFactors, latest: Array
) -> Callable[[Array], Array]:
    """Priors and the tail stay. A selected factor keeps its margin over the old ratios, and takes in the new."""
    grid, steps = model.projector.grid, len(factors.base)
    future, later = grid.future, grid.a_year_on()
    in_year, by_age = grid.due_within(12), future.age <= steps
    weights = latest_cells(later, choices.latest_periods) / model.exposure[:, None]

    # The ratios already seen are constants. The new ones form a triangle that starts from today's amounts.
    seen = weights * (triangle.has_link & ~choices.outlying(grid))
    old_base = (seen[:, 1:] * triangle.cumulative[:, :-1]).sum(axis=0)[:, None]
    old_growth = (seen * triangle.incremental)[:, 1:].sum(axis=0)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = np.where(factors.is_selected & (factors.from_data != 0), 1 / factors.chosen - 1 / factors.from_data, 0)
    old_growth += old_base * margin[:, None]
    new = Development(later, weights * ~grid.past.mask, later.past.mask.astype(float))
    known = np.zeros(weights.shape)
    known[np.arange(len(latest)), grid.latest_age] = latest
    places = np.flatnonzero(~grid.past.mask[later.past.origin, later.past.age])
    still_due = future.unpack((~in_year).astype(float), fill=0)
    projector = replace(model.projector, counted=new.counted)

    def rereserve(simulated: Array) -> Array:
        amounts = later.past.pack(known)[:, None].repeat(simulated.shape[1], axis=1)
        amounts[places] = simulated[in_year & by_age]
        base, growth = new.sums(amounts)
        refitted = reciprocals(base + old_base, growth + old_growth, model.reciprocal)
        levels, shares = projector.levels(refitted, new.to_date @ amounts)
        return np.asarray(future.by_origin @ (simulated * in_year[:, None]) + levels * (still_due @ shares))

    return rereserve
