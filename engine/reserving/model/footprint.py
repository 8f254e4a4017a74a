"""What a model holds in memory, so that a request can be judged before anything is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Footprint:
    """Upper bounds, which the tests hold against what is allocated. A cell is any pair of an origin and an age."""

    fit: int = 0
    """Numbers of 8 bytes for each cell, in the fitted model."""
    report: int = 0
    """The same in its report."""
    members: int = 0
    """Models within it, each of whose draws by origin are kept."""
    residuals: int = 0
    """How many times the result lists every residual."""
    kept: int = 0
    """Arrays of a block's size that a finished block holds, counting those that it would re-reserve from."""
    passing: float = 0
    """Further such arrays, held only while a block is simulated or re-reserved."""

    def plus(self, **more: float) -> Self:
        return type(self)(**vars(self) | {name: getattr(self, name) + count for name, count in more.items()})

    @classmethod
    def together(cls, models: Sequence[Self]) -> Self:
        """Of a blend's members, which are simulated one after another. A result lists the residuals of one at most."""
        return cls(
            fit=sum(model.fit for model in models),
            report=sum(model.report for model in models),
            members=sum(1 + model.members for model in models),
            residuals=max(model.residuals for model in models),
            kept=sum(model.kept for model in models),
            passing=max(model.passing for model in models),
        )
