"""The next twelve months under Mack's model: by formula, and by setting the reserve again."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.reserving.development.choices import latest_cells
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array, Mask


@dataclass(frozen=True)
class NextYear:
    """What the factors will rest on in a year. The tail stays as it is set today."""

    taken: Mask
    """By origin and step: the steps taken within the year."""
    joining: Mask
    """Those of `taken` that will enter a factor."""
    volume: Array
    """By step: the earlier amounts of today's ratios that will still be used."""
    reached: Array
    """Their later amounts. A selected factor keeps its margin over them, and moves with the new ratios."""
    tail_due: Mask
    """By origin and tail period: what is paid within the year."""

    @classmethod
    def of(cls, model: StepwiseModel, latest_periods: int | None) -> Self:
        grid, ratios = model.grid, model.steps.ratios
        recent = latest_cells(grid.a_year_on(), latest_periods)[:, 1:]
        due = grid.future.unpack(grid.due_within(12).astype(float), fill=0) > 0
        taken, tail_due = np.hsplit(due[:, 1:], [len(ratios.counts)])
        kept = ratios.base * recent
        values = ratios.values + (model.steps.factors - ratios.average) * model.steps.observed.is_selected
        return cls(taken, taken & recent, kept.sum(axis=0), (kept * values).sum(axis=0), tail_due)


def one_year_covariance(model: StepwiseModel, year: NextYear) -> Array:
    """Merz and Wuthrich's linear approximation, for any number of new diagonals.

    A new cell misses its forecast by process noise and by its factor's error. That miss moves its own origin's
    ultimate, and through the revised factor the ultimates of the origins that have the step still to come.
    """
    steps, before, last = model.steps, model.cumulative[:, :-1], model.cumulative[:, -1]
    joining = year.joining & (before > 0)
    volume = year.volume + (before * joining).sum(axis=0)
    weight = np.divide(joining, volume, out=np.zeros_like(before), where=joining)
    origin, step = np.nonzero(year.taken)

    # Axes: origin, new cell.
    effect = (before * ~year.taken)[:, step] * weight[origin, step]
    effect[origin, np.arange(len(origin))] = 1
    effect *= model.onward[step]
    by_process = effect * steps.sigma[step] * np.sqrt(np.abs(before[origin, step]))
    of_factor = (step[:, None] == np.arange(len(volume))) * np.sqrt(steps.factor_variance)
    by_factor = (effect * before[origin, step]) @ of_factor

    tail_share = (year.tail_due * model.tail_shares).sum(axis=1)
    shared = np.column_stack([by_process, by_factor, last * tail_share * model.tail.sd])
    return np.asarray(shared @ shared.T + np.diag(np.abs(last) * tail_share * model.tail_sigma**2))


def rereserve(model: StepwiseModel, year: NextYear, future: Array) -> Array:
    """By origin: the simulated year's amounts, plus the chain-ladder reserve at its end."""
    cells, origins = model.grid.future, len(model.latest)
    cumulative = model.latest[:, None].repeat(future.shape[1], axis=1)
    for step, factor in enumerate(model.steps.factors):
        column = cells.columns[step + 1]
        first = origins - column.stop + column.start
        waiting = first + np.count_nonzero(year.taken[:, step])
        before, amounts = cumulative[first:waiting], future[column][: waiting - first]
        joins = year.joining[first:waiting, step, None] & (before > 0)
        volume = year.volume[step] + (before * joins).sum(axis=0)
        before += amounts
        reached = year.reached[step] + (before * joins).sum(axis=0)
        cumulative[waiting:] *= np.divide(reached, volume, out=np.full_like(volume, factor), where=volume > 0)
    ultimate = cumulative * (1 + ~year.tail_due @ model.tail.increments)[:, None]
    in_tail = future[len(future) - year.tail_due.size :].reshape(-1, *cumulative.shape)
    return np.asarray(ultimate - model.latest[:, None] + np.einsum("ot,toi->oi", year.tail_due, in_tail))
