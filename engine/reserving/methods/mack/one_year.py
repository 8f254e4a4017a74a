"""A later valuation under Mack's model: the change in the ultimates by formula, and by setting the reserve again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.reserving.data import Grid
from engine.reserving.data.annualised import past_shares
from engine.reserving.development.ratios import steps_taken
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array
from engine.streams import Streams


@dataclass(frozen=True, eq=False)
class Valuation:
    """What the factors will rest on at a later date. The tail stays as it is set today. Axes: origin, step."""

    model: StepwiseModel
    grid: Grid

    @cached_property
    def taken(self) -> Array:
        """The share of each step that lies before this valuation."""
        return steps_taken(self.grid, self.model.steps.factors)

    @cached_property
    def seen(self) -> Array:
        """The part of that which comes after today."""
        return np.where(self.model.left > 0, self.taken - (1 - self.model.left), 0).clip(min=0)

    @cached_property
    def credence(self) -> Array:
        """Of the ratios that are new, or that are short today and will be whole."""
        ratios = self.model.steps.ratios
        is_wanted = (
            ~self.model.grid.past.mask[:, 1:]
            | (ratios.triangle.has_link & ~ratios.choices.outlying(ratios.grid))[:, 1:]
        )
        return np.asarray(ratios.choices.credence(self.grid)[:, 1:] * is_wanted * (self.seen > 0))

    @cached_property
    def old_sums(self) -> tuple[Array, Array]:
        """By step: the weighted earlier and later amounts of today's whole ratios that will still be used.

        A factor that is selected, or that leaves out extremes, keeps its margin over them.
        """
        steps, ratios = self.model.steps, self.model.steps.ratios
        credence = ratios.choices.credence(self.grid)[:, 1:] * (self.model.left == 0)
        kept = credence * ratios.choices.by_size(ratios.base) * ratios.base
        return kept.sum(axis=0), (kept * (ratios.values + steps.factors - ratios.centre)).sum(axis=0)

    def weights(self, credence: Array, before: Array) -> Array:
        return np.asarray(credence * self.model.steps.ratios.choices.by_size(before) * (before > 0))

    @cached_property
    def effects(self) -> tuple[Array, Array]:
        """A new amount's miss moves its own origin's ultimate, and through the revised factor those still to come.

        The first array is by how much a miss moves its step's factor, and the second is the amount that has the step
        still to take.
        """
        before = self.model.cumulative[:, :-1]
        weights = self.weights(self.credence, before)
        volume = self.old_sums[0] + (weights * before).sum(axis=0)
        # A miss in part of a period is annualised with its ratio.
        pull = np.divide(weights, volume * self.taken, out=np.zeros_like(before), where=weights > 0)
        return pull, before * (1 - self.taken)

    @cached_property
    def tail_seen(self) -> Array:
        """By origin: the share of the tail's uncertainty that comes before this valuation."""
        return np.asarray((self.model.tail_shares - self.model.tail.shares_left(self.grid)).sum(axis=1))


def change_covariance(earlier: Valuation, later: Valuation) -> Array:
    """Between origins, of the change in their ultimates from one valuation to the other.

    This is the linear approximation of Merz and Wuthrich (2008, 2014). A new amount misses today's forecast by process
    noise and by its factor's error, and each valuation's ultimates are linear in those misses.
    """
    model = later.model
    steps, before, last = model.steps, model.cumulative[:, :-1], model.cumulative[:, -1]
    (pull, waiting), (old_pull, old_waiting) = later.effects, earlier.effects
    new, old = (later.seen - earlier.seen).clip(min=0), earlier.seen

    # A miss that is new moves its own origin, and others by its pull. One that the earlier valuation had seen counts
    # only as far as its pull has changed. Summing over each step's cells first keeps large triangles quick.
    variance = (steps.sigma * model.onward) ** 2 * model.size(before)
    now, both, then = (
        (variance * it).sum(axis=0) for it in (pull**2 * (new + old), pull * old_pull * old, old_pull**2 * old)
    )
    crossed = waiting @ (variance * new * pull - old_waiting * both).T
    process = (waiting * now) @ waiting.T + (old_waiting * then) @ old_waiting.T + crossed + crossed.T
    moved = waiting * (pull * (new + old) * before).sum(axis=0) - old_waiting * (old_pull * old * before).sum(axis=0)
    by_factor = (moved + new * before) * model.onward * np.sqrt(steps.factor_variance)

    # The tail is never revised, so its error comes to light as it is paid.
    tail_share = later.tail_seen - earlier.tail_seen
    shared = np.column_stack([by_factor, last * tail_share * model.tail.sd])
    own = (variance * new).sum(axis=1) + model.size(last) * tail_share * model.tail_sigma**2
    if earlier.grid.latest_diagonal == model.grid.latest_diagonal:
        own = own + model.opening_error
    return np.asarray(process + shared @ shared.T + np.diag(own))


def rereserve(year: Valuation, future: Array, streams: Streams) -> Array:
    """By origin: the simulated year's amounts, plus the chain-ladder reserve at its end."""
    model, size = year.model, future.shape[1]
    cells, rng = model.grid.future, streams.generator("within the year")
    whole = future + model.emerged[:, None] if model.grid.elapsed < 1 else future
    cumulative = model.start[:, None].repeat(size, axis=1)
    if opening := cells.columns[0].stop:
        cumulative[-opening:] = whole[:opening]
    shares, given = past_shares(year.grid)[:, 1:], model.steps.ratios.triangle.cumulative
    for step, factor in enumerate(model.steps.factors):
        column = cells.columns[step + 1]
        first = len(cumulative) - column.stop + column.start
        rows = slice(first, first + np.count_nonzero(year.seen[:, step]))
        before, taken, share = cumulative[rows], year.taken[rows, step, None], shares[rows, step, None]
        after = before + whole[column][: len(before)]
        if (taken < 1).any():
            # The year ends inside the last of these cells, so only a part of its miss is known by then.
            sd = model.steps.sigma[step] * np.sqrt(taken[-1] * (1 - taken[-1]) * model.size(before[-1]))
            miss = taken[-1] * (after[-1] - factor * before[-1]) + sd * rng.standard_normal(size)
            after[-1] = factor * before[-1] + miss / taken[-1]
        # A ratio that is short today starts from the amount that was given, and not from the one cast back.
        base = np.where(model.left[rows, step, None] < 1, given[rows, step, None], before)
        weights = year.weights(year.credence[rows, step, None], base)
        volume, reached = (
            old[step] + (weights * new).sum(axis=0) for old, new in zip(year.old_sums, (base, after), strict=True)
        )
        revised = np.divide(reached, volume, out=np.full_like(volume, factor), where=volume > 0)
        if (taken < 1).any():
            onward = np.where(revised > 0, revised, factor)
            after[-1] = (before[-1] + share[-1] * (after[-1] - before[-1])) * onward / (1 + share[-1] * (onward - 1))
        cumulative[rows] = after
        cumulative[rows.stop :] *= revised
    return np.asarray(cumulative - model.latest[:, None] + _tail(year, cumulative, future, streams))


def _tail(year: Valuation, at_last_age: Array, future: Array, streams: Streams) -> Array:
    """By origin: the tail's payments in the year, and its reserve at the year's end."""
    model, now, then = year.model, year.model.grid.tail_left, year.grid.tail_left
    due = np.divide(now - then, now, out=np.zeros_like(now), where=now > 0)
    simulated = future[len(future) - due.size :].reshape(-1, *at_last_age.shape)
    amounts = np.einsum("ot,toi->oi", due, simulated) + at_last_age * (then @ model.tail.increments)[:, None]
    if model.grid.elapsed < 1 and due.size:
        # A share of a period's amount varies by less than the amount of that share of the period does.
        variance = (due * (1 - due) * model.tail_shares).sum(axis=1)[:, None] * model.size(at_last_age)
        shocks = streams.generator("tail within the year").standard_normal(amounts.shape)
        amounts += model.tail_sigma * np.sqrt(variance) * shocks
    return np.asarray(amounts)
