"""The error of the claims development result in each future year (Merz and Wuthrich 2014)."""

from collections.abc import Iterator

import numpy as np

from engine.reserving.methods.mack.one_year import Valuation, change_covariance
from engine.reserving.model.stepwise import StepwiseModel
from engine.schema import Array, Output


class OriginYearError(Output):
    origin: str
    se: float


class YearError(Output):
    year: int
    """From 1, for the twelve months after the valuation."""
    se: float
    """Of the change in the total ultimate during that year, as seen from today."""
    by_origin: list[OriginYearError]


def run_off(model: StepwiseModel, earned: Array) -> Iterator[YearError]:
    earlier = Valuation(model, model.grid)
    for year in range(1, -(-model.grid.period_ends.max(initial=0) // 12) + 1):
        later = Valuation(model, earlier.grid.a_year_on())
        covariance = change_covariance(earlier, later) * np.outer(earned, earned)
        errors = zip(model.grid.origins, np.sqrt(covariance.diagonal().clip(min=0)), strict=True)
        rows = [OriginYearError(origin=origin, se=se) for origin, se in errors]
        yield YearError(year=year, se=np.sqrt(max(covariance.sum(), 0)), by_origin=rows)
        earlier = later
