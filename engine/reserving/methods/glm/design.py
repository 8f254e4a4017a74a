"""Which origins share a level, and which ages and calendar periods share a trend (Shapland 2016, 3.29)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeVar

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data import Grid
from engine.schema import Array

Kind = Literal["level", "development", "calendar"]
Period = TypeVar("Period")

OPTION: dict[Kind, str] = {"level": "origin_groups", "development": "development_trends", "calendar": "calendar_trends"}
MOST_PARAMETERS = 750


@dataclass(frozen=True)
class Term:
    """One parameter: the level of some origins, or the step into each of some ages or diagonals."""

    kind: Kind
    members: tuple[int, ...]
    """Positions on the grid, in order."""


@dataclass(frozen=True, eq=False)
class Design:
    grid: Grid
    terms: tuple[Term, ...]
    carries_calendar: bool
    """Whether the step into the latest diagonal repeats in every future one."""

    def of_kind(self, kind: Kind) -> list[int]:
        return [position for position, term in enumerate(self.terms) if term.kind == kind]

    def with_terms(self, terms: Iterable[Term]) -> Self:
        order = list(OPTION)
        return replace(self, terms=tuple(sorted(terms, key=lambda term: (order.index(term.kind), term.members))))

    def membership(self, kind: Kind) -> Array:
        """Axes: origin, age or diagonal; parameter."""
        grid = self.grid
        periods = {"level": grid.shape[0], "development": grid.shape[1], "calendar": grid.diagonal[-1, -1] + 1}
        matrix = np.zeros((periods[kind], len(self.terms)))
        for position in self.of_kind(kind):
            matrix[list(self.terms[position].members), position] = 1
        if kind == "calendar" and self.carries_calendar:
            matrix[grid.latest_diagonal :] = matrix[grid.latest_diagonal]
        return matrix

    @cached_property
    def effects(self) -> Array:
        """A row for each origin, then each age, then each diagonal. Steps accumulate."""
        trends = (self.membership(kind).cumsum(axis=0) for kind in ("development", "calendar"))
        return np.concatenate([self.membership("level"), *trends])

    @property
    def carried_calendar(self) -> Array:
        """Picks the parameter, if any, that is the step into each future diagonal."""
        return np.asarray(self.membership("calendar")[self.grid.latest_diagonal] * self.carries_calendar)

    @property
    def is_full(self) -> bool:
        """A level for each origin and a step into each age, and nothing else."""
        return not self.of_kind("calendar") and len(self.terms) == sum(self.grid.shape) - 1

    def periods(self, term: Term) -> list[str]:
        grid = self.grid
        if term.kind == "calendar":
            return [calendar_name(grid, diagonal) for diagonal in term.members]
        return [str((grid.origins if term.kind == "level" else grid.ages)[member]) for member in term.members]

    def name(self, term: Term) -> str:
        periods = self.periods(term)
        is_run = len(periods) > 1 and term.members[-1] - term.members[0] == len(periods) - 1
        return f"{term.kind} {f'{periods[0]} to {periods[-1]}' if is_run else listed(periods)}"


def calendar_name(grid: Grid, diagonal: int) -> str:
    """As in the diagnostics: the calendar period, or its number from 1 where the origins are not dates."""
    return grid.diagonal_label(diagonal) or str(diagonal + 1)


def given_design(
    grid: Grid,
    origin_groups: Sequence[Sequence[str]] | None,
    development_trends: Sequence[Sequence[int]] | None,
    calendar_trends: Sequence[Sequence[str]],
    carries_calendar: bool,
) -> Design:
    if origin_groups is None:
        origin_groups = [[origin] for origin in grid.origins]
    if development_trends is None:
        development_trends = [[age] for age in grid.ages[1:]]
    diagonals = {calendar_name(grid, diagonal): diagonal for diagonal in range(grid.latest_diagonal + 1)}

    def diagonal_index(name: str, pointer: str) -> int:
        if name not in diagonals:
            detail = f"There is no past calendar period {name}. The periods are {listed(diagonals)}."
            raise Refusal("unknown_cell", detail, pointer)
        return diagonals[name]

    levels = _terms("level", origin_groups, grid.origin_index)
    steps = _terms("development", development_trends, grid.age_index)
    terms = [*levels, *steps, *_terms("calendar", calendar_trends, diagonal_index)]
    grouped = {member for term in levels for member in term.members}
    if absent := [origin for i, origin in enumerate(grid.origins) if i not in grouped]:
        detail = f"Origins {listed(absent)} are in no group. Every origin needs a level, its own or a shared one."
        raise Refusal("invalid_request", detail, "/model/origin_groups")
    if len(terms) > MOST_PARAMETERS:
        detail = f"The design has {len(terms)} parameters, and the limit is {MOST_PARAMETERS}. Group origins or ages."
        raise Refusal("limit_exceeded", detail, "/model")
    return Design(grid, (), carries_calendar).with_terms(terms)


def _terms(kind: Kind, groups: Sequence[Sequence[Period]], locate: Callable[[Period, str], int]) -> list[Term]:
    seen: set[int] = set()
    terms = []
    for number, group in enumerate(groups):
        members = []
        for position, period in enumerate(group):
            pointer = f"/model/{OPTION[kind]}/{number}/{position}"
            member = locate(period, pointer)
            if member in seen:
                raise Refusal("conflicting_options", f"{period} is in {OPTION[kind]} twice. Give it once.", pointer)
            if member == 0 and kind != "level":
                detail = f"Trends are steps into a period, and none leads into the first, {period}. Remove it."
                raise Refusal("invalid_request", detail, pointer)
            seen.add(member)
            members.append(member)
        terms.append(Term(kind, tuple(sorted(members))))
    return terms
