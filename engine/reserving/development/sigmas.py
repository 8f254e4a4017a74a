"""Mack's (1993) sigma of each step, also where it has too few link ratios to give its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array

from engine.refusal import Refusal
from engine.reserving.data import adder
from engine.reserving.data.annualised import as_given
from engine.reserving.development.choices import WEIGHT_OF_EXTREME
from engine.reserving.development.factors import (
    ObservedFactors,
    assumed_factor_warnings,
    observed_factors,
    refuse_infinite_factors,
)
from engine.reserving.development.outliers import extreme_warnings, outlier_warnings
from engine.reserving.development.ratios import Ratios, at_later_age
from engine.reserving.development.tail import FittedTail
from engine.schema import Array, Mask, Notice

LastSigma = Literal["mack", "log_linear"] | Annotated[float, Field(ge=0, le=1e12)]
POINTER = "/model/last_sigma"


@dataclass(frozen=True, eq=False)
class Steps:
    """One entry for each step between ages."""

    ratios: Ratios
    observed: ObservedFactors
    errors: Array
    """By origin and step: each ratio's distance from the data's own factor, scaled to have SD sigma."""
    sigma: Array

    @cached_property
    def factors(self) -> Array:
        """As projected with. 1 where growth from nothing gives no finite factor, and no origin needs one."""
        return 1 / np.where(self.observed.chosen > 0, self.observed.chosen, 1)

    def selecting(self, factors: Array) -> Self:
        return replace(self, observed=self.observed.selecting(factors))

    @cached_property
    def factor_variance(self) -> Array:
        return self.sigma**2 * self.ratios.average_variance()

    @cached_property
    def refit(self) -> csr_array:
        """From a standardised residual for each used ratio, in the order of `np.nonzero`, to the factors' errors."""
        ratios = self.ratios
        pull = (ratios.shares(WEIGHT_OF_EXTREME) * self.sigma)[ratios.used] / np.sqrt(ratios.precision[ratios.used])
        return adder(np.nonzero(ratios.used)[1], len(self.sigma), pull)

    @cached_property
    def residuals(self) -> Array:
        """By origin and step; 0 where there is none."""
        return np.divide(self.errors, self.sigma, out=np.zeros_like(self.errors), where=self.sigma > 0)

    @cached_property
    def has_residual(self) -> Mask:
        """A step's only ratio is fitted exactly, and so says nothing."""
        return np.asarray(self.ratios.used & (self.ratios.counts > 1) & (self.sigma > 0))


def standardised(residuals: Array) -> Array:
    """With a mean of 0 and a variance of 1 along the last axis, so that resampling keeps a model's moments."""
    centred = residuals - residuals.mean(axis=-1, keepdims=True)
    sd = centred.std(axis=-1, keepdims=True)
    return np.asarray(np.divide(centred, sd, out=np.zeros_like(centred), where=sd > 0))


def estimate_steps(ratios: Ratios, selected: Array, last_sigma: LastSigma) -> Steps:
    triangle = ratios.triangle
    # A step whose every ratio starts from zero keeps them, so that its factor is seen to be infinite.
    from_nothing = ratios.wanted & (triangle.cumulative[:, :-1] == 0) & (ratios.counts == 0)
    observed = observed_factors(triangle, ratios.weights() + at_later_age(from_nothing), selected)
    refuse_infinite_factors(triangle, observed)
    errors = ratios.errors
    # With equal credence the divisor is Mack's n - 1.
    squares, freedom = ((ratios.credence * each).sum(axis=0) for each in (errors**2, ratios.freedom))
    sigma = np.sqrt(np.divide(squares, freedom, out=np.zeros_like(squares), where=freedom > 0))
    return Steps(ratios, observed, errors, completed(sigma, ratios, last_sigma))


def matching_tail_sigma(steps: Steps, tail: FittedTail) -> float:
    """Mack (1999) takes the tail's sigma from steps whose factors are of like size. No development has none."""
    excess = np.append(0, np.abs(steps.factors - 1))
    order = np.argsort(excess, kind="stable")
    if not tail.increments.any():
        return 0.0
    return float(np.interp(abs(tail.increments.sum()), excess[order], np.append(0, steps.sigma)[order]))


def completed(sigma: Array, ratios: Ratios, rule: LastSigma) -> Array:
    """`sigma`, with the rule's value at every step that has fewer than two ratios."""
    known = ratios.counts > 1
    if known.all():
        return sigma
    if not isinstance(rule, str):
        return np.where(known, sigma, rule)
    if not known.any():
        detail = "No age has two usable link ratios, so no sigma can be estimated. Use more, or give last_sigma."
        raise Refusal("too_few_cells", detail, POINTER)
    return _by_macks_rule(sigma, known) if rule == "mack" else _log_linear(sigma, known)


def _by_macks_rule(sigma: Array, known: Mask) -> Array:
    """Mack (1993): carry on the fall of the two sigmas before, but never rise. Without two, copy the nearest."""
    first = int(known.argmax())
    sigma = np.where(np.arange(len(sigma)) <= first, sigma[first], sigma)
    for step in np.flatnonzero(~known).tolist():
        if step > first:
            older, newer = sigma[max(step - 2, 0)], sigma[step - 1]
            sigma[step] = min(newer**2 / older, older, newer) if older else 0
    return sigma


def _log_linear(sigma: Array, known: Mask) -> Array:
    steps = np.flatnonzero(known & (sigma > 0))
    if len(steps) < 2:
        detail = 'A log-linear last sigma needs two ages whose ratios vary. Use "mack", or give a number.'
        raise Refusal("too_few_cells", detail, POINTER)
    line = np.polyfit(steps, np.log(sigma[steps]), 1)
    return np.where(known, sigma, np.exp(np.polyval(line, np.arange(len(sigma)))))


def step_warnings(steps: Steps, rule: LastSigma) -> Iterator[Notice]:
    """All that the link ratios, factors and sigmas of one triangle give."""
    ratios, triangle = steps.ratios, as_given(steps.ratios.triangle)
    yield from ratios.warnings(steps.errors)
    yield from outlier_warnings(triangle, ratios.choices)
    yield from extreme_warnings(triangle, ratios.choices)
    yield from assumed_factor_warnings(triangle, steps.observed, np.append(False, ratios.needed)[None])
    yield from sigma_warnings(steps.sigma, steps.factors, ratios, rule)


def sigma_warnings(sigma: Array, factors: Array, ratios: Ratios, rule: LastSigma) -> Iterator[Notice]:
    """The last steps of any triangle have one ratio. Only the other uses of a rule are worth a warning."""
    known = ratios.counts > 1
    if known.all() and rule != "mack":
        yield Notice(
            code="last_sigma_unused", detail="Every age has two or more link ratios, so last_sigma is not used."
        )
    borrowed = ratios.needed & ~known
    unusual = (ratios.grid.past.mask[:, 1:].sum(axis=0) > 1) | (known.sum() < 2 and isinstance(rule, str))
    detail = "Too few link ratios are usable at {}, so the sigma there rests on last_sigma and not on the data."
    yield from ratios.steps_warning(borrowed & unusual, "sigma_assumed", detail)
    if ratios.counts.max(initial=0) == 2:
        detail = "No sigma rests on more than two link ratios, so the spread is itself very uncertain."
        yield Notice(code="few_residuals", detail=detail)
    if not isinstance(rule, str):
        return
    detail = "The sigma at {} is zero though the factor is not 1, so that development is taken as certain."
    yield from ratios.steps_warning(ratios.needed & (sigma == 0) & (factors != 1), "zero_sigma", detail)
    detail = 'The log-linear sigma at {} exceeds every estimated one. Use "mack" for last_sigma, or give a number.'
    yield from ratios.steps_warning(borrowed & (sigma > sigma[known].max(initial=0)), "rising_sigma", detail)
