"""Ten by ten books drawn from a model's own assumptions, with what is then paid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tests.truth.methods import AGES, LOSS_RATIO, ORIGINS, TRUE

SIZE, HORIZON = 10, 25
AGE = np.arange(SIZE)
FUTURE = np.add.outer(AGE, AGE) >= SIZE
EXPOSURE = 100 * 1.03**AGE
PREMIUM = np.full(SIZE, 10_000.0)
SCALE = 25.0  # with it, the total's CoV is near 10%
SIGMAS = 6 * 0.65 ** AGE[:-1]
LOG_SIGMAS = 0.1 * 0.65 ** AGE[:-1]
PAID_SHARE = np.append(1 - 0.5 ** (AGE[:-1] + 1), 1)


@dataclass(frozen=True)
class Drawn:
    increments: np.ndarray
    """The whole square."""
    tail: np.ndarray
    """By origin."""
    scale_ratio: Callable | None
    """From a Fit and its report: its scale over the true one."""


def true_factors(model):
    """Up to the horizon, in a shape that the model's curves and trends can follow."""
    lag, tail = np.arange(1.0, SIZE + HORIZON + 1), model.get("tail") or {}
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
    cumulative = np.append(1, factors[: SIZE - 1]).cumprod()
    log_sd = np.sqrt(np.log1p(model.get("projection", {}).get("cov", 0) ** 2))
    levels = LOSS_RATIO * PREMIUM * rng.lognormal(-(log_sd**2) / 2, log_sd, SIZE)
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


def stepwise(model, rng):
    (means, excess), factors = _expected(model, rng), true_factors(model)
    cumulative = [rng.gamma(50, means[:, 0] / 50)]
    for factor, sigma in zip(factors, SIGMAS, strict=False):
        cumulative.append(rng.normal(factor * cumulative[-1], sigma * np.sqrt(cumulative[-1])))
    tail_sigma = np.interp(excess, np.append(0, factors[SIZE - 2 :: -1] - 1), np.append(0, SIGMAS[::-1]))

    def scale_ratio(fit, report):
        return np.mean([(row.sigma / sigma) ** 2 for row, sigma in zip(report.factors, SIGMAS[:-1], strict=False)])

    tail = rng.normal(excess * cumulative[-1], tail_sigma * np.sqrt(cumulative[-1]))
    return Drawn(np.diff(np.transpose(cumulative), prepend=0), tail, scale_ratio)


def lognormal(model, rng):
    """Kreps takes past ratios as independent, and gives all origins one future deviate at each step."""
    means, _ = _expected(model, rng)
    deviates = np.where(FUTURE[:, 1:], rng.standard_normal(SIZE - 1), rng.standard_normal((SIZE, SIZE - 1)))
    ratios = true_factors(model)[: SIZE - 1] * np.exp(LOG_SIGMAS * deviates)
    # His sigma is the maximum-likelihood one by design, and his t makes up for that.
    return Drawn(np.diff(np.column_stack([means[:, 0], ratios]).cumprod(axis=1), prepend=0), np.zeros(SIZE), None)


def normal_averages(model, rng):
    means, _ = _expected(model, rng)
    log_sd = np.sqrt(np.log1p(model.get("exposure_cov", 0) ** 2))
    counts = np.where(FUTURE, rng.lognormal(-(log_sd**2) / 2, log_sd, (SIZE, 1)), 1)
    variance = SCALE / 2 * means

    def scale_ratio(fit, report):
        return fit.analytic.process.sum() / variance[FUTURE].sum()

    is_shown = not model.get("systemic_risk") and model.get("conversion") != "scaled"
    return Drawn(rng.normal(means, np.sqrt(variance)) * counts, np.zeros(SIZE), scale_ratio if is_shown else None)


GENERATORS = {"mack": stepwise, "kreps": lognormal, "hayne": normal_averages}
"""Any other method is tried on over-dispersed Poisson books."""


def book(model, rng):
    """The data, the amount that is then paid, and the drawn square."""
    drawn = GENERATORS.get(model["method"], over_dispersed)(model, rng)
    own = drawn.increments.cumsum(axis=1)
    squares = {"paid": own * PAID_SHARE, "incurred": own} if model.get("source") == "incurred" else {"paid": own}
    data = {source: [row[: SIZE - i] for i, row in enumerate(it.tolist())] for source, it in squares.items()}
    data |= {"origins": ORIGINS, "ages": AGES, "basis": "cumulative"}
    unpaid = own[:, -1].sum() + drawn.tail.sum() - sum(row[-1] for row in data["paid"])
    log_sd = model.get("systemic_risk", {}).get("log_sd", 0)
    volumes = {"premium": PREMIUM.tolist(), "exposure": EXPOSURE.tolist()}
    return data | volumes, unpaid * rng.lognormal(-(log_sd**2) / 2, log_sd), drawn
