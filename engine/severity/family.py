"""What defines a family of claim-size distributions.

Everything works on u, the logarithm of the amount, and a parameter that is an amount is held as its logarithm.
A change of currency is then a shift, and nothing overflows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from engine.schema import Array
from engine.severity.likelihood import Evidence

AMOUNTS = ("scale", "threshold", "mean")
SIGNED = ("mu", "xi")
"""The parameters that may be zero or negative."""

Values = Sequence[Any]
"""One entry per parameter: a number, or a column of numbers to try at once."""
Chart = Callable[..., Values]
"""From free coordinates to the parameters. All zeros is a sensible start."""


@dataclass(frozen=True)
class Family:
    name: str
    parameters: tuple[str, ...]
    log_survival: Callable[..., Array]
    """Of (u, *parameters)."""
    log_density: Callable[..., Array]
    """Of (u, *parameters): the density of u, not of the amount."""
    charts: Callable[[Evidence], list[Chart]]
    """One for each search. Coordinate i moves parameter i, and ridges of the likelihood should run straight."""
    tail_index: Callable[..., float] = lambda *parameters: np.inf
    """Moments exist below this order."""
    edges: tuple["Edge", ...] = ()
    given: Callable[[Evidence], dict[str, float]] = lambda evidence: {}
    """Parameters that the claims settle without a search."""
    ridge: str | None = None
    """The parameter that runs to the edges. With it held, the likelihood is well behaved in the others."""
    always_profiled: bool = False
    """Whether the delta method covers too seldom even where the claims fix every parameter."""

    @property
    def on_log_scale(self) -> list[bool]:
        """Which parameters are held as logs, or may be negative and so are taken as if they were."""
        return [name.endswith((*AMOUNTS, *SIGNED)) for name in self.parameters]

    def shown(self, values: Values) -> Array:
        """The parameters as users know them. An amount that is not zero, yet too small to write, is NaN."""
        with np.errstate(over="ignore"):
            amounts = np.exp(values)
        amounts[(amounts < 1e-300) & np.isfinite(values)] = np.nan
        return np.where([name.endswith(AMOUNTS) for name in self.parameters], amounts, values)


@dataclass(frozen=True)
class Edge:
    """A simpler family that this one tends to, on the boundary of its parameters."""

    family: Family
    values: Callable[..., Values]
    """From the simpler family's parameters to this one's. NaN is a parameter that no longer matters."""
    needs_truncation: bool = False
    """Whether the limit exists only above a truncation point."""


def framed(*charts: Callable[..., Values]) -> Callable[[Evidence], list[Chart]]:
    """Charts of (frame, *coordinates), to be placed on the claims."""
    return lambda evidence: [partial(chart, evidence.frame) for chart in charts]


def held(name: str, value: float) -> float:
    """A user's value of a parameter, as it is held."""
    return float(np.log(value)) if name.endswith(AMOUNTS) else value
