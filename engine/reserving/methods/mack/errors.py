"""Mack's (1993, 1999) prediction error, Merz and Wuthrich's (2008) one-year error, and each ratio's influence."""

import numpy as np

from engine.reserving.methods.mack.one_year import Valuation, change_covariance
from engine.reserving.model import Analytic
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array


def analytic_error(model: StepwiseModel, year: Valuation) -> Analytic:
    """Origins share the factors' errors and nothing else. No factor is divided by, so flat ages give 0, not NaN."""
    steps, before, last = model.steps, model.cumulative[:, :-1], model.cumulative[:, -1]
    in_tail = model.tail_shares.sum(axis=1)
    process = (model.size(before) * model.left) @ (steps.sigma * model.onward) ** 2
    process += model.size(last) * in_tail * model.tail_sigma**2 + model.opening_error
    by_step = before * model.left * model.onward * np.sqrt(steps.factor_variance)
    by_factor = np.column_stack([by_step, last * in_tail * model.tail.sd])
    return Analytic(np.diag(process), by_factor @ by_factor.T, change_covariance(Valuation(model, model.grid), year))


def link_influence(model: StepwiseModel, earned: Array) -> Array:
    """The change in the total reserve when each link ratio alone is left out. It is linear in each factor."""
    steps, ratios = model.steps, model.steps.ratios
    shares = ratios.shares()
    removable = ratios.averaged & (shares < 1) & ~steps.observed.is_selected
    moved = -shares * ratios.deviations(ratios.values, ratios.average) / np.where(removable, 1 - shares, np.nan)
    change = moved * (earned @ (model.cumulative[:, :-1] * model.left)) * model.onward
    return np.pad(change, ((0, 0), (1, 0)), constant_values=np.nan)
