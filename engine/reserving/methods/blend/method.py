"""The method `blend`: any reserving models, weighted by origin."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from engine.attribution import refuse_repeated_names, refusing_as
from engine.notices.fixes import aimed, repointed
from engine.refusal import Refusal, listed
from engine.reserving.data import Grid, Losses
from engine.reserving.methods.blend.mixing import Combination, mix
from engine.reserving.model import Block, Fit, Footprint, Method
from engine.reserving.model.simulation import LARGEST_DRAW
from engine.schema import Array, Name, Options
from engine.streams import Streams

if TYPE_CHECKING:
    from engine.reserving.methods import AnyMethod

Weight = Annotated[float, Field(ge=0, le=1e6)]

# Six weights of 16.7% are meant to add up to 1.
ROUNDING = 0.005


def in_member(pointer: str, path: str) -> str:
    """From a path in a model's own request to that in the blend's. `pointer` leads to the member."""
    return pointer + path if path.startswith("/model") else path


class BlendMember(Options):
    name: Name
    """Names the model in the result, its warnings and its refusals."""
    weight: Weight | list[Weight]
    """One number, or one per origin. Each origin's weights are divided by their sum."""
    model: "AnyMethod"
    """Any reserving model, another blend included."""

    def fit(self, losses: Losses, pointer: str) -> Fit:
        refusing = partial(refusing_as, f"Model {self.name}", f"{pointer}/model", "/model")
        with refusing():
            fit = self.model.fit(losses)

        def simulate(size: int, streams: Streams) -> Block:
            with refusing():
                block = fit.simulate(size, streams)
                if not np.einsum("ci,ci", block.future, block.future) < LARGEST_DRAW**2:
                    raise Refusal("numerical_overflow", f"Simulated amounts are too large. {fit.remedy}", "/model")
            return block

        in_blend = partial(in_member, pointer)
        warnings, cures = repointed(fit.warnings, in_blend), aimed(fit.cures, in_blend)
        return replace(fit, simulate=simulate, warnings=warnings, cures=cures)


class Blend(Method):
    """Several models of the same data, weighted by origin (Shapland 2016, chapter 6)."""

    method: Literal["blend"]
    models: list[BlendMember] = Field(min_length=1, max_length=200)
    """The models, with their weights."""
    combination: Combination = "mixture"
    """`mixture` picks a model for each origin in each iteration, from independent draws. `mixture_by_iteration`
    makes one pick serve all origins. `weighted_average` averages the models on common random numbers."""

    def estimate(self, losses: Losses) -> Fit:
        refuse_repeated_names([member.name for member in self.models], "/model/models")
        weights = self._weights(losses.grid)
        sums = weights.sum(axis=0)
        fits = {member.name: member.fit(losses, f"/model/models/{k}") for k, member in enumerate(self.models)}
        fit = mix(fits, weights / sums, self.combination, f"blend {self.nesting()}")
        detail = "The weights of {} do not add up to 1, so each was divided by their sum."
        rescaled = fit.grid.origin_warning(np.abs(sums - 1) > ROUNDING, "weights_rescaled", detail)
        return replace(fit, warnings=[*rescaled, *fit.warnings])

    def _weights(self, grid: Grid) -> Array:
        weights = np.array([grid.per_origin(m.weight, f"/model/models/{k}/weight") for k, m in enumerate(self.models)])
        unweighted = [grid.origins[i] for i in np.flatnonzero(~weights.any(axis=0))]
        if unweighted:
            detail = f"No model has weight for {listed(unweighted)}. Give every origin some."
            raise Refusal("invalid_request", detail, "/model/models")
        return weights

    def simulations(self) -> int:
        return sum(member.model.simulations() for member in self.models)

    def refit_work(self) -> int:
        return sum(member.model.refit_work() for member in self.models)

    def estimate_footprint(self, step: int) -> Footprint:
        return Footprint.together([member.model.footprint(step) for member in self.models]).plus(kept=1)

    def tail_periods(self, step: int) -> int:
        return max(member.model.added_periods(step) for member in self.models)

    def nesting(self) -> int:
        return 1 + max(member.model.nesting() for member in self.models)
