"""The families that a request asks for."""

from typing import Annotated

from pydantic import Field

from engine.distributions.claims import SMALLEST_AMOUNT
from engine.refusal import Refusal, listed
from engine.schema import Amount, Name, Options
from engine.severity.families import FAMILIES, FamilyName
from engine.severity.family import SIGNED, Family, held
from engine.severity.mixture import mixture

DEFAULT_FAMILIES: tuple[FamilyName, ...] = ("pareto", "lognormal", "gamma", "weibull", "exponential")

Pair = Annotated[list[FamilyName], Field(min_length=2, max_length=2)]


class Candidates(Options):
    families: list[FamilyName] = Field(default=list(DEFAULT_FAMILIES), max_length=len(FAMILIES))
    """The families of curve to fit."""
    mixtures: list[Pair] = Field(default_factory=list, max_length=8)
    """Pairs of families to fit as mixtures too, such as `[["gamma", "lognormal"]]`. That fit is named
    `gamma+lognormal`."""
    fixed: dict[Name, dict[Name, Amount]] = Field(default_factory=dict, max_length=16)
    """Parameters to hold, such as `{"loggamma": {"threshold": 1}}`. Fix them all to test and price a given curve."""

    def candidates(self) -> list[tuple[Family, dict[str, float]]]:
        """Each family, with its fixed parameters."""
        families = self._families()
        names = [family.name for family in families]
        if not names or len(set(names)) < len(names):
            raise Refusal("invalid_request", "Name at least one family or mixture, and none twice.", "/families")
        if unknown := [name for name in self.fixed if name not in names]:
            raise Refusal("conflicting_options", f"`fixed` names {listed(unknown)}, which is not fitted.", "/fixed")
        return [(family, self._fixed(family)) for family in families]

    def work(self, rows: int, intervals: int) -> int:
        """Roughly, in evaluations of a density. Intervals are evaluated at every step of a search."""
        total = 0
        for family in self._families():
            size = len(family.parameters)
            per_step, searches = 2 * size * (size + 1) + 10, 20 if "weight" in family.parameters else 2
            total += per_step * (8 * rows + searches * (10_000 + 300 * intervals + 40 * min(rows, 1200)))
        return total

    def _families(self) -> list[Family]:
        singles = [FAMILIES[name] for name in self.families]
        return singles + [mixture(FAMILIES[first], FAMILIES[second]) for first, second in self.mixtures]

    def _fixed(self, family: Family) -> dict[str, float]:
        fixed, pointer = self.fixed.get(family.name, {}), f"/fixed/{family.name}"
        for name, value in fixed.items():
            if name not in family.parameters:
                detail = f"The parameters of {family.name} are {listed(family.parameters, 7)}, not {name}."
                raise Refusal("invalid_request", detail, pointer)
            if (value < SMALLEST_AMOUNT and not name.endswith(SIGNED)) or (name == "weight" and value >= 1):
                detail = f"`{name}` must be at least {SMALLEST_AMOUNT:g}, and a weight must be below 1."
                raise Refusal("invalid_request", detail, f"{pointer}/{name}")
        return {name: held(name, value) for name, value in fixed.items()}
