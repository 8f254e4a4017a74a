"""The amounts that development factors project from."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import Refusal
from engine.reserving.checks import origin_warning
from engine.reserving.grid import Grid
from engine.reserving.triangle import Triangle
from engine.schema import Array, Mask, Notice

LARGEST_FIGURE = 1e90


def latest_amounts(triangle: Triangle, shares: Array) -> Array:
    """Where increments are unknown, the known ones are grossed up by each age's share of the ultimate."""
    known, whole = triangle.counted @ shares, triangle.grid.past.mask @ shares
    estimated = ~triangle.has_latest & (known > 0)
    return np.asarray(triangle.to_date * np.divide(whole, known, out=np.ones_like(known), where=estimated))


def latest_warnings(triangle: Triangle, grid: Grid, idle: Mask, exposed: Mask | bool = True) -> Iterator[Notice]:
    """`idle` marks the origins that have nothing to be projected from."""
    detail = (
        "No amount is known for {}, or it is zero, so nothing is projected there. If claims will emerge, use a "
        "model that rests on premium or exposure."
    )
    yield from origin_warning(grid, idle & exposed & grid.future.mask.any(axis=1), "nothing_to_develop", detail)
    detail = (
        "The amount to date of {} is not all known. The model estimates the rest and counts it as past; the "
        "errors do not allow for that estimate."
    )
    yield from origin_warning(grid, ~triangle.has_latest & ~idle, "latest_estimated", detail)


def developed(latest: Array, factors: Array, grid: Grid) -> Array:
    """By origin and observed age: the projected cumulative amount, from the origin's latest age on; else 0."""
    ages, starts = np.arange(len(factors) + 1), grid.latest_age[:, None]
    growth = np.where(ages > starts, np.append(1, factors), 1).cumprod(axis=1)
    return np.asarray(latest[:, None] * growth * (ages >= starts))


def require_finite(*figures: Array) -> None:
    if not all((np.abs(values) < LARGEST_FIGURE).all() for values in figures):
        detail = "The projected amounts or their errors are too large to hold. Exclude the extreme cells as outliers."
        raise Refusal("numerical_overflow", detail, "/model")
