"""Squares that meet the ODP model's assumptions exactly, as in Shapland (2016), 7.1."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from engine.backtest.cases import valuation_label
from engine.backtest.outcomes import Case
from engine.refusal import Refusal, listed
from engine.reserving.data import Losses, TriangleData
from engine.reserving.methods.odp.method import OdpBootstrap
from engine.schema import Array, Options
from engine.streams import Streams

LARGEST_COUNT = 1e15  # numpy's Poisson sampler stops near 9e18


class SimulatedSquares(Options):
    """Independent increments, with the chain ladder's means and a variance in proportion to the mean."""

    data: TriangleData
    """The paid triangle whose fitted means and scale are taken as the truth."""
    squares: int = Field(default=1000, ge=1, le=200_000)
    """How many squares to make and score."""
    first: int = Field(default=1, ge=1, le=10**9)
    """The number of the first square. A square depends only on the seed and its number."""
    distribution: Literal["poisson", "gamma"] = "poisson"
    """A Poisson count times the scale, or a gamma amount with the same mean and variance."""
    scale: float | None = Field(default=None, ge=1e-30, le=1e18)
    """The variance of an increment over its mean, in place of the triangle's own."""

    def sampler(self) -> Callable[[Streams], Case]:
        template = self.data.for_whole_periods(self.data.losses())
        losses = template.losses()
        means, scale = self._truth(losses)
        grid = losses.grid

        def draw(streams: Streams) -> Case:
            rng = streams.generator("square")
            square = scale * (rng.poisson if self.distribution == "poisson" else rng.standard_gamma)(means / scale)
            rows = [row[: age + 1] for row, age in zip(square.tolist(), grid.latest_age, strict=True)]
            known = template.model_copy(update={"basis": "incremental", "paid": rows}).losses()
            return Case(valuation_label(grid), known, grid.future.mask, float(square[grid.future.mask].sum()))

        return draw

    def _truth(self, losses: Losses) -> tuple[Array, float]:
        for unused in ("incurred", "last_diagonal_months"):
            if getattr(self.data, unused) is not None:
                detail = f"Simulated squares hold paid amounts for whole periods. Remove {unused}."
                raise Refusal("conflicting_options", detail, f"/data/{unused}")
        fit = OdpBootstrap(method="odp_bootstrap").fit(losses)
        assert fit.residuals is not None
        used, fitted = fit.residuals.used, fit.residuals.fitted
        means = fitted + fit.grid.future.unpack(fit.expected, fill=0)
        if negative := fit.grid.cells(means < 0):
            detail = f"An ODP amount cannot have a negative mean, as {listed(negative)} would. Use another triangle."
            raise Refusal("unsuitable_data", detail, "/data/paid", negative)
        pearson = ((losses.paid.incremental - fitted)[used] ** 2 / fitted[used]).sum()
        scale = self.scale or float(pearson / (np.count_nonzero(used) - fit.residuals.parameters))
        if scale * LARGEST_COUNT < means.max():
            detail = f"A scale of {scale:g} leaves these amounts no variation. Give a larger scale."
            raise Refusal("unsuitable_data", detail, "/scale")
        return means, scale
