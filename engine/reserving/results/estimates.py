"""The tables that need no simulation: the point estimate and the analytic error."""

import math

import numpy as np

from engine.reserving.data import Grid, Triangle
from engine.reserving.model import Analytic
from engine.schema import Array, Output, number


class Point(Output):
    latest: float
    """Paid to date."""
    ultimate: float
    unpaid: float
    ibnr: float | None
    """The ultimate less incurred to date, where that is given."""


class OriginPoint(Point):
    origin: str


class PointTable(Output):
    total: Point
    by_origin: list[OriginPoint]


class Error(Output):
    se: float
    process_se: float
    parameter_se: float
    one_year_se: float | None


class OriginError(Error):
    origin: str


class AnalyticTable(Output):
    total: Error
    by_origin: list[OriginError]


def incurred_to_date(incurred: Triangle | None) -> Array | None:
    """By origin; NaN where it is missing."""
    return None if incurred is None else np.where(incurred.has_latest, incurred.to_date, np.nan)


def point_table(grid: Grid, latest: Array, unpaid: Array, incurred: Array | None) -> PointTable:
    ultimate = latest + unpaid
    ibnr = ultimate - (np.nan if incurred is None else incurred)

    def point(rows: slice) -> Point:
        sums = {"latest": latest, "ultimate": ultimate, "unpaid": unpaid, "ibnr": ibnr}
        return Point.model_validate({name: number(values[rows].sum()) for name, values in sums.items()})

    rows = [OriginPoint(origin=name, **vars(point(slice(i, i + 1)))) for i, name in enumerate(grid.origins)]
    return PointTable(total=point(slice(None)), by_origin=rows)


def analytic_table(grid: Grid, analytic: Analytic) -> AnalyticTable:
    def error(rows: slice) -> Error:
        def se(covariance: Array) -> float:
            return math.sqrt(max(covariance[rows, rows].sum(), 0))

        process, parameter = se(analytic.process), se(analytic.parameter)
        one_year = None if analytic.one_year is None else se(analytic.one_year)
        return Error(
            se=math.hypot(process, parameter),
            process_se=process,
            parameter_se=parameter,
            one_year_se=one_year,
        )

    rows = [OriginError(origin=name, **vars(error(slice(i, i + 1)))) for i, name in enumerate(grid.origins)]
    return AnalyticTable(total=error(slice(None)), by_origin=rows)
