"""The factors of the observed triangle, and what is done where the data gives none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data import Grid, Triangle, without_dust
from engine.schema import Array, Mask, Notice, Output, Parameter, number

REMEDY = "Give that factor in selected_factors, or use glm_bootstrap."


class Factor(Output):
    from_age: int
    to_age: int
    value: float | None
    """Null where the earlier amounts add up to zero."""


class ChosenFactor(Factor):
    volume_weighted: float | None
    selected: bool


@dataclass(frozen=True)
class ObservedFactors:
    """One entry for each step from an age to the next. Factors are reciprocals, as in `sums`."""

    base: Array
    growth: Array
    from_data: Array
    """The weighted average; where the data gives no factor, the selection or 1."""
    chosen: Array
    is_selected: Mask
    is_known: Mask
    """Whether the data gives a factor."""

    @property
    def values(self) -> Array:
        """The chosen factors themselves; infinite after growth from nothing."""
        return np.divide(1, self.chosen, out=np.full_like(self.chosen, np.inf), where=self.chosen != 0)

    def selecting(self, factors: Array) -> Self:
        """With these factors too, where they are not NaN and none is selected yet."""
        is_new = ~np.isnan(factors) & ~self.is_selected
        return replace(self, chosen=np.where(is_new, 1 / factors, self.chosen), is_selected=self.is_selected | is_new)


@dataclass(frozen=True, eq=False)
class Selected:
    """What a model made of one triangle's link ratios."""

    triangle: Triangle
    used: Mask
    """By origin and step."""
    factors: Array
    """By step, as projected with."""


def link_sums(triangle: Triangle, weights: Array) -> tuple[Array, Array, Array]:
    """By step: the weighted amounts before, their growth, and the amounts after.

    `weights` are those of the link ratio into each cell, as `LinkChoices.link_weights` gives them.
    """
    amounts = triangle.cumulative[:, :-1], triangle.incremental[:, 1:], triangle.cumulative[:, 1:]
    base, growth, later = (_net(weights[:, 1:] * each) for each in amounts)
    return base, growth, later


def average_factors(triangle: Triangle, weights: Array) -> Array:
    """By step; not finite where the weighted ratios give no factor."""
    base, _, later = link_sums(triangle, weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        return later / base


def observed_factors(triangle: Triangle, weights: Array, selected: Array | float = np.nan) -> ObservedFactors:
    """`weights` are those of the link ratio into each cell. `selected` is NaN where the data's own factor stands."""
    base, growth, later = link_sums(triangle, weights)
    selection = np.ones(len(base)) / selected
    is_selected = ~np.isnan(selection)
    is_known = (later != 0) & (np.sign(base) != -np.sign(later))
    grid = triangle.grid
    for step in np.flatnonzero(~is_known & ~is_selected):
        ages, column = f"{grid.ages[step]} to {grid.ages[step + 1]}", np.arange(len(base) + 1) == step + 1
        if base[step]:
            cells = grid.cells((weights > 0) & column)
            detail = f"The amounts add up to zero or change sign from age {ages}, at {listed(cells)}. {REMEDY}"
            raise Refusal("unsuitable_data", detail, triangle.pointer, cells)
        cells = grid.cells((triangle.incremental != 0) & column)
        if cells and not weights[:, step + 1].any():
            detail = (
                f"No link ratio is left from age {ages}, though {listed(cells)} developed. Leave out fewer. {REMEDY}"
            )
            raise Refusal("too_few_cells", detail, triangle.pointer, cells)
    from_data = np.divide(base, base + growth, out=np.where(is_selected, selection, 1.0), where=is_known)
    return ObservedFactors(base, growth, from_data, np.where(is_selected, selection, from_data), is_selected, is_known)


def refuse_infinite_factors(triangle: Triangle, factors: ObservedFactors) -> None:
    """Growth from nothing is harmless until an origin with an amount has to pass through it."""
    grid = triangle.grid
    for step in np.flatnonzero(factors.chosen == 0):
        if triangle.to_date[grid.latest_age <= step].any():
            cells = grid.cells(triangle.has_link & (np.arange(len(grid.ages)) == step + 1))
            detail = (
                f"The amounts at {listed(cells)} grew from nothing, so the factor from age {grid.ages[step]} is "
                f"infinite. {REMEDY}"
            )
            raise Refusal("unsuitable_data", detail, triangle.pointer, cells)


def assumed_factor_warnings(triangle: Triangle, factors: ObservedFactors, needed: Mask) -> Iterator[Notice]:
    """`needed` marks the future cells of origins that have something to develop."""
    assumed = np.append(False, ~factors.is_known & ~factors.is_selected) & needed.any(axis=0)
    if assumed.any():
        grid = triangle.grid
        detail = (
            f"Only zeros or missing cells lead into ages {listed(grid.ages[j] for j in np.flatnonzero(assumed))}, "
            "so their factors are taken as 1. If more will be paid, give selected_factors."
        )
        yield Notice(code="factor_assumed", detail=detail, cells=grid.cells(grid.past.mask & assumed))


def factor_rows(grid: Grid, values: Array, volume_weighted: Array, selected: Mask) -> list[ChosenFactor]:
    return [
        ChosenFactor(
            from_age=grid.ages[j],
            to_age=grid.ages[j + 1],
            value=number(values[j]),
            volume_weighted=number(volume_weighted[j]),
            selected=is_selected,
        )
        for j, is_selected in enumerate(selected.tolist())
    ]


def factor_parameters(factors: Sequence[Factor], errors: Array) -> list[Parameter]:
    return [
        Parameter(name=f"factor {step.from_age}-{step.to_age}", value=step.value, se=number(se))
        for step, se in zip(factors, errors, strict=True)
        if step.value is not None
    ]


def _net(amounts: Array) -> Array:
    """Column sums, exactly zero where the amounts cancel."""
    return without_dust(amounts.sum(axis=0), np.abs(amounts).sum(axis=0))
