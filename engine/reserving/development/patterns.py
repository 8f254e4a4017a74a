"""From factors to each age's share of the ultimate, and from those shares to each origin's amounts."""

from collections.abc import Iterator

import numpy as np

from engine.reserving.data import Grid, Triangle
from engine.reserving.data.annualised import past_shares
from engine.schema import Array, Index, Mask, Notice, Output
from engine.streams import Streams


class Developed(Output):
    age: int
    share: float
    """Of the ultimate, by this age."""


def pattern(reciprocal: Array, tail: Array) -> Array:
    """Each age's share of the ultimate, tail included."""
    ages = len(reciprocal) + 1
    shares = np.empty((ages + len(tail), reciprocal.shape[1]))
    developed = 1 / (1 + tail.sum(axis=0))
    shares[ages:] = tail * developed
    for age in range(ages - 1, 0, -1):
        earlier = developed * reciprocal[age - 1]
        np.subtract(developed, earlier, out=shares[age])
        developed = earlier
    shares[0] = developed
    return shares


def shares_to_last_age(reciprocal: Array) -> Array:
    """The pattern of one set of factors, without a tail."""
    return pattern(reciprocal[:, None], np.zeros((0, 1)))[:, 0]


def implied_factors(square: Array) -> Array:
    """From fitted increments. They are of all origins together, since a calendar trend gives each its own."""
    cumulative = square.sum(axis=0).cumsum()
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(cumulative[1:] / cumulative[:-1])


def developed_by_age(grid: Grid, shares: Array) -> list[Developed]:
    return [Developed(age=age, share=share) for age, share in zip(grid.ages, shares.cumsum(), strict=True)]


def grossed_up(to_date: Array, developed: Array, streams: Streams | None = None) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.asarray(to_date / developed)
    return np.where(is_zero, 0, levels) if (is_zero := np.equal(developed, 0)).any() else levels


def chain_ladder_square(to_date: Array, counted: Array, reciprocal: Array) -> Array:
    """Every cell's increment, past and future. `counted` is how much of each cell is in the amount to date."""
    shares = shares_to_last_age(reciprocal)
    return np.outer(grossed_up(to_date, counted @ shares), shares)


def latest_amounts(triangle: Triangle, shares: Array) -> Array:
    """Where increments are unknown, the known ones are grossed up by each age's share of the ultimate."""
    past = past_shares(triangle.grid)
    known, whole = (triangle.counted * past) @ shares, past @ shares
    estimated = ~triangle.has_latest & (known > 0)
    return np.asarray(triangle.to_date * np.divide(whole, known, out=np.ones_like(known), where=estimated))


def developed(latest: Array, factors: Array, grid: Grid, first: Index | None = None) -> Array:
    """By origin and observed age: the projected cumulative amount, from the latest age or `first` on; else 0."""
    ages, starts = np.arange(len(factors) + 1), (grid.latest_age if first is None else first)[:, None]
    growth = np.where(ages > starts, np.append(1, factors), 1).cumprod(axis=1)
    return np.asarray(latest[:, None] * growth * (ages >= starts))


def latest_warnings(triangle: Triangle, grid: Grid, idle: Mask, exposed: Mask | bool = True) -> Iterator[Notice]:
    """`idle` marks the origins that have nothing to be projected from."""
    yield from idle_warning(grid, idle & exposed & grid.future.mask.any(axis=1))
    detail = (
        "The amount to date of {} is not all known. The model estimates the rest and counts it as past; the "
        "spread may not allow for that estimate."
    )
    yield from grid.origin_warning(~triangle.has_latest & ~idle, "latest_estimated", detail)


def idle_warning(grid: Grid, origins: Mask) -> Iterator[Notice]:
    detail = (
        "No amount is known for {}, or it is zero, so nothing is projected there. If claims will emerge, use a "
        "model that rests on premium or exposure: a Bornhuetter-Ferguson or Cape Cod projection, or the GLM with "
        "origin_groups."
    )
    return grid.origin_warning(origins, "nothing_to_develop", detail)
