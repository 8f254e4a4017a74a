"""From many outcomes' percentiles to the scores of a model."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from engine.backtest.results import Band, CaseResult, Exceedance, PlotPoint, Scores
from engine.schema import Array

BAND_LEVELS = (0.5, 0.8, 0.9, 0.98)
PLOT_POINTS = 200


def score(model: str, cases: Sequence[CaseResult], percentiles: Sequence[float]) -> Scores:
    placed = np.sort([own.percentile for case in cases if (own := case.prediction(model))])
    refusals = Counter(refusal.code for case in cases for refusal in case.refusals if refusal.model == model)
    count = len(placed)
    if not count:
        return Scores(model=model, scored=0, refused=refusals.total(), refusals=refusals)
    relative = np.array([value for case in cases if (value := case.relative_crps(model)) is not None])
    return Scores(
        model=model,
        scored=count,
        refused=refusals.total(),
        refusals=refusals,
        ks=ks_distance(placed),
        # Stephens' approximation to the exact 5% point.
        ks_critical=min(1.358 / (math.sqrt(count) + 0.12 + 0.11 / math.sqrt(count)), 0.975),
        mean_percentile=placed.mean(),
        outside_5_95=share_outside(placed, 0.9),
        below_1=np.mean(placed < 0.01),
        above_99=np.mean(placed > 0.99),
        crps=relative.mean() if len(relative) else None,
        crps_se=relative.std(ddof=1) / math.sqrt(len(relative)) if len(relative) > 1 else None,
        median_crps=np.median(relative) if len(relative) else None,
        coverage=[Band(level=level, inside=1 - share_outside(placed, level)) for level in BAND_LEVELS],
        exceedances=[
            Exceedance(p=p, above=np.mean(placed > p), se=math.sqrt(p * (1 - p) / count)) for p in percentiles
        ],
        pp_plot=_pp_plot(placed),
    )


def ks_distance(placed: Array) -> float:
    steps = np.arange(len(placed) + 1) / len(placed)
    ordered = np.sort(placed)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))


def share_outside(placed: Array, level: float) -> float:
    # Rounding keeps a percentile of exactly 0.05 inside the 90% band.
    return float(np.mean(np.abs(2 * placed - 1).round(12) > level))


def _pp_plot(ordered: Array) -> list[PlotPoint]:
    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), PLOT_POINTS)).round().astype(int)
    return [PlotPoint(expected=(rank + 1) / (len(ordered) + 1), observed=ordered[rank]) for rank in ranks]
