"""The `fit` of a blend: each model's results, and their ranges (Shapland 2016, figures 6.1 to 6.4 and 6.11)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pydantic import SerializeAsAny

from engine.reserving.model import Block, Fit, FitReport, Simulated
from engine.reserving.model.simulation import instability
from engine.schema import Array, Fix, Notice, Output, number
from engine.shape import Histogram, histogram
from engine.summary import Summary, summarise

NARROWER = 0.95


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

    def _narrowing(self, total: Summary, weighted: Sequence[ModelResult]) -> str | None:
        """How the blend is narrower than its models, unless that can be only chance."""
        is_even = all(len({row.weight for row in model.by_origin}) == 1 for model in weighted)
        if is_even and self.combination == "mixture_by_iteration":
            return None
        spreads = {
            "SD": (total.sd, [model.total.sd or 0 for model in weighted]),
            "90% band": (self.band_width, [model.band_width for model in weighted]),
        }
        for name, (own, each) in spreads.items():
            if own and own < NARROWER * min(each):
                return (
                    f"{name}, {own:,.2f}, is narrower than that of every model in it, the least being {min(each):,.2f}"
                )
        # One pick for all origins would give at least the average, so a shortfall is what picking by origin has cut.
        average = sum(model.by_origin[0].weight * (model.total.sd or 0) for model in weighted)
        # The blend's own inflation enlarges its figures but not its models', which would hide the shortfall.
        if total.mean and (before := self.ranges.total.weighted_mean) and 1 < total.mean / before < 2:
            average *= total.mean / before
        if is_even and self.combination == "mixture" and total.sd and total.sd < NARROWER * average:
            return f"SD, {total.sd:,.2f}, is narrower than the weighted average of its models', {average:,.2f}"
        return None

    def warnings(self, total: Summary, cures: Mapping[str, Sequence[Fix]]) -> Iterator[Notice]:
        """`total` is the blend's. `cures` are by name, for the models with weight."""
        if narrowing := self._narrowing(total, [model for model in self.models if model.name in cures]):
            detail = f"The blend's {narrowing}. That is right only if the models' errors really do offset."
            one_pick = Fix.setting("Pick one model for all origins", {"/model/combination": "mixture_by_iteration"})
            yield Notice(code="blend_narrower_than_models", detail=detail, proposals=[one_pick])
        # A small weight can hide an unstable model from the checks on the blend.
        for model in self.models:
            if model.instability:
                warning = Notice(code="unstable_model", detail=f"Model {model.name}: {model.instability}")
                yield warning.but(proposals=list(cures[model.name])) if model.name in cures else warning.as_note()


def member_series(fits: Sequence[Fit], blocks: Sequence[Block]) -> dict[str, Array]:
    """Under its position, each model's unpaid by origin; below that, its own series."""
    series = {}
    for position, (fit, block) in enumerate(zip(fits, blocks, strict=True)):
        series[str(position)] = fit.grid.future.by_origin @ block.future
        series |= {f"{position}/{name}": values for name, values in block.series.items()}
    return series


def member_simulation(simulated: Simulated, position: int) -> Simulated:
    prefix = f"{position}/"
    own = {name.removeprefix(prefix): values for name, values in simulated.series.items() if name.startswith(prefix)}
    return Simulated(simulated.series[str(position)], own, simulated.percentiles)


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
        band_width=_band_width(simulated.unpaid.sum(axis=0)),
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
        band_width=_band_width(total),
        histogram=histogram(total),
        instability=instability(fit, total) if fit.has_moments else None,
        fit=fit.report(simulated),
    )


def _band_width(total: Array) -> float:
    return float(np.ptp(np.quantile(total, [0.05, 0.95])))
