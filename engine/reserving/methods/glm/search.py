"""The search for a design with only significant parameters (Shapland 2016, 5.4 and note 51)."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.methods.glm.design import OPTION, Design, Term
from engine.reserving.methods.glm.estimate import Contrasts, Estimate
from engine.schema import Options

POINTER = "/model/parameter_search"
MOST_ORIGINS_AND_AGES = 130
FEWEST_CARRIED_STEPS = 3
# Steadies the ranking where the model fits exactly and every error is rounding.
LEAST_VARIANCE = 1e-14

Fitter = Callable[[Design], Estimate]


class ParameterSearch(Options):
    t_threshold: float = Field(default=2, gt=0, le=100)
    """A parameter stays if it is this many standard errors from its neighbours."""
    calendar: bool = True
    """Also look for calendar trends, when `calendar_trends` gives none."""

    def best(self, design: Design, fit: Fitter) -> Design:
        if sum(design.grid.shape) > MOST_ORIGINS_AND_AGES:
            detail = (
                f"The search takes at most {MOST_ORIGINS_AND_AGES} origins and ages together, not "
                f"{sum(design.grid.shape)}. Use longer periods, or give the design."
            )
            raise Refusal("limit_exceeded", detail, POINTER)
        given_calendar = design.of_kind("calendar")
        design, estimate = self._pruned(design, fit(design), fit)
        if self.calendar and not given_calendar:
            for wider in _with_calendar(design, estimate):
                # There may be too many levels and development trends left to tell calendar trends from.
                with suppress(Refusal):
                    pruned, _ = self._pruned(wider, fit(wider), fit)
                    return pruned if pruned.of_kind("calendar") else design
        return design

    def _pruned(self, design: Design, estimate: Estimate, fit: Fitter) -> tuple[Design, Estimate]:
        """Remove the least significant parameter and refit, until all that remain are significant."""
        while True:
            for terms in self._weak(estimate):
                with suppress(Refusal):
                    smaller = _merged(design, terms)
                    design, estimate = smaller, fit(smaller)
                    break
            else:
                return design, estimate

    def _weak(self, estimate: Estimate) -> list[list[Term]]:
        """Neighbours that could be one parameter, and calendar trends that could be none; weakest first."""
        design, covariance = estimate.sample.design, estimate.covariance(estimate.pearson_scale)
        contrasts = Contrasts(estimate.parameters, covariance + LEAST_VARIANCE * np.eye(len(covariance)))
        tests: list[tuple[int, ...]] = [pair for kind in OPTION for pair in pairwise(design.of_kind(kind))]
        # The level of a mirrored group is the logarithm of its size, which says nothing beside a positive one.
        signs = np.sign(estimate.solution.signs[:, 0] @ design.membership("level"))
        tests = [test for test in tests if signs[test[0]] == signs[test[1]]]
        tests += [(position,) for position in design.of_kind("calendar")]
        ranked = sorted((abs(contrasts.t(*test)), test) for test in tests)
        return [[design.terms[position] for position in test] for t, test in ranked if t < self.t_threshold]


def _merged(design: Design, terms: list[Term]) -> Design:
    """Two terms become one; one alone becomes zero."""
    joined = Term(terms[0].kind, tuple(sorted(member for term in terms for member in term.members)))
    others = [term for term in design.terms if term not in terms]
    return design.with_terms([*others, joined] if len(terms) > 1 else others)


def _with_calendar(design: Design, estimate: Estimate) -> Iterator[Design]:
    """A step into each fitted diagonal; then without the first, which may be all that the levels absorb."""
    cells = estimate.sample.cells
    diagonals = np.unique(design.grid.diagonal[cells.origin, cells.age]).tolist()
    if len(diagonals) > MOST_ORIGINS_AND_AGES:
        detail = f"The search takes at most {MOST_ORIGINS_AND_AGES} calendar periods. Set its `calendar` to false."
        raise Refusal("limit_exceeded", detail, f"{POINTER}/calendar")
    # The latest steps start as one, lest a single odd diagonal be carried on for ever.
    earlier, latest = diagonals[:-FEWEST_CARRIED_STEPS], tuple(diagonals[-FEWEST_CARRIED_STEPS:])
    for skipped in (1, 2):
        steps = [*((diagonal,) for diagonal in earlier[skipped:]), latest]
        if earlier and len(estimate.parameters) + len(steps) < len(cells):
            yield design.with_terms([*design.terms, *(Term("calendar", step) for step in steps)])
