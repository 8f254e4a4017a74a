"""Invented books that can be valued at any date, for tests of two valuations."""

import numpy as np

from engine.context import Context
from engine.kinds import REQUESTS
from engine.rolling.request import LaterData
from tests.support import FEW_ITERATIONS, run

FIRST_YEAR, YEARS = 2001, 14
ULTIMATES = 10_000 * 1.04 ** np.arange(YEARS)


def emerged(months, rate):
    """The share of a year's ultimate at that age, when accidents fall evenly and lags are exponential."""
    exposed = np.minimum(months, 12)
    return (exposed - (np.exp(-rate * (months - exposed)) - np.exp(-rate * months)) / rate) / 12


def monthly(rng=None, scale=8.0):
    """Cumulative paid and incurred by origin and month of age, with no development after ten years.

    They are exact, or with `rng` the sums of gamma amounts whose variance is `scale` times their mean.
    """
    squares = {}
    for source, rate in (("paid", 0.04), ("incurred", 0.07)):
        shares = emerged(np.minimum(np.arange(12 * YEARS + 1), 120), rate)
        means = np.outer(ULTIMATES, np.diff(shares) / shares[-1])
        amounts = means if rng is None else rng.gamma(means / scale, scale)
        squares[source] = np.pad(amounts.cumsum(axis=1), ((0, 0), (1, 0)))
    return squares


def valued(book, month, first=0, ages=None, step=12, sources=("paid", "incurred")):
    """The data at so many months from the start of the first year, from the origin `first` on."""
    rows = range(first, -(-month // 12))
    ages = ages or list(range(step, month - 12 * first + step, step))
    data = {"origins": [str(FIRST_YEAR + i) for i in rows], "ages": ages, "basis": "cumulative"}
    for source in sources:
        data[source] = [
            [float(book[source][i, min(age, month - 12 * i)]) for age in ages if age - step < month - 12 * i]
            for i in rows
        ]
    data["premium"] = [float(ULTIMATES[i] / 0.7 * min((month - 12 * i) / 12, 1)) for i in rows]
    data["exposure"] = [premium / 100 for premium in data["premium"]]
    return data | ({"last_diagonal_months": (month - ages[0]) % step} if (month - ages[0]) % step else {})


def reserve_of(data, model=None, **fields):
    return {"kind": "reserve", "seed": 1, "data": data, "model": model or {"method": "mack"}} | FEW_ITERATIONS | fields


def portfolio_of(datas, model=None, **fields):
    segments = [{"name": name, "data": data, "model": model or {"method": "mack"}} for name, data in datas.items()]
    return {"kind": "portfolio", "seed": 1, "segments": segments} | FEW_ITERATIONS | fields


def rolled(request, data, context=None, **fields):
    return LaterData.model_validate({"data": data, **fields}).request(
        REQUESTS.validate_python(request), context or Context()
    )


def movement(opening, closing, **context):
    return run({"kind": "movement", "opening": opening, "closing": closing}, **context).result
