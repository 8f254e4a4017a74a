"""Run each model on one case, and place the outcome among its draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.backtest.outcomes import Case
from engine.backtest.results import Prediction, Workings
from engine.backtest.widening import TRIAL_LOG_SDS
from engine.context import Context
from engine.refusal import Refusal
from engine.reserving.data import DUST, Triangle
from engine.reserving.development.factors import observed_factors
from engine.reserving.development.patterns import chain_ladder_square
from engine.reserving.model import Method
from engine.reserving.model.simulation import Measure, simulate
from engine.schema import Array, Mask
from engine.streams import Streams, lognormal_factors


@dataclass(frozen=True)
class Forecast:
    point: float
    actual: float
    draws: Array
    """Sorted."""
    has_moments: bool
    warnings: list[str]


def forecasts(model: Method, case: Case, iterations: int, streams: Streams, context: Context) -> list[Forecast | None]:
    """Of the case, and then of each of its pieces. None for a piece that the model has no view of."""
    fit = model.fit(case.known)
    targets = [own.target(model, fit) for own in (case, *case.pieces.values())]
    measures: dict[str, Measure] = {"targets": lambda block: np.array([it.draws(block) for it in targets if it])}
    simulation = simulate(fit, iterations, streams, context, measures)
    codes = list(dict.fromkeys(code for warning in [*fit.warnings, *simulation.warnings()] for code in warning.codes))
    rows = iter(simulation.measures["targets"])
    return [
        Forecast(it.point, it.actual, np.sort(next(rows)), fit.has_moments, codes) if it else None for it in targets
    ]


def place(name: str, own: Forecast, rivals: Sequence[Forecast | None], case: Case, streams: Streams) -> Prediction:
    """`rivals` holds every model's forecast, this one's too; None where a model refused. A piece has none."""
    draws, actual, rng = own.draws, own.actual, streams.generator("placing")
    # Sums that are equal but for rounding must count as tied.
    dust = 10 * DUST * np.abs(case.known.paid.to_date).sum()
    lot, deviates = rng.random(), rng.standard_normal(len(draws))

    def percentile(values: Array) -> float:
        """Within a run of equal draws, an even lottery keeps a true model's percentiles uniform."""
        below, not_above = np.count_nonzero(values < actual - dust), np.count_nonzero(values <= actual + dust)
        return float(below + lot * (not_above - below)) / len(values)

    low, median, high = np.interp(np.array([0.05, 0.5, 0.95]) * (len(draws) - 1), np.arange(len(draws)), draws)
    workings = None
    if rivals:
        workings = Workings(
            widened=[percentile(draws * lognormal_factors(log_sd, deviates)) for log_sd in TRIAL_LOG_SDS],
            distances=[rival and mean_distance(draws, rival.draws) for rival in rivals],
        )
    return Prediction(
        model=name,
        point=own.point,
        actual=actual,
        mean=float(draws.mean()) if own.has_moments else None,
        sd=float(draws.std(ddof=1)) if own.has_moments else None,
        low=low,
        median=median,
        high=high,
        percentile=percentile(draws),
        tied=bool((np.abs(draws - actual) <= dust).any()),
        crps=crps(draws, actual) if own.has_moments else None,
        warnings=own.warnings,
        workings=workings,
    )


def crps(ordered: Array, actual: float) -> float:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, of sorted draws."""
    errors = ordered - actual
    ranks = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return float(2 * (errors * ((errors > 0) - ranks)).mean())


def mean_distance(first: Array, second: Array) -> float:
    """E|X - Y| over all pairs from two sorted samples."""
    below = second.searchsorted(first)
    sums = np.append(0, second.cumsum())
    return float((first * (2 * below - len(second)) + sums[-1] - 2 * sums[below]).mean() / len(second))


def chain_ladder(paid: Triangle, cells: Mask) -> float | None:
    """A yardstick that is the same for every model. None unless it is positive."""
    try:
        factors = observed_factors(paid, paid.has_link.astype(float))
    except Refusal:
        return None
    expected = float(chain_ladder_square(paid.to_date, paid.counted.astype(float), factors.chosen)[cells].sum())
    return expected if expected > 1000 * DUST * np.abs(paid.to_date).sum() else None
