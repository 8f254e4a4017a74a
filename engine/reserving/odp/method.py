"""The method `odp_bootstrap`: its options, and the steps from a triangle to a fitted model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.refusal import listed
from engine.reserving.bootstrap.annualised import annualised, past_shares
from engine.reserving.bootstrap.noise import FittedPast, Noise, fit_noise
from engine.reserving.bootstrap.options import BootstrapMethod
from engine.reserving.checks import origin_warning
from engine.reserving.fit import Block, Fit
from engine.reserving.links import latest_cells, outlying_links
from engine.reserving.odp.development import Development, pattern
from engine.reserving.odp.factors import assumed_factor_warnings, observed_factors, refuse_infinite_factors
from engine.reserving.odp.leverage import leverages
from engine.reserving.odp.model import OdpModel, Projector
from engine.reserving.odp.projection import BornhuetterFerguson, ChainLadder, Projection, grossed_up
from engine.reserving.odp.report import odp_report
from engine.reserving.odp.rereserve import rereserver
from engine.reserving.odp.sensitivity import analytic_error, link_influence
from engine.reserving.tail import NO_TAIL, Tail
from engine.reserving.timing import with_incurred_tail
from engine.reserving.triangle import Losses, Triangle
from engine.schema import Array, Notice
from engine.streams import Streams

SelectedFactor = Annotated[float, Field(ge=1e-3, le=1e6)]


class OdpBootstrap(BootstrapMethod):
    """The over-dispersed Poisson bootstrap of the chain ladder (Shapland 2016)."""

    method: Literal["odp_bootstrap"]
    projection: Projection = ChainLadder(type="chain_ladder")
    selected_factors: list[SelectedFactor | None] | None = None
    """One for each step between ages; null keeps the volume-weighted factor."""
    tail: Tail | None = None

    def tail_periods(self, step: int) -> int:
        return self.tail.periods(step) if self.tail else 0

    def payment_pattern(self, losses: Losses) -> Fit:
        """Outliers, selections and groups were chosen for the incurred triangle, so they do not carry over."""
        paid = OdpBootstrap(
            method="odp_bootstrap",
            residuals=self.residuals,
            latest_periods=self.latest_periods,
            exposure_adjustment=self.exposure_adjustment,
            projection=self.projection,
        )
        return with_incurred_tail(
            lambda tail: paid.model_copy(update={"tail": tail}).project(losses.paid, losses), self.tail
        )

    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        whole, exposure = annualised(triangle), self.exposure(losses)
        recent = latest_cells(whole.grid, self.latest_periods)
        links = whole.has_link & ~outlying_links(whole.grid, self.outliers)
        weights = (links & recent) / exposure[:, None]
        factors = observed_factors(whole, weights, self.selected_factors)
        counted = triangle.counted * past_shares(whole.grid)
        if isinstance(self.projection, ChainLadder):
            refuse_infinite_factors(triangle, factors)
        noise = self._noise(whole, _fitted(triangle, counted, factors.from_data), exposure)

        with np.errstate(divide="ignore"):
            tail = self.tail.fit(1 / factors.chosen, whole.grid) if self.tail else NO_TAIL
        grid = whole.grid.with_tail(len(tail.increments))
        projector = Projector(grid, counted, tail, self.projection.ultimates(losses))
        model = OdpModel(
            # An outlier's cell is resampled like any other, so its ratios return in the refit (4.5).
            development=Development(grid, (whole.has_link & recent) / exposure[:, None], counted),
            projector=projector,
            noise=noise,
            negatives=self.negative_values,
            exposure=exposure,
            reciprocal=factors.chosen[:, None],
            fitted=grid.past.pack(_fitted(triangle, counted, factors.chosen)),
        )
        to_date = triangle.to_date[:, None]
        expected = projector.future(model.reciprocal, to_date)[:, 0]
        levels, shares = (values[:, 0] for values in projector.levels(model.reciprocal, to_date))
        latest = triangle.to_date + levels * ((past_shares(grid) - counted) @ shares[: counted.shape[1]])

        simulate = self.negative_values.limited(model.simulate, expected)
        rereserve = cache(partial(rereserver, model, whole, links, self.latest_periods, factors, latest))

        def simulate_and_rereserve(size: int, streams: Streams) -> Block:
            block = simulate(size, streams)
            return replace(block, rereserve=lambda: rereserve()(block.future))

        random_prior = isinstance(self.projection, BornhuetterFerguson) and np.any(self.projection.cov)
        return Fit(
            grid=grid,
            latest=latest,
            expected=expected,
            simulate=simulate_and_rereserve,
            report=partial(odp_report, model, factors, to_date, losses),
            warnings=[
                *_origin_warnings(triangle, levels),
                *assumed_factor_warnings(triangle, factors, ~grid.past.mask & (levels != 0)[:, None]),
                *noise.warnings,
                *tail.warnings,
            ],
            analytic=None if tail.sd or random_prior else analytic_error(model, expected),
            residuals=noise.residuals,
            influence=partial(link_influence, model, whole, weights, factors, to_date),
            can_rereserve=grid.elapsed == 1,
            remedy="Set negative_values.extreme_limit, or use a Bornhuetter-Ferguson or Cape Cod projection.",
        )

    def _noise(self, whole: Triangle, fitted: Array, exposure: Array) -> Noise:
        """Residuals come from the data's own factors: a selection moves the centre, not the spread."""
        # A wrong cumulative amount spoils the increment after it too.
        wanted = self.fitted_cells(whole) & ~outlying_links(whole.grid, self.outliers)
        used = wanted & (fitted != 0)
        leverage, parameters = leverages(used * np.abs(fitted) / exposure[:, None])
        variance = np.abs(fitted) * exposure[:, None]
        noise = fit_noise(self, whole.grid, FittedPast(used, whole.incremental, fitted, variance, leverage, parameters))
        dropped = whole.grid.cells(wanted & ~used & (whole.incremental != 0))
        if not dropped:
            return noise
        detail = (
            f"The amounts at {listed(dropped)} cancel within their row or column, so their fitted value is zero "
            "and they give no residual. The spread leaves out their variation."
        )
        return replace(noise, warnings=[*noise.warnings, Notice(code="cells_dropped", detail=detail, cells=dropped)])


def _fitted(triangle: Triangle, counted: Array, reciprocal: Array) -> Array:
    """Back-cast each origin's amount to date through the factors."""
    shares = pattern(reciprocal[:, None], np.zeros((0, 1)))[:, 0]
    return np.outer(grossed_up(triangle.to_date, counted @ shares), shares) * triangle.grid.past.mask


def _origin_warnings(triangle: Triangle, levels: Array) -> Iterator[Notice]:
    grid, idle = triangle.grid, levels == 0
    detail = (
        "No amount is known for {}, or it is zero, so nothing is projected there. If claims will emerge, use a "
        "Bornhuetter-Ferguson or Cape Cod projection."
    )
    yield from origin_warning(
        grid, idle & (triangle.to_date == 0) & grid.future.mask.any(axis=1), "nothing_to_develop", detail
    )
    detail = "The amount to date of {} is not all known. The model estimates the rest, and counts it as past."
    yield from origin_warning(grid, ~triangle.has_latest & ~idle, "latest_estimated", detail)
