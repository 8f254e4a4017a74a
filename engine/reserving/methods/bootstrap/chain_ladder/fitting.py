"""The steps from a triangle to its fitted chain-ladder bootstrap."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised, past_shares
from engine.reserving.development.choices import Tail, fitted_tail, latest_cells
from engine.reserving.development.factors import assumed_factor_warnings, observed_factors, refuse_infinite_factors
from engine.reserving.development.outliers import outlier_warnings, square_without_outliers
from engine.reserving.development.patterns import chain_ladder_square, latest_warnings
from engine.reserving.development.projection import BornhuetterFerguson, ChainLadder, Projection
from engine.reserving.development.sums import Development
from engine.reserving.development.tail_error import with_estimated_sd
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel, Projector
from engine.reserving.methods.bootstrap.chain_ladder.report import odp_report
from engine.reserving.methods.bootstrap.chain_ladder.rereserve import rereserver
from engine.reserving.methods.bootstrap.chain_ladder.residuals import chain_ladder_noise
from engine.reserving.methods.bootstrap.chain_ladder.sensitivity import analytic_error, link_influence
from engine.reserving.methods.bootstrap.noise import selection_cut
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Block, Fit
from engine.schema import Notice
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
    weights = options.links(whole) / exposure[:, None]
    factors = observed_factors(whole, weights, options.selection(whole.grid))
    counted = triangle.counted * past_shares(whole.grid)
    if isinstance(projection, ChainLadder):
        refuse_infinite_factors(triangle, factors)
    own = chain_ladder_square(triangle.to_date, counted, factors.from_data)
    is_narrowed = (options.links(whole) != whole.grid.past.mask)[:, 1:].any()
    refits = bool(is_narrowed and not back_casts)
    square = square_without_outliers(whole, options, weights, counted) if refits and options.outliers else own
    noise = chain_ladder_noise(options, whole, square, exposure, refits)

    with np.errstate(divide="ignore"):
        beyond = fitted_tail(with_estimated_sd(tail, whole, options), 1 / factors.chosen, whole.grid)
    grid = whole.grid.with_tail(len(beyond.increments))
    projector = Projector(grid, counted, beyond, projection.ultimates(losses))
    # An outlier's cell is resampled like any other, so its ratios return in the refit (4.5).
    refitted = whole.has_link & latest_cells(grid, options.latest_periods)
    to_date, chosen = triangle.to_date[:, None], chain_ladder_square(triangle.to_date, counted, factors.chosen)
    expected = projector.future(factors.chosen[:, None], to_date)[:, 0]
    is_selected = np.pad(factors.is_selected, (1, grid.tail_periods))
    own_future = projector.future(factors.from_data[:, None], to_date)[:, 0]
    model = OdpModel(
        development=Development(grid, refitted / exposure[:, None], counted),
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
    rereserve = cache(partial(rereserver, model, whole, options, factors, latest))

    def simulate_and_rereserve(size: int, streams: Streams) -> Block:
        block = simulate(size, streams)
        return replace(block, rereserve=lambda: rereserve()(block.future))

    random_prior = isinstance(projection, BornhuetterFerguson) and np.any(projection.cov)
    return Fit(
        grid=grid,
        latest=latest + unrecorded,
        unrecorded=unrecorded,
        expected_to_date=levels * (past_shares(grid) @ shares),
        expected=expected,
        simulate=simulate_and_rereserve,
        report=partial(odp_report, model, factors, to_date, losses, triangle.source),
        warnings=[
            *latest_warnings(triangle, triangle.grid, levels == 0, triangle.to_date == 0),
            *assumed_factor_warnings(triangle, factors, ~grid.past.mask & (levels != 0)[:, None]),
            *outlier_warnings(triangle, options, projector.ultimates),
            *[BACK_CAST] * bool(is_narrowed and back_casts),
            *noise.warnings,
            *beyond.warnings,
        ],
        analytic=None if beyond.sd or random_prior else analytic_error(model, expected),
        residuals=noise.residuals,
        influence=partial(link_influence, model, whole, weights, factors, to_date),
        can_rereserve=grid.elapsed == 1,
        remedy="Set negative_values.extreme_limit, or use a Bornhuetter-Ferguson or Cape Cod projection.",
    )
