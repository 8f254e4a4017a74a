"""The `fit` of a blend: each model's results, and their ranges (Shapland 2016, figures 6.1 to 6.4 and 6.11)."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import SerializeAsAny

from engine.reserving.model import Block, Fit, FitReport, Simulated
from engine.reserving.model.simulation import instability
from engine.schema import Array, Output, number
from engine.shape import Histogram, histogram
from engine.summary import Summary, summarise


class ModelOrigin(Output):
    origin: str
    weight: float
    point: float
    mean: float | None
    sd: float | None
    cov: float | None


class ModelResult(Output):
    name: str
    point: float
    total: Summary
    """The model's own unpaid, before any weighting."""
    by_origin: list[ModelOrigin]
    band_width: float
    """From the total's 5% point to its 95% point."""
    histogram: Histogram | None
    instability: str | None
    """Why the model's mean and SD cannot be trusted, if they cannot."""
    fit: SerializeAsAny[FitReport]


class Ranges(Output):
    """Of the models' mean unpaid. Null where a model with weight has no mean."""

    weighted_mean: float | None
    weighted_min: float | None
    """Among the models with weight for the origin; in total, the sum over the origins."""
    weighted_max: float | None
    modelled_min: float | None
    """Among the models with weight for any origin; in total, among their totals."""
    modelled_max: float | None


class OriginRanges(Ranges):
    origin: str


class RangeTable(Output):
    total: Ranges
    by_origin: list[OriginRanges]


class BlendReport(FitReport):
    combination: str
    band_width: float
    models: list[ModelResult]
    ranges: RangeTable


def member_series(fits: Sequence[Fit], blocks: Sequence[Block]) -> dict[str, Array]:
    """Under its position, each model's unpaid by origin; below that, its own series."""
    series = {}
    for position, (fit, block) in enumerate(zip(fits, blocks, strict=True)):
        series[str(position)] = fit.grid.future.by_origin @ block.future
        series |= {f"{position}/{name}": values for name, values in block.series.items()}
    return series


def series_of_member(series: Mapping[str, Array], position: int) -> dict[str, Array]:
    prefix = f"{position}/"
    return {name.removeprefix(prefix): values for name, values in series.items() if name.startswith(prefix)}


def member_simulation(simulated: Simulated, position: int) -> Simulated:
    series = simulated.series
    return Simulated(series[str(position)], series_of_member(series, position), simulated.percentiles)


def blend_report(members: Mapping[str, Fit], weights: Array, combination: str, simulated: Simulated) -> BlendReport:
    models = [
        _model_result(name, fit, weights[k], member_simulation(simulated, k))
        for k, (name, fit) in enumerate(members.items())
    ]
    means = np.array([[row.mean for row in model.by_origin] for model in models], dtype=float)
    ranges = range_table([row.origin for row in models[0].by_origin], means, weights)
    return BlendReport(
        method="blend",
        combination=combination,
        band_width=band_width(simulated.unpaid.sum(axis=0)),
        models=models,
        ranges=ranges,
    )


def range_table(origins: Sequence[str], means: Array, weights: Array) -> RangeTable:
    """Figure 6.3. Axes: model, origin."""
    used = means[weights.any(axis=1)]
    weighted = [
        np.where(weights > 0, weights * means, 0).sum(axis=0),
        np.where(weights > 0, means, np.inf).min(axis=0),
        np.where(weights > 0, means, -np.inf).max(axis=0),
    ]

    def ranges(columns: slice) -> Ranges:
        by_model = used[:, columns].sum(axis=1)
        values = [*(row[columns].sum() for row in weighted), by_model.min(), by_model.max()]
        return Ranges(**dict(zip(Ranges.model_fields, map(number, values), strict=True)))

    rows = [OriginRanges(origin=origin, **vars(ranges(slice(i, i + 1)))) for i, origin in enumerate(origins)]
    return RangeTable(total=ranges(slice(None)), by_origin=rows)


def _model_result(name: str, fit: Fit, weights: Array, simulated: Simulated) -> ModelResult:
    total = simulated.unpaid.sum(axis=0)
    summaries = [summarise(draws, (), fit.has_moments) for draws in simulated.unpaid]
    return ModelResult(
        name=name,
        point=fit.unpaid.sum(),
        total=simulated.summarise(total, fit.has_moments),
        by_origin=[
            ModelOrigin(origin=origin, weight=weight, point=point, mean=row.mean, sd=row.sd, cov=row.cov)
            for origin, weight, point, row in zip(fit.grid.origins, weights, fit.unpaid, summaries, strict=True)
        ],
        band_width=band_width(total),
        histogram=histogram(total),
        instability=instability(fit, total) if fit.has_moments else None,
        fit=fit.report(simulated),
    )


def band_width(total: Array) -> float:
    return float(np.ptp(np.quantile(total, [0.05, 0.95])))
