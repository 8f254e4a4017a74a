"""From a fitted triangle to its residuals, scale and resampled noise (Shapland 2016, 3.16 to 3.24)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from engine.notices.catalogue import level_by_size
from engine.refusal import Refusal
from engine.reserving.data import Grid
from engine.reserving.data.annualised import variance_inflation
from engine.reserving.methods.bootstrap.hetero import AgeResiduals
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.methods.bootstrap.pool import Sampler, pooled_sampler, stratified_sampler
from engine.reserving.model import FitReport, Residuals
from engine.schema import Array, Index, Mask, Notice, Output
from engine.streams import Streams

FEWEST_CELLS = 6
FEW_DEGREES_OF_FREEDOM = 5
EXACT_LEVERAGE = 1 - 1e-8
# One residual with this share of the sum of squares sets the scale nearly alone.
DOMINANT_SHARE = 0.5


class HeteroGroup(Output):
    ages: list[int]
    residuals: int
    factor: float
    """The adjustment h."""
    scale: float
    """Of the process variance: the overall scale over h squared."""


class BootstrapReport(FitReport):
    observations: int
    parameter_count: int
    """With one for each hetero group after the first."""
    degrees_of_freedom: int
    pool_size: int
    pool_mean: float
    """Before any centring."""
    hetero_groups: list[HeteroGroup] | None


@dataclass(frozen=True)
class FittedPast:
    """What a model says of the past. Axes: origin, age; only the `used` cells need hold anything."""

    used: Mask
    observed: Array
    fitted: Array
    variance: Array
    """Of each cell, for a scale of 1."""
    leverage: Array
    parameters: int


@dataclass(frozen=True)
class Noise:
    grid: Grid
    scale: float
    hetero_factors: Array
    """By age."""
    residuals: Residuals
    sampler: Sampler
    spread: Array
    """By past cell, what a sampled residual is multiplied by: chiefly to undo the hetero adjustment (4.10)."""
    report: BootstrapReport
    warnings: list[Notice]

    def scale_at(self, age: Index) -> Array:
        """The process scale of each cell. A tail takes that of the last age."""
        return self.scale / self.hetero_factors[np.minimum(age, len(self.hetero_factors) - 1)] ** 2

    def past_variance(self, variance: Array) -> Array:
        """Of each resampled cell, given its variance for a scale of 1. Packed as `grid.past`."""
        past = self.grid.past
        return variance * self.scale_at(past.age) * past.pack(variance_inflation(self.grid))

    def resample(self, fitted: Array, variance: Array, size: int, streams: Streams) -> Array:
        """Formula 4.5, on arrays packed as `grid.past`."""
        return self.sampler(np.sqrt(variance) * self.spread, fitted, size, streams)


def selection_cut(selected: Array, own: Array, is_selected: Mask) -> Array:
    """By cell: what a selected factor takes off the size of the data's own mean.

    The variance follows the mean, so a factor selected near 1 would make its cells certain, though the data shows
    them to vary. Their noise is therefore drawn about the data's own mean, and this amount is taken off afterwards.
    """
    return np.where(is_selected & (np.abs(own) > np.abs(selected)), own - selected, 0.0)


def drawn_before_cut(draw: Callable[[Array], Array], means: Array, cut: Array) -> Array:
    """Amounts with these means, and the noise of the means before their `selection_cut`. `means` is overwritten."""
    if not cut.any():
        return draw(means)
    means += cut
    amounts = draw(means)
    amounts -= cut
    return amounts


def fit_noise(options: BootstrapMethod, grid: Grid, past: FittedPast) -> Noise:
    options.refuse_conflicts()
    used, count = past.used, int(past.used.sum())
    _require_freedom(options, count, past.parameters)
    exact = used & (past.leverage > EXACT_LEVERAGE)
    pooled = used if options.keep_zero_residuals else used & ~exact
    inflation = variance_inflation(grid)
    misfit = np.where(used, past.observed - past.fitted, 0)
    misfit[np.abs(misfit) < 1e-11 * np.abs(past.fitted)] = 0
    unscaled = misfit / np.sqrt(np.where(used, past.variance, 1) * inflation)

    def adjusted_for(parameters: int) -> Array:
        if options.residuals == "scaled":
            return unscaled * math.sqrt(count / (count - parameters))
        return np.divide(unscaled, np.sqrt(np.abs(1 - past.leverage)), out=np.zeros_like(misfit), where=used & ~exact)

    values = adjusted_for(past.parameters)
    grouping, factors = np.zeros(used.shape[1], dtype=np.intp), np.ones(used.shape[1])
    if options.hetero:
        by_age = AgeResiduals(
            len(factors), np.nonzero(used)[1], unscaled[used], values[used], pooled[used], past.parameters
        )
        grouping = options.hetero.grouping(grid, by_age)
        factors = options.hetero.factors(by_age, grouping[None])[0]
    extra = int(grouping.max())
    parameters = past.parameters + extra
    _require_freedom(options, count, parameters)
    scale = float((unscaled**2).sum()) / (count - parameters)

    cells, centre = grid.past, options.centre_residuals
    stratified = options.hetero is not None and options.hetero.adjustment == "stratified" and extra > 0
    in_pool = pooled[cells.origin, cells.age]
    pool = cells.pack(adjusted_for(parameters) * (1 if stratified else factors))
    if stratified:
        sampler = stratified_sampler(pool, in_pool, centre, grouping[cells.age])
    else:
        sampler = pooled_sampler(pool, in_pool, centre, options.residual_distribution)
    residuals = Residuals(
        used=used,
        fitted=past.fitted,
        values=values,
        parameters=past.parameters,
        exact=exact,
        adjusted=adjusted_for(parameters) * factors if options.hetero else None,
        hetero_parameters=extra,
        pooled=pooled if not stratified and options.residual_distribution == "empirical" else None,
    )
    report = BootstrapReport(
        method=options.method,
        scale=scale,
        observations=count,
        parameter_count=parameters,
        degrees_of_freedom=count - parameters,
        pool_size=int(pooled.sum()),
        pool_mean=pool[in_pool].mean(),
        hetero_groups=_groups(grid, grouping, factors, pooled, scale) if options.hetero else None,
    )
    spread = cells.pack(np.sqrt(inflation) / (1 if stratified else factors))
    warnings = list(_warnings(grid, unscaled, count - parameters))
    if options.hetero and options.hetero.groups == "auto" and extra:
        warnings.append(_searched_groups(extra, count - parameters))
    return Noise(grid, scale, factors, residuals, sampler, spread, report, warnings)


def _require_freedom(options: BootstrapMethod, cells: int, parameters: int) -> None:
    if cells <= parameters or cells < FEWEST_CELLS:
        narrowed = options.latest or options.outliers or options.exclude.calendar or options.weights or options.hetero
        detail = (
            f"The triangle is too small to bootstrap: {cells} usable cells for {parameters} parameters. It needs "
            f"at least {FEWEST_CELLS}, and more cells than parameters; rows and columns of zeros do not count. "
            + ("Relax latest_periods, outliers, exclude, weights or hetero." if narrowed else "Add origins or ages.")
        )
        raise Refusal("too_few_cells", detail, "/model" if narrowed else f"/data/{options.source}")


def _groups(grid: Grid, grouping: Index, factors: Array, pooled: Mask, scale: float) -> list[HeteroGroup]:
    members = [np.flatnonzero(grouping == group) for group in range(grouping.max() + 1)]
    return [
        HeteroGroup(
            ages=[grid.ages[j] for j in ages],
            residuals=int(pooled[:, ages].sum()),
            factor=factors[ages[0]],
            scale=scale / factors[ages[0]] ** 2,
        )
        for ages in members
    ]


def _searched_groups(extra: int, freedom: int) -> Notice:
    detail = (
        f"The search found {extra + 1} hetero groups, and often finds some by chance. Each further one costs a degree "
        f"of freedom, which raises the scale by {extra / freedom:.0%}. Check that the groups make sense."
    )
    return Notice(code="groups_searched", level=level_by_size(extra, freedom, caution=0.05), detail=detail)


def _warnings(grid: Grid, unscaled: Array, freedom: int) -> Iterator[Notice]:
    squares = unscaled**2
    if not squares.any():
        detail = "The model fits every cell exactly, so the data shows no uncertainty to resample."
        yield Notice(code="no_variation", detail=detail)
    elif freedom < FEW_DEGREES_OF_FREEDOM:
        detail = f"The scale rests on {freedom} degrees of freedom, so the spread is itself very uncertain."
        yield Notice(code="few_residuals", detail=detail)
    elif cells := grid.cells(squares > DOMINANT_SHARE * squares.sum()):
        detail = (
            f"The cell {cells[0]} makes up {squares.max() / squares.sum():.0%} of the scale, and so drives the "
            "spread of every origin. Check it, and the cumulative amount before it."
        )
        yield Notice(code="dominant_residual", detail=detail, cells=cells)
