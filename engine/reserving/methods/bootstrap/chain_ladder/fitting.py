"""The steps from a triangle to its fitted chain-ladder bootstrap."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised, past_shares
from engine.reserving.development.choices import WEIGHT_OF_EXTREME, Tail, attached_tail
from engine.reserving.development.factors import (
    ObservedFactors,
    Selected,
    assumed_factor_warnings,
    observed_factors,
    refuse_infinite_factors,
)
from engine.reserving.development.outliers import extreme_warnings, outlier_warnings, square_without_outliers
from engine.reserving.development.patterns import chain_ladder_square, latest_warnings
from engine.reserving.development.projection import ChainLadder, ExpectedLoss, OnPrior, Projection
from engine.reserving.development.ratios import Ratios
from engine.reserving.development.sums import Development
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel, PointEstimate, Projector
from engine.reserving.methods.bootstrap.chain_ladder.report import odp_report
from engine.reserving.methods.bootstrap.chain_ladder.rereserve import rereserver
from engine.reserving.methods.bootstrap.chain_ladder.residuals import chain_ladder_noise
from engine.reserving.methods.bootstrap.chain_ladder.sensitivity import analytic_error, link_influence
from engine.reserving.methods.bootstrap.negatives import Simulate
from engine.reserving.methods.bootstrap.noise import Noise, selection_cut
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Block, Fit
from engine.schema import Array, Mask, Notice
from engine.streams import Streams

BACK_CAST = Notice(
    code="back_cast_residuals",
    detail="With some link ratios missing or left out, back-cast residuals overstate the scale and can move the mean.",
)


def bootstrap_chain_ladder(
    options: BootstrapMethod,
    projection: Projection,
    triangle: Triangle,
    losses: Losses,
    tail: Tail | None,
    back_casts: bool = False,
) -> Fit:
    """Estimate the factors and the noise, attach the tail, and project."""
    data = _Data(options, triangle, annualised(triangle), options.exposure(losses))
    factors = observed_factors(data.whole, data.weights, options.selection(triangle.grid))
    by_volume = data.by_volume
    if isinstance(projection, ChainLadder):
        refuse_infinite_factors(triangle, factors)
    noise = data.noise(back_casts)
    replacing, beyond = attached_tail(with_estimated_sd(tail, data.whole, options), factors.values, data.whole.grid)
    factors = factors.selecting(replacing)
    grid = data.whole.grid.with_tail(len(beyond.increments))
    projector = Projector(grid, data.counted, beyond, projection.ultimates(losses))
    point = projector.point(factors.chosen, triangle.to_date)
    model = data.model(factors, noise, projector, point.expected)

    to_date, latest = triangle.to_date[:, None], point.latest + point.unrecorded
    has_random_prior = isinstance(projection, OnPrior) and np.any(projection.cov)
    is_fixed = isinstance(projection, ExpectedLoss)
    return Fit(
        grid=grid,
        latest=latest,
        unrecorded=point.unrecorded,
        expected_to_date=None if is_fixed else point.expected_to_date,
        expected=point.expected,
        simulate=_simulator(data, model, factors, point),
        report=partial(odp_report, model, replace(factors, from_data=by_volume), to_date, losses, triangle.source),
        warnings=[
            *latest_warnings(triangle, triangle.grid, point.levels == 0, triangle.to_date == 0),
            *assumed_factor_warnings(triangle, factors, ~grid.past.mask & (point.levels != 0)[:, None]),
            *outlier_warnings(triangle, options, projector.ultimates),
            *extreme_warnings(triangle, options),
            *_average_warnings(options, data.whole),
            *_prior_warnings(projection, losses, latest, grid.future.by_origin @ point.expected),
            *noise.warnings,
            *beyond.warnings,
        ],
        analytic=None if beyond.sd or has_random_prior else analytic_error(model, point.expected),
        residuals=noise.residuals,
        influence=partial(link_influence, model, data.whole, data.weights, factors, to_date),
        can_rereserve=not is_fixed,
        remedy="Set negative_values.extreme_limit, or use a Bornhuetter-Ferguson or Cape Cod projection.",
        selected={triangle.source: Selected(data.whole, data.weights[:, 1:] > 0, factors.values)},
    )


@dataclass(frozen=True, eq=False)
class _Data:
    """The triangle, as the options weigh it. Axes: origin, age."""

    options: BootstrapMethod
    triangle: Triangle
    whole: Triangle
    """With a short last diagonal annualised."""
    exposure: Array

    @cached_property
    def links(self) -> Mask:
        return self.options.links(self.whole)

    @cached_property
    def weights(self) -> Array:
        """Of the link ratios, in the chosen average."""
        return self.options.link_weights(self.whole, self.links) / self.exposure[:, None] ** self.options.alpha

    @cached_property
    def counted(self) -> Array:
        """How much of each cell is in its origin's amount to date."""
        return np.asarray(self.triangle.counted * past_shares(self.whole.grid))

    @cached_property
    def by_volume(self) -> Array:
        """The reciprocals of the model's own factors, which give the residuals. Another average moves the centre."""
        weights = self.links / self.exposure[:, None]
        return observed_factors(self.whole, weights, self.options.selection(self.whole.grid)).from_data

    def square(self, reciprocal: Array) -> Array:
        """The latest diagonal, cast back and forward through these factors."""
        return chain_ladder_square(self.triangle.to_date, self.counted, reciprocal)

    def noise(self, back_casts: bool) -> Noise:
        options, whole = self.options, self.whole
        is_narrowed = bool((self.links != whole.grid.past.mask)[:, 1:].any())
        refits = is_narrowed and not back_casts
        if refits and options.outliers:
            square = square_without_outliers(whole, options, self.links / self.exposure[:, None], self.counted)
        else:
            square = self.square(self.by_volume)
        noise = chain_ladder_noise(options, whole, square, self.exposure, refits)
        return replace(noise, warnings=[BACK_CAST, *noise.warnings]) if is_narrowed and back_casts else noise

    def model(self, factors: ObservedFactors, noise: Noise, projector: Projector, expected: Array) -> OdpModel:
        grid, chosen = projector.grid, self.square(factors.chosen)
        fitted, own_past = grid.past.pack(chosen), grid.past.pack(self.square(self.by_volume))
        own_future = projector.future(self.by_volume[:, None], self.triangle.to_date[:, None])[:, 0]
        is_selected = np.pad(factors.is_selected | (factors.chosen != self.by_volume), (1, grid.tail_periods))
        return OdpModel(
            development=Development(grid, self._refit_weights(chosen), self.counted),
            projector=projector,
            noise=noise,
            negatives=self.options.negative_values,
            exposure=self.exposure,
            reciprocal=factors.chosen[:, None],
            fitted=fitted,
            past_cut=selection_cut(fitted, own_past, is_selected[grid.past.age]),
            future_cut=selection_cut(expected, own_future, is_selected[grid.future.age]),
        )

    def _refit_weights(self, fitted: Array) -> Array:
        """An average takes its weights from the fitted amounts, as a resampled amount may lie next to zero.

        An outlier's cell is resampled like any other, so its ratios return in the refit (4.5).
        """
        options, whole = self.options, self.whole
        extremes = options.exclude.extremes(whole, self.links)
        weights = np.where(extremes, WEIGHT_OF_EXTREME, whole.has_link) * options.credence(whole.grid)
        by_size = options.by_size(np.roll(fitted.cumsum(axis=1), 1, axis=1))
        return weights * by_size / self.exposure[:, None] ** options.alpha


def _simulator(data: _Data, model: OdpModel, factors: ObservedFactors, point: PointEstimate) -> Simulate:
    """Re-reserving is prepared only when it is first asked for."""
    simulate = data.options.negative_values.limited(model.simulate, point.expected)
    rereserve = cache(partial(rereserver, model, data.whole, data.options, factors, point.latest, point.expected))

    def simulate_and_rereserve(size: int, streams: Streams) -> Block:
        block = simulate(size, streams)
        return replace(block, rereserve=lambda: rereserve()(block.future, streams))

    return simulate_and_rereserve


def _prior_warnings(projection: Projection, losses: Losses, latest: Array, unpaid: Array) -> Iterable[Notice]:
    return projection.warnings(losses, latest, unpaid) if isinstance(projection, ExpectedLoss) else ()


def _average_warnings(options: BootstrapMethod, whole: Triangle) -> list[Notice]:
    """The volume average takes any amounts. The others lose ratios from zero, and can be led by those of tiny ones."""
    if options.average == "volume":
        return []
    ratios = Ratios.of(whole, options)
    return ratios.warnings(ratios.errors)
