"""What the kinds `trend` and `convolution` share: the mesh's options, zero denominators and pictures."""

import itertools
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import special

from engine.analysis import Analysis
from engine.context import Context
from engine.distributions.convolver import MOST_EXACT_PAIRS, Convolver
from engine.distributions.discrete import Discrete
from engine.refusal import Refusal, listed
from engine.schema import Array, Notice, Output

PLOT_LEVELS = special.ndtr(np.linspace(-4.75, 4.75, 96))
ROUGH_MESH = 250
# A percentile that moves by more than this share on half the mesh is warned of.
SETTLED = 0.005


class Plot(Output):
    """The distribution from about one in a million on each side."""

    value: list[float]
    cumulative: list[float]
    density: list[float] | None
    """Null where the distribution has steps."""

    @classmethod
    def of(cls, quantiles: Callable[[Array], Array], smooth: bool = True) -> "Plot":
        values = quantiles(PLOT_LEVELS)
        density = None
        if smooth and (np.diff(values) > 0).all():
            density = (np.gradient(PLOT_LEVELS) / np.gradient(values)).tolist()
        return cls(value=values.tolist(), cumulative=PLOT_LEVELS.tolist(), density=density)


class Points(Output):
    """A discrete distribution, in the form that the kind `convolution` takes."""

    values: list[float]
    probabilities: list[float]

    @classmethod
    def of(cls, distribution: Discrete) -> "Points":
        return cls(values=distribution.values.tolist(), probabilities=distribution.probabilities.tolist())


class Convolving(Analysis):
    mesh_size: int = Field(default=1000, ge=16, le=4000)
    """The most values that a merged distribution keeps (Bailey's nax), from 16 to 4,000. Time grows with its square."""
    epsilon: float = Field(default=1e-15, ge=1e-100, le=1e-6)
    """Each convolution drops the tails in which every pair of values is less likely than this."""
    zero_denominator: Literal["refuse", "condition"] = "refuse"
    """`condition` gives the quotient when the denominator is not zero, and reports the chance that it is. A chance
    below `epsilon` is never refused."""

    def convolver(self, context: Context, convolutions: int) -> Convolver:
        done = itertools.count()
        return Convolver(self.mesh_size, self.epsilon, lambda: context.report(next(done) / convolutions))

    def convolving_work(self, convolutions: int) -> int:
        """The pairs that are merged, or listed exactly."""
        return convolutions * max(self.mesh_size**2, MOST_EXACT_PAIRS)

    def zero_warnings(self, chance: float, denominator: str, pointer: str) -> list[Notice]:
        """Refuses, unless told to condition. A chance below epsilon is dropped like any other."""
        if chance >= 1 - 1e-12:
            raise Refusal(
                "zero_denominator", f"{denominator} is always zero, so nothing can be divided by it.", pointer
            )
        if chance < self.epsilon:
            return []
        fact = f"{denominator} is zero with probability {chance:.3g}."
        if self.zero_denominator == "refuse":
            raise Refusal(
                "zero_denominator", f"{fact} Set `zero_denominator` to `condition` to leave that out.", pointer
            )
        return [Notice(code="zero_denominator", detail=f"{fact} The quotient is conditional on its not being zero.")]

    def lump_warnings(self, name: str, outcome: Discrete, on_half_mesh: Callable[[], Discrete]) -> list[Notice]:
        """Interpolation suits a smooth outcome. A lumpy one gives itself away by moving when the mesh is halved."""
        if outcome.exact or self.mesh_size < ROUGH_MESH:
            return []
        levels = np.array(self.percentiles)
        values = outcome.quantiles(levels)
        moves = np.abs(on_half_mesh().quantiles(levels) - values)
        # Where the outcome changes sign, a percentile near zero is no measure of its own error.
        least = np.ptp(outcome.quantiles(np.array([0.25, 0.75]))) if outcome.values[0] < 0 < outcome.values[-1] else 0
        unsettled = moves > SETTLED * np.maximum(np.abs(values), least)
        if not unsettled.any():
            return []
        shifts = [f"{p:g} by {move:.3g}" for p, move in zip(levels[unsettled], moves[unsettled], strict=True)]
        detail = (
            f"{name} is too lumpy for the mesh: halving the mesh moves the percentile at {listed(shifts)}, and the "
            "error may be as large. The moments hold. Raise `mesh_size`."
        )
        return [Notice(code="coarse_mesh", detail=detail)]

    def accuracy_warnings(self, distributions: Sequence[Discrete], levels: Sequence[float]) -> list[Notice]:
        warnings = []
        dropped, tail = max(each.dropped for each in distributions), min(min(p, 1 - p) for p in levels)
        if dropped > tail / 100:
            detail = (
                f"Probability {dropped:.3g} was dropped from the tails, which can move the percentile that has "
                f"{tail:.3g} beyond it. Lower `epsilon`."
            )
            warnings.append(Notice(code="dropped_probability", detail=detail))
        if self.mesh_size < ROUGH_MESH and not all(each.exact for each in distributions):
            detail = f"A `mesh_size` under {ROUGH_MESH} keeps the moments, but percentiles may be out by 1% or more."
            warnings.append(Notice(code="coarse_mesh", detail=detail))
        return warnings
