"""Ten by ten books drawn from a model's own assumptions, with what is then paid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.reserving.development.choices import ALPHAS
from tests.truth.methods import AGES, LOSS_RATIO, ORIGINS, TRUE

SIZE, HORIZON = 10, 25
AGE = np.arange(SIZE)
FUTURE = np.add.outer(AGE, AGE) >= SIZE
EXPOSURE = 100 * 1.03**AGE
PREMIUM = np.full(SIZE, 10_000.0)
SCALE = 25.0  # with it, the total's CoV is near 10%
SIGMAS = 6 * 0.65 ** AGE[:-1]
LOG_SIGMAS = 0.1 * 0.65 ** AGE[:-1]
LAMBDA = 0.4
PAID_SHARE = np.append(1 - 0.5 ** (AGE[:-1] + 1), 1)


@dataclass(frozen=True)
class Drawn:
    increments: np.ndarray
    """The whole square."""
    tail: np.ndarray
    """By origin."""
    scale_ratio: Callable | None
    """From a Fit and its report: its scale over the true one."""
    other: np.ndarray | None = None
    """The cumulative square that is not the source, for a model of both."""


def true_factors(model):
    """Up to the horizon, in a shape that the model's curves and trends can follow."""
    lag, tail = np.arange(1.0, SIZE + HORIZON + 1), model.get("tail") or {}
    if model["method"] == "clark":
        power = ((12 * lag - 6) / 30) ** 1.3
        grown = 1 - np.exp(-power) if model.get("growth") == "weibull" else power / (1 + power)
        return grown[1:] / grown[:-1]
    if tail.get("curve") == "weibull":
        return 1 / (1 - np.exp(-0.6 * lag[:-1] ** 0.9))
    if tail.get("curve") == "bondy":
        return 2.2 ** (0.65 ** (lag[:-1] - 1))
    if tail.get("type") == "curve":
        return 1 + 1.2 * (lag[:-1] ** -2 if tail.get("curve") else 0.65 ** (lag[:-1] - 1))
    amounts = lag * 0.55**lag if model["method"] == "hayne" else np.append(1, 1.2 * 0.72 ** (lag[:-1] - 1))
    return amounts.cumsum()[1:] / amounts.cumsum()[:-1]


def completed(model):
    """With the truth filled in, where an option asks for it."""
    if model.get("selected_factors") != TRUE:
        return model
    return model | {"selected_factors": [None] * 6 + true_factors(model)[6 : SIZE - 1].tolist()}


def _expected(model, rng):
    """The means of the square, and the tail as a share of the amount at the last age."""
    factors, tail = true_factors(model), model.get("tail") or {"type": "factor", "factor": 1}
    is_given = tail["type"] == "factor"
    whole = tail["factor"] if is_given else factors[SIZE - 1 :].prod()
    whole *= factors[SIZE - 1 : model.get("last_age", 0) // 12 - 1].prod() if "last_age" in model else 1
    cumulative = np.append(1, factors[: SIZE - 1]).cumprod()
    log_sd = np.sqrt(np.log1p(model.get("projection", {}).get("cov", 0) ** 2))
    levels = LOSS_RATIO * PREMIUM * rng.lognormal(-(log_sd**2) / 2, log_sd, SIZE)
    levels *= model.get("projection", {}).get("on_level", 1)
    if model["method"] == "hayne" or (model.get("exposure_adjustment") and "origin_groups" in model):
        levels = levels * EXPOSURE / 100
    means = np.outer(levels, np.diff(cumulative, prepend=0) / cumulative[-1] / whole)
    means *= (1 + model.get("future_calendar_trend", 0)) ** np.maximum(np.add.outer(AGE, AGE) - SIZE + 1, 0)
    return means, rng.normal(whole - 1, tail.get("sd", 0))


def over_dispersed(model, rng):
    (means, excess), power = _expected(model, rng), model.get("variance_power", 1)
    exposure = EXPOSURE[:, None] if model.get("exposure_adjustment") else np.ones((SIZE, 1))
    # The chain ladder takes the amounts per exposure as they are. The GLM weights them by their exposures.
    weight = exposure if model["method"] == "glm_bootstrap" else np.ones_like(exposure)
    scale = SCALE * weight.mean() / exposure.mean() * (700 / exposure.mean()) ** (1 - power) / (1 if power else 4)

    def noisy(means):
        variance = scale * exposure**2 / weight * (np.abs(means) / exposure) ** power * (means != 0)
        if power == 0:
            return rng.normal(means, np.sqrt(variance))
        spread = np.divide(variance, means, out=np.ones_like(means), where=means != 0)
        return rng.gamma(means / spread) * spread

    tail = noisy(excess * means.sum(axis=1, keepdims=True))[:, 0]
    return Drawn(noisy(means), tail, lambda fit, report: report.scale / scale)


def _spread(model, amounts):
    """Mack's variance for a sigma of 1, under the average chosen. The sigmas are for amounts near 3,000."""
    return np.abs(amounts) * (np.abs(amounts) / 3000) ** (1 - ALPHAS[model.get("average", "volume")])


def stepwise(model, rng):
    (means, excess), factors = _expected(model, rng), true_factors(model)
    cumulative = [rng.gamma(50, means[:, 0] / 50)]
    for factor, sigma in zip(factors, SIGMAS, strict=False):
        cumulative.append(rng.normal(factor * cumulative[-1], sigma * np.sqrt(_spread(model, cumulative[-1]))))
    tail_sigma = np.interp(excess, np.append(0, factors[SIZE - 2 :: -1] - 1), np.append(0, SIGMAS[::-1]))

    def scale_ratio(fit, report):
        ratios = [(row.sigma / sigma) ** 2 for row, sigma in zip(report.factors, SIGMAS[:-1], strict=False)]
        return np.mean(ratios) / _spread(model, 1)

    tail = rng.normal(excess * cumulative[-1], tail_sigma * np.sqrt(_spread(model, cumulative[-1])))
    return Drawn(np.diff(np.transpose(cumulative), prepend=0), tail, scale_ratio)


def paired(model, rng):
    """Quarg and Mack's assumptions. The book is ten of many origins, which together give the true balances."""
    (means, excess), factors = _expected(model, rng), true_factors(model)
    share = 1 - 0.6 * 0.8**AGE
    share = 1 / share if model.get("source", "paid") == "paid" else share
    both = np.array([factors[: SIZE - 1], factors[: SIZE - 1] * share[1:] / share[:-1]])
    cumulative = [rng.gamma(50, means[0, 0] / 50, 500) * rng.gamma(100, [[0.01], [share[0] / 100]], (2, 500))]
    for factor, sigma in zip(both.T[:, :, None], SIGMAS, strict=True):
        own, other = cumulative[-1], cumulative[-1][::-1]
        gaps = (other - own * other.sum(axis=1, keepdims=True) / own.sum(axis=1, keepdims=True)) / np.sqrt(np.abs(own))
        shocks = LAMBDA * gaps / gaps.std(axis=1, keepdims=True) + np.sqrt(1 - LAMBDA**2) * rng.standard_normal(
            own.shape
        )
        cumulative.append(factor * own + sigma * np.sqrt(_spread(model, own)) * shocks)
    own, other = np.transpose(cumulative, (1, 2, 0))[:, :SIZE]
    return Drawn(np.diff(own, prepend=0), excess * own[:, -1], None, other)


def lognormal(model, rng):
    """Kreps takes past ratios as independent, and gives all origins one future deviate at each step."""
    means, excess = _expected(model, rng)
    deviates = np.where(FUTURE[:, 1:], rng.standard_normal(SIZE - 1), rng.standard_normal((SIZE, SIZE - 1)))
    ratios = true_factors(model)[: SIZE - 1] * np.exp(LOG_SIGMAS * deviates)
    # His sigma is the maximum-likelihood one by design, and his t makes up for that.
    cumulative = np.column_stack([means[:, 0], ratios]).cumprod(axis=1)
    return Drawn(np.diff(cumulative, prepend=0), excess * cumulative[:, -1], None)


def normal_averages(model, rng):
    means, excess = _expected(model, rng)
    log_sd = np.sqrt(np.log1p(model.get("exposure_cov", 0) ** 2))
    counts = np.where(FUTURE, rng.lognormal(-(log_sd**2) / 2, log_sd, (SIZE, 1)), 1)
    variance = SCALE / 2 * means

    def scale_ratio(fit, report):
        return fit.analytic.process.sum() / variance[FUTURE].sum()

    is_shown = not {"systemic_risk", "tail", "inflation"} & set(model) and model.get("conversion") != "scaled"
    increments = rng.normal(means, np.sqrt(variance)) * counts
    return Drawn(increments, excess * increments.sum(axis=1), scale_ratio if is_shown else None)


GENERATORS = {"mack": stepwise, "kreps": lognormal, "hayne": normal_averages, "munich": paired}
"""Any other method is tried on over-dispersed Poisson books."""


def _price_levels(model, rng):
    """By diagonal, up to the tail's end, relative to the latest. Payments fall in the middle of their years."""
    inflation = model.get("inflation", {"future": 0})
    rates = np.atleast_1d(inflation["future"])
    logs = np.log1p(rates[np.minimum(np.arange(SIZE + HORIZON), len(rates) - 1)])
    future = logs.cumsum() - logs / 2 + logs[0] / 2 * ("index" in inflation)
    if "sd" in inflation:
        log_sd = inflation["sd"] * (np.arange(len(logs)) + 0.5)
        future += log_sd * rng.standard_normal() - log_sd**2 / 2
    index = np.array(inflation.get("index", np.ones(SIZE)))
    return np.append(index / index[-1], np.exp(future))


def book(model, rng):
    """The data, the amount that is then paid, and the drawn square."""
    drawn, source = GENERATORS.get(model["method"], over_dispersed)(model, rng), model.get("source", "paid")
    own = drawn.increments.cumsum(axis=1)
    real = {"paid": own * PAID_SHARE} if source == "incurred" else {}
    if drawn.other is not None:
        real = {"paid": drawn.other, "incurred": drawn.other}
    real[source] = own
    levels = _price_levels(model, rng)
    prices = levels[np.add.outer(AGE, AGE)]
    paid = (np.diff(real["paid"], prepend=0) * prices).cumsum(axis=1)
    squares = {name: paid + (square - real["paid"]) * prices for name, square in real.items()}
    data = {name: [row[: SIZE - i] for i, row in enumerate(it.tolist())] for name, it in squares.items()}
    data |= {"origins": ORIGINS, "ages": AGES, "basis": "cumulative"}
    # A tail is taken to be paid in its second year, which is about its average.
    unpaid = squares[source][:, -1].sum() + drawn.tail @ levels[SIZE + 1 + AGE] - sum(row[-1] for row in data["paid"])
    log_sd = model.get("systemic_risk", {}).get("log_sd", 0)
    volumes = {"premium": (PREMIUM * prices[:, 0]).tolist(), "exposure": EXPOSURE.tolist()}
    return data | volumes, unpaid * rng.lognormal(-(log_sd**2) / 2, log_sd), drawn
