"""The steps from a triangle to its fitted chain-ladder bootstrap."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from engine.refusal import listed
from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised, past_shares
from engine.reserving.development.choices import latest_cells
from engine.reserving.development.factors import assumed_factor_warnings, observed_factors, refuse_infinite_factors
from engine.reserving.development.patterns import chain_ladder_square, latest_warnings
from engine.reserving.development.projection import BornhuetterFerguson, ChainLadder, Projection
from engine.reserving.development.sums import Development
from engine.reserving.development.tail import Tail, fitted_tail
from engine.reserving.methods.bootstrap.chain_ladder.leverage import leverages
from engine.reserving.methods.bootstrap.chain_ladder.model import OdpModel, Projector
from engine.reserving.methods.bootstrap.chain_ladder.report import odp_report
from engine.reserving.methods.bootstrap.chain_ladder.rereserve import rereserver
from engine.reserving.methods.bootstrap.chain_ladder.sensitivity import analytic_error, link_influence
from engine.reserving.methods.bootstrap.noise import FittedPast, Noise, fit_noise
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Block, Fit
from engine.schema import Array, Notice
from engine.streams import Streams


def bootstrap_chain_ladder(
    options: BootstrapMethod, projection: Projection, triangle: Triangle, losses: Losses, tail: Tail | None
) -> Fit:
    whole, exposure = annualised(triangle), options.exposure(losses)
    weights = options.links(whole) / exposure[:, None]
    factors = observed_factors(whole, weights, options.selection(whole.grid))
    counted = triangle.counted * past_shares(whole.grid)
    if isinstance(projection, ChainLadder):
        refuse_infinite_factors(triangle, factors)
    noise = _noise(options, whole, chain_ladder_square(triangle.to_date, counted, factors.from_data), exposure)

    with np.errstate(divide="ignore"):
        beyond = fitted_tail(tail, 1 / factors.chosen, whole.grid)
    grid = whole.grid.with_tail(len(beyond.increments))
    projector = Projector(grid, counted, beyond, projection.ultimates(losses))
    # An outlier's cell is resampled like any other, so its ratios return in the refit (4.5).
    refitted = whole.has_link & latest_cells(grid, options.latest_periods)
    model = OdpModel(
        development=Development(grid, refitted / exposure[:, None], counted),
        projector=projector,
        noise=noise,
        negatives=options.negative_values,
        exposure=exposure,
        reciprocal=factors.chosen[:, None],
        fitted=grid.past.pack(chain_ladder_square(triangle.to_date, counted, factors.chosen)),
    )
    to_date = triangle.to_date[:, None]
    expected = projector.future(model.reciprocal, to_date)[:, 0]
    levels, shares = (values[:, 0] for values in projector.levels(model.reciprocal, to_date))
    latest = triangle.to_date + levels * ((past_shares(grid) - counted) @ shares[: counted.shape[1]])

    simulate = options.negative_values.limited(model.simulate, expected)
    rereserve = cache(partial(rereserver, model, whole, options, factors, latest))

    def simulate_and_rereserve(size: int, streams: Streams) -> Block:
        block = simulate(size, streams)
        return replace(block, rereserve=lambda: rereserve()(block.future))

    random_prior = isinstance(projection, BornhuetterFerguson) and np.any(projection.cov)
    return Fit(
        grid=grid,
        latest=latest,
        expected=expected,
        simulate=simulate_and_rereserve,
        report=partial(odp_report, model, factors, to_date, losses),
        warnings=[
            *latest_warnings(triangle, triangle.grid, levels == 0, triangle.to_date == 0),
            *assumed_factor_warnings(triangle, factors, ~grid.past.mask & (levels != 0)[:, None]),
            *noise.warnings,
            *beyond.warnings,
        ],
        analytic=None if beyond.sd or random_prior else analytic_error(model, expected),
        residuals=noise.residuals,
        influence=partial(link_influence, model, whole, weights, factors, to_date),
        can_rereserve=grid.elapsed == 1,
        remedy="Set negative_values.extreme_limit, or use a Bornhuetter-Ferguson or Cape Cod projection.",
    )


def _noise(options: BootstrapMethod, whole: Triangle, square: Array, exposure: Array) -> Noise:
    """Residuals come from the data's own factors: a selection moves the centre, not the spread."""
    # A wrong cumulative amount spoils the increment after it too.
    wanted, fitted = options.fitted_cells(whole) & ~options.outlying(whole.grid), square * whole.grid.past.mask
    used = wanted & (fitted != 0)
    leverage, parameters = leverages(used * np.abs(fitted) / exposure[:, None])
    variance = np.abs(fitted) * exposure[:, None]
    noise = fit_noise(options, whole.grid, FittedPast(used, whole.incremental, fitted, variance, leverage, parameters))
    dropped = whole.grid.cells(wanted & ~used & (whole.incremental != 0))
    if not dropped:
        return noise
    detail = (
        f"The amounts at {listed(dropped)} cancel within their row or column, so their fitted value is zero "
        "and they give no residual. The spread leaves out their variation."
    )
    return replace(noise, warnings=[*noise.warnings, Notice(code="cells_dropped", detail=detail, cells=dropped)])
