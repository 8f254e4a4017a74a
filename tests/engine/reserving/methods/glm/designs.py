"""Designs and shortcuts for the tests of the GLM bootstrap."""

import numpy as np

from tests import support
from tests.support import TAYLOR_ASHE

YEARS, AGES = TAYLOR_ASHE["origins"], TAYLOR_ASHE["ages"]
INCREMENTS = [np.diff(row, prepend=0).tolist() for row in TAYLOR_ASHE["paid"]]

FULL = {"method": "glm_bootstrap"}
BASIC = FULL | {"origin_groups": [YEARS], "development_trends": [AGES[1:]], "calendar_trends": [YEARS[1:]]}
EIGHT = FULL | {
    "origin_groups": [YEARS[:1], YEARS[1:3], YEARS[3:6], YEARS[6:7], YEARS[7:]],
    "development_trends": [[24], [60], AGES[5:]],
}
# The least trend there is, which sends the full model through the solver and not the chain ladder.
SOLVED = FULL | {"future_calendar_trend": 1e-15}


def increments(change=lambda origin, age, value: value, **fields):
    """Taylor and Ashe's triangle, with each increment changed. Positions count from 0."""
    rows = [[change(i, j, value) for j, value in enumerate(row)] for i, row in enumerate(INCREMENTS)]
    return TAYLOR_ASHE | {"basis": "incremental", "paid": rows} | fields


def quick(data, model):
    return support.reserve(data, model, iterations=100, percentiles=[0.5, 0.9])


def refused(data, model):
    return support.refusal(support.reserve_request(data, model))


def column(table, name):
    return [getattr(row, name) for row in getattr(table, "by_origin", table)]


def count(warning):
    """From "In 1,234 of ..."."""
    return int(warning.detail.split()[1].replace(",", ""))
