"""Risk that no triangle shows, such as inflation or a change in the law, which moves all origins together."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from engine.reserving.model.emergence import within_a_year
from engine.reserving.model.fit import Block, Fit
from engine.schema import Array, Options
from engine.streams import Streams, lognormal_factors


class SystemicRisk(Options):
    """Every future amount of an iteration is multiplied by one lognormal factor of mean 1."""

    log_sd: float = Field(ge=0, le=2)
    """The SD of the factor's logarithm. A back-test estimates it."""
    one_year_share: float = Field(default=0.5, ge=0, le=1)
    """How much of the factor's logarithm is seen in the reserve a year on. The year's payments bear all of it."""

    def apply(self, fit: Fit, nesting: int) -> Fit:
        if not self.log_sd:
            return fit
        # A blend and its members may each have a factor, and must not share the draw.
        stream = f"systemic {nesting}"

        def shock(block: Block, streams: Streams) -> Block:
            deviates = streams.generator(stream).standard_normal((1, block.future.shape[1]))
            factors = lognormal_factors(self.log_sd, deviates)

            def shock_year(known: Array) -> Array:
                paid = fit.grid.future.by_origin @ (within_a_year(fit.grid)[:, None] * block.future)
                seen = lognormal_factors(self.one_year_share * self.log_sd, deviates)
                return np.asarray(paid * factors + (known - paid) * seen)

            return replace(block, future=block.future * factors, rereserve=block.rereserved(shock_year))

        # The formulas do not know of the factor.
        return replace(fit.adjusted(shock), analytic=None)
