"""How each origin's ultimate is set, given its amount to date and how developed it is (Shapland 2016, 3.3.2).

Arrays have axes (origin, iteration).
"""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.refusal import Refusal
from engine.reserving.data import Losses
from engine.reserving.development.patterns import grossed_up
from engine.schema import Array, Options
from engine.streams import Streams, lognormal_factors

Ultimates = Callable[[Array, Array, Streams | None], Array]
"""From amounts to date and shares developed, to what the unpaid shares apply to. No streams, no randomness."""

HIGHEST_LOSS_RATIO = 10  # anything higher is a percentage

Ratio = Annotated[float, Field(ge=0, le=1e12)]
Spread = Annotated[float, Field(ge=0, le=10)]
Base = Literal["premium", "exposure"]


class ChainLadder(Options):
    type: Literal["chain_ladder"]

    def ultimates(self, losses: Losses) -> Ultimates:
        return grossed_up


class BornhuetterFerguson(Options):
    type: Literal["bornhuetter_ferguson"]
    loss_ratio: Ratio | list[Ratio]
    """The prior ultimate over `base`: one number, or one per origin."""
    cov: Spread | list[Spread] = 0
    """Makes the prior lognormal, with this coefficient of variation."""
    correlation: float = Field(default=0, ge=0, le=1)
    """Between the logs of any two origins' priors."""
    base: Base = "premium"

    def ultimates(self, losses: Losses) -> Ultimates:
        grid = losses.grid
        ratios = grid.per_origin(self.loss_ratio, "/model/projection/loss_ratio")
        if self.base == "premium" and ratios.max() > HIGHEST_LOSS_RATIO:
            detail = f"A loss ratio of {ratios.max():g} is {ratios.max():,.0%} of premium. Write 75% as 0.75."
            raise Refusal("invalid_request", detail, "/model/projection/loss_ratio")
        prior = (ratios * losses.volume(self.base, "The Bornhuetter-Ferguson projection"))[:, None]
        sigma = np.sqrt(np.log1p(grid.per_origin(self.cov, "/model/projection/cov") ** 2))[:, None]
        if self.correlation and not sigma.any():
            detail = "correlation applies only to a random prior. Set cov, or remove it."
            raise Refusal("conflicting_options", detail, "/model/projection/correlation")

        def ultimates(to_date: Array, developed: Array, streams: Streams | None) -> Array:
            if streams is None or not sigma.any():
                return np.broadcast_to(prior, developed.shape)
            deviates = streams.generator("prior").standard_normal((len(prior) + 1, developed.shape[1]))
            mixed = self.correlation**0.5 * deviates[0] + (1 - self.correlation) ** 0.5 * deviates[1:]
            return prior * lognormal_factors(sigma, mixed)

        return ultimates


class CapeCod(Options):
    """The generalised Cape Cod of Struzzieri and Hussian (1998)."""

    type: Literal["cape_cod"]
    decay: float = Field(default=1, ge=0, le=1)
    """The weight of an origin one year away. 1 is the classical Cape Cod, and 0 the chain ladder."""
    trend: float = Field(default=0, ge=-0.5, le=1)
    """The yearly trend in losses per unit of `base`."""
    base: Base = "premium"

    def ultimates(self, losses: Losses) -> Ultimates:
        volume = losses.volume(self.base, "The Cape Cod projection")[:, None]
        years = np.arange(len(volume)) * losses.grid.origin_months / 12
        gaps = np.subtract.outer(years, years)
        weights = self.decay ** np.abs(gaps)
        trended = weights * (1 + self.trend) ** gaps

        def ultimates(to_date: Array, developed: Array, streams: Streams | None) -> Array:
            return volume * grossed_up(trended @ to_date, weights @ (volume * developed))

        return ultimates


Projection = Annotated[ChainLadder | BornhuetterFerguson | CapeCod, Field(discriminator="type")]
CHAIN_LADDER = ChainLadder(type="chain_ladder")
