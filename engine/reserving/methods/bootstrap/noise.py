"""From a fitted triangle to its residuals, scale and resampled noise (Shapland 2016, 3.16 to 3.24)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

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

    @property
    def count(self) -> int:
        return int(self.used.sum())

    @property
    def exact(self) -> Mask:
        """The cells that the model fits exactly by construction."""
        return self.used & (self.leverage > EXACT_LEVERAGE)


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
    """Take the residuals, even out any hetero groups, estimate the scale, and pool the residuals for resampling."""
    options.refuse_conflicts()
    _require_freedom(options, past.count, past.parameters)
    pearson = _Pearson(options, grid, past)
    grouping, factors = pearson.hetero_groups()
    extra = int(grouping.max())
    parameters = past.parameters + extra
    _require_freedom(options, past.count, parameters)
    freedom = past.count - parameters
    scale = float((pearson.unscaled**2).sum()) / freedom

    # Groups that are resampled apart need no evening out.
    is_stratified = options.hetero is not None and options.hetero.adjustment == "stratified" and extra > 0
    evening = 1 if is_stratified else factors
    cells, enlarged, pooled = grid.past, pearson.enlarged(parameters), pearson.pooled
    pool, in_pool = cells.pack(enlarged * evening), pooled[cells.origin, cells.age]
    if is_stratified:
        sampler = stratified_sampler(pool, in_pool, options.centre_residuals, grouping[cells.age])
    else:
        sampler = pooled_sampler(pool, in_pool, options.centre_residuals, options.residual_distribution)

    return Noise(
        grid=grid,
        scale=scale,
        hetero_factors=factors,
        residuals=Residuals(
            used=past.used,
            fitted=past.fitted,
            values=pearson.enlarged(past.parameters),
            parameters=past.parameters,
            exact=past.exact,
            adjusted=enlarged * factors if options.hetero else None,
            hetero_parameters=extra,
            pooled=pooled if not is_stratified and options.residual_distribution == "empirical" else None,
        ),
        sampler=sampler,
        spread=cells.pack(np.sqrt(variance_inflation(grid)) / evening),
        report=BootstrapReport(
            method=options.method,
            scale=scale,
            observations=past.count,
            parameter_count=parameters,
            degrees_of_freedom=freedom,
            pool_size=int(pooled.sum()),
            pool_mean=pool[in_pool].mean(),
            hetero_groups=_groups(grid, grouping, factors, pooled, scale) if options.hetero else None,
        ),
        warnings=[*_scale_warnings(grid, pearson.unscaled, freedom), *_search_warnings(options, extra, freedom)],
    )


@dataclass(frozen=True)
class _Pearson:
    """The residuals of a fitted past. Axes: origin, age."""

    options: BootstrapMethod
    grid: Grid
    past: FittedPast

    @cached_property
    def unscaled(self) -> Array:
        past = self.past
        misfit = np.where(past.used, past.observed - past.fitted, 0)
        misfit[np.abs(misfit) < 1e-11 * np.abs(past.fitted)] = 0
        return np.asarray(misfit / np.sqrt(np.where(past.used, past.variance, 1) * variance_inflation(self.grid)))

    @cached_property
    def pooled(self) -> Mask:
        return self.past.used if self.options.keep_zero_residuals else self.past.used & ~self.past.exact

    def enlarged(self, parameters: int) -> Array:
        """A fit lies nearer the data than the truth does, so its residuals are too small (3.20 or 3.24)."""
        past = self.past
        if self.options.residuals == "scaled":
            return self.unscaled * math.sqrt(past.count / (past.count - parameters))
        shrinkage = np.sqrt(np.abs(1 - past.leverage))
        return np.divide(self.unscaled, shrinkage, out=np.zeros_like(self.unscaled), where=past.used & ~past.exact)

    def hetero_groups(self) -> tuple[Index, Array]:
        """By age: its group, and that group's adjustment h."""
        hetero, used, parameters = self.options.hetero, self.past.used, self.past.parameters
        ages = used.shape[1]
        if hetero is None:
            return np.zeros(ages, dtype=np.intp), np.ones(ages)
        values = self.enlarged(parameters)[used]
        by_age = AgeResiduals(ages, np.nonzero(used)[1], self.unscaled[used], values, self.pooled[used], parameters)
        grouping = hetero.grouping(self.grid, by_age)
        return grouping, hetero.factors(by_age, grouping[None])[0]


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


def _search_warnings(options: BootstrapMethod, extra: int, freedom: int) -> Iterator[Notice]:
    detail = (
        f"The search found {extra + 1} hetero groups, and often finds some by chance. Each further one costs a degree "
        f"of freedom, which raises the scale by {extra / freedom:.0%}. Check that the groups make sense."
    )
    if options.hetero and options.hetero.groups == "auto" and extra:
        yield Notice(code="groups_searched", level=level_by_size(extra, freedom, caution=0.05), detail=detail)


def _scale_warnings(grid: Grid, unscaled: Array, freedom: int) -> Iterator[Notice]:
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
