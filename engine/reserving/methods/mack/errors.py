"""Mack's (1993, 1999) prediction error, Merz and Wuthrich's (2008) one-year error, and each ratio's influence."""

import numpy as np

from engine.reserving.methods.mack.one_year import NextYear, one_year_covariance
from engine.reserving.model import Analytic
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array


def analytic_error(model: StepwiseModel, year: NextYear) -> Analytic:
    """Origins share the factors' errors and nothing else. No factor is divided by, so flat ages give 0, not NaN."""
    steps, before, last = model.steps, model.cumulative[:, :-1], model.cumulative[:, -1]
    in_tail = last * model.tail_shares.sum(axis=1)
    process = np.abs(before) @ (steps.sigma * model.onward) ** 2 + np.abs(in_tail) * model.tail_sigma**2
    by_factor = np.column_stack([before * model.onward * np.sqrt(steps.factor_variance), in_tail * model.tail.sd])
    return Analytic(np.diag(process), by_factor @ by_factor.T, one_year_covariance(model, year))


def link_influence(model: StepwiseModel, earned: Array) -> Array:
    """The change in the total reserve when each link ratio alone is left out. It is linear in each factor."""
    steps, ratios = model.steps, model.steps.ratios
    removable = ratios.used & (ratios.counts > 1) & ~steps.observed.is_selected
    rest = np.where(removable, steps.volume - ratios.base, np.nan)
    moved = -np.sqrt(ratios.base) * steps.errors / rest
    change = moved * (earned @ model.cumulative[:, :-1]) * model.onward
    return np.pad(change, ((0, 0), (1, 0)), constant_values=np.nan)
