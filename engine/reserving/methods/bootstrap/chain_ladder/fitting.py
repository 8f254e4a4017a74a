"""The steps from a triangle to its fitted chain-ladder bootstrap."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised, past_shares
from engine.reserving.development.choices import WEIGHT_OF_EXTREME, Tail, attached_tail
from engine.reserving.development.factors import (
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
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel, Projector
from engine.reserving.methods.bootstrap.chain_ladder.report import odp_report
from engine.reserving.methods.bootstrap.chain_ladder.rereserve import rereserver
from engine.reserving.methods.bootstrap.chain_ladder.residuals import chain_ladder_noise
from engine.reserving.methods.bootstrap.chain_ladder.sensitivity import analytic_error, link_influence
from engine.reserving.methods.bootstrap.noise import Noise, selection_cut
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Block, Fit
from engine.schema import Array, Notice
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
    whole, exposure = annualised(triangle), options.exposure(losses)
    links, selection = options.links(whole), options.selection(whole.grid)
    weights = options.link_weights(whole, links) / exposure[:, None] ** options.alpha
    factors = observed_factors(whole, weights, selection)
    # The model's own fit is by volume, so the residuals come from that. Any other average moves only the centre.
    by_volume = observed_factors(whole, links / exposure[:, None], selection)
    counted = triangle.counted * past_shares(whole.grid)
    if isinstance(projection, ChainLadder):
        refuse_infinite_factors(triangle, factors)
    own = chain_ladder_square(triangle.to_date, counted, by_volume.from_data)
    noise = _noise(options, whole, own, counted, exposure, back_casts)

    replacing, beyond = attached_tail(with_estimated_sd(tail, whole, options), factors.values, whole.grid)
    factors = factors.selecting(replacing)
    grid = whole.grid.with_tail(len(beyond.increments))
    projector = Projector(grid, counted, beyond, projection.ultimates(losses))
    to_date, chosen = triangle.to_date[:, None], chain_ladder_square(triangle.to_date, counted, factors.chosen)
    expected = projector.future(factors.chosen[:, None], to_date)[:, 0]
    is_selected = np.pad(factors.is_selected | (factors.chosen != by_volume.from_data), (1, grid.tail_periods))
    own_future = projector.future(by_volume.from_data[:, None], to_date)[:, 0]
    model = OdpModel(
        development=Development(grid, _refit_weights(options, whole, chosen, exposure), counted),
        projector=projector,
        noise=noise,
        negatives=options.negative_values,
        exposure=exposure,
        reciprocal=factors.chosen[:, None],
        fitted=grid.past.pack(chosen),
        past_cut=selection_cut(grid.past.pack(chosen), grid.past.pack(own), is_selected[grid.past.age]),
        future_cut=selection_cut(expected, own_future, is_selected[grid.future.age]),
    )
    levels, shares = (values[:, 0] for values in projector.levels(model.reciprocal, to_date))
    shares, in_tail = np.split(shares, [counted.shape[1]])
    latest = triangle.to_date + levels * ((past_shares(grid) - counted) @ shares)
    unrecorded = levels * ((1 - grid.tail_left) @ in_tail)

    simulate = options.negative_values.limited(model.simulate, expected)
    rereserve = cache(partial(rereserver, model, whole, options, factors, latest, expected))

    def simulate_and_rereserve(size: int, streams: Streams) -> Block:
        block = simulate(size, streams)
        return replace(block, rereserve=lambda: rereserve()(block.future, streams))

    random_prior = isinstance(projection, OnPrior) and np.any(projection.cov)
    is_fixed = isinstance(projection, ExpectedLoss)
    unpaid = grid.future.by_origin @ expected
    missed_priors = (
        projection.warnings(losses, latest + unrecorded, unpaid) if isinstance(projection, ExpectedLoss) else ()
    )
    reported = replace(factors, from_data=by_volume.from_data)
    return Fit(
        grid=grid,
        latest=latest + unrecorded,
        unrecorded=unrecorded,
        expected_to_date=None if is_fixed else levels * (past_shares(grid) @ shares),
        expected=expected,
        simulate=simulate_and_rereserve,
        report=partial(odp_report, model, reported, to_date, losses, triangle.source),
        warnings=[
            *latest_warnings(triangle, triangle.grid, levels == 0, triangle.to_date == 0),
            *assumed_factor_warnings(triangle, factors, ~grid.past.mask & (levels != 0)[:, None]),
            *outlier_warnings(triangle, options, projector.ultimates),
            *extreme_warnings(triangle, options),
            *_average_warnings(options, whole),
            *missed_priors,
            *noise.warnings,
            *beyond.warnings,
        ],
        analytic=None if beyond.sd or random_prior else analytic_error(model, expected),
        residuals=noise.residuals,
        influence=partial(link_influence, model, whole, weights, factors, to_date),
        can_rereserve=not is_fixed,
        remedy="Set negative_values.extreme_limit, or use a Bornhuetter-Ferguson or Cape Cod projection.",
        selected={triangle.source: Selected(whole, weights[:, 1:] > 0, factors.values)},
    )


def _noise(
    options: BootstrapMethod, whole: Triangle, square: Array, counted: Array, exposure: Array, back_casts: bool
) -> Noise:
    """`square` is the latest diagonal cast back through the data's own factors."""
    links = options.links(whole)
    is_narrowed = bool((links != whole.grid.past.mask)[:, 1:].any())
    refits = is_narrowed and not back_casts
    if refits and options.outliers:
        square = square_without_outliers(whole, options, links / exposure[:, None], counted)
    noise = chain_ladder_noise(options, whole, square, exposure, refits)
    return replace(noise, warnings=[BACK_CAST, *noise.warnings]) if is_narrowed and back_casts else noise


def _average_warnings(options: BootstrapMethod, whole: Triangle) -> list[Notice]:
    """The volume average takes any amounts. The others lose ratios from zero, and can be led by those of tiny ones."""
    if options.average == "volume":
        return []
    ratios = Ratios.of(whole, options)
    return ratios.warnings(ratios.errors)


def _refit_weights(options: BootstrapMethod, whole: Triangle, fitted: Array, exposure: Array) -> Array:
    """An average takes its weights from the fitted amounts, as a resampled amount may lie next to zero.

    An outlier's cell is resampled like any other, so its ratios return in the refit (4.5).
    """
    extremes = options.exclude.extremes(whole, options.links(whole))
    weights = np.where(extremes, WEIGHT_OF_EXTREME, whole.has_link) * options.credence(whole.grid)
    return weights * options.by_size(np.roll(fitted.cumsum(axis=1), 1, axis=1)) / exposure[:, None] ** options.alpha
