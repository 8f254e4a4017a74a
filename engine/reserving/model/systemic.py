"""Risk that no triangle shows, such as inflation or a change in the law, which moves all origins together."""

from dataclasses import replace

from pydantic import Field

from engine.reserving.model.fit import Block, Fit
from engine.schema import Options
from engine.streams import Streams, lognormal_factors


class SystemicRisk(Options):
    """Every future amount of an iteration is multiplied by one lognormal factor of mean 1."""

    log_sd: float = Field(ge=0, le=2)
    """The SD of the factor's logarithm. A back-test estimates it."""

    def apply(self, fit: Fit, nesting: int) -> Fit:
        if not self.log_sd:
            return fit
        # A blend and its members may each have a factor, and must not share the draw.
        stream = f"systemic {nesting}"

        def shock(block: Block, streams: Streams) -> Block:
            deviates = streams.generator(stream).standard_normal((1, block.future.shape[1]))
            return replace(block, future=block.future * lognormal_factors(self.log_sd, deviates), rereserve=None)

        # Neither the formulas nor re-reserving know of the factor, nor say when it would come to light.
        return replace(fit.adjusted(shock), analytic=None, can_rereserve=False)
