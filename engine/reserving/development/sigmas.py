"""Mack's (1993) sigma of each step, also where it has too few link ratios to give its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.development.factors import ObservedFactors, observed_factors, refuse_infinite_factors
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
    factors: Array
    """As projected with. 1 where growth from nothing gives no finite factor, and no origin needs one."""
    volume: Array
    """The sum of the amounts that the used ratios start from."""
    errors: Array
    """By origin and step: each ratio's distance from the data's own factor, scaled to have SD sigma."""
    sigma: Array

    @property
    def factor_variance(self) -> Array:
        return np.divide(self.sigma**2, self.volume, out=np.zeros_like(self.volume), where=self.volume > 0)


def estimate_steps(ratios: Ratios, selected: Array, last_sigma: LastSigma) -> Steps:
    triangle = ratios.triangle
    # A step whose every ratio starts from zero keeps them, so that its factor is seen to be infinite.
    from_nothing = ratios.wanted & (triangle.cumulative[:, :-1] == 0) & (ratios.counts == 0)
    observed = observed_factors(triangle, at_later_age(ratios.used | from_nothing).astype(float), selected)
    refuse_infinite_factors(triangle, observed)
    factors = 1 / np.where(observed.chosen > 0, observed.chosen, 1)
    errors = np.sqrt(ratios.base) * ratios.deviations(ratios.values, ratios.average)
    sigma = np.sqrt((errors**2).sum(axis=0) / np.maximum(ratios.counts - 1, 1))
    return Steps(ratios, observed, factors, ratios.base.sum(axis=0), errors, completed(sigma, ratios, last_sigma))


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
