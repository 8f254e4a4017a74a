"""The `severity` of a request: a curve that is given, or one that a stored run fitted."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from engine.aggregate.size_model import SizeModel, sizes_of
from engine.aggregate.stored import StoredSeverity
from engine.context import Context
from engine.distributions.claims import SMALLEST_AMOUNT, Positive
from engine.distributions.sizes import Sizes
from engine.refusal import Refusal, listed, nested
from engine.schema import Amount, Name, Notice, Options
from engine.severity.families import FAMILIES, FamilyName
from engine.severity.family import SIGNED, held

Parameters = Annotated[dict[Name, Amount], Field(max_length=8)]


class MixturePart(Options):
    weight: Positive
    """The part's share of the claims. Weights are divided by their sum, so expected counts will do."""
    family: FamilyName
    """The part's family of curve."""
    parameters: Parameters
    """All of that family's parameters, by name."""


class SeverityTrend(Options):
    annual_rate: float = Field(gt=-1, le=10)
    """The yearly growth in claim sizes: 0.05 is 5%."""
    years: float = Field(ge=-100, le=100)
    """The time from the date at which the curve stands to the average date of the coming year's claims."""


class ClaimSize(Options):
    """One of `family` with `parameters`, `mixture` and `run`."""

    family: Name | None = None
    """The family of a given curve. With `run`, which of its fits to use, by default the best."""
    parameters: Parameters | None = None
    """All the parameters of a given curve, by name."""
    mixture: list[MixturePart] | None = Field(default=None, min_length=1, max_length=20)
    """A blend of up to 20 given curves."""
    run: Name | None = None
    """The id of a stored run of the kind `severity`. Any split is kept."""
    trend: SeverityTrend | None = None
    """Multiplies every claim by its growth over some years."""
    limit: Positive | None = None
    """The most that a claim costs, such as a policy limit. It is not trended, and nor are the layers."""

    @property
    def trend_factor(self) -> float:
        factor = (1 + self.trend.annual_rate) ** self.trend.years if self.trend else 1.0
        if not 1e-6 <= factor <= 1e6:
            raise Refusal("invalid_request", "The trend moves claims more than a millionfold. Check it.", "/trend")
        return factor

    def source(self, context: Context) -> "GivenSeverity | StoredSeverity":
        given = {name for name in ("family", "parameters", "mixture", "run") if getattr(self, name) is not None}
        if self.run and given <= {"run", "family"}:
            return StoredSeverity.named(self.run, self.family, context)
        if self.mixture and given == {"mixture"}:
            total, parts = sum(part.weight for part in self.mixture), []
            for place, part in enumerate(self.mixture):
                with nested(f"/mixture/{place}"):
                    parts.append((np.array([part.weight / total]), _given(part.family, part.parameters)))
            return GivenSeverity("+".join(part.family for part in self.mixture), Sizes.mixed(parts))
        if self.family and self.parameters is not None and given == {"family", "parameters"}:
            return GivenSeverity(self.family, _given(self.family, self.parameters))
        raise Refusal("invalid_request", "Give one of these: `family` with `parameters`; `mixture`; or `run`.")


@dataclass(frozen=True)
class GivenSeverity:
    family: str
    sizes: Sizes

    @property
    def floor(self) -> float:
        """The threshold that every claim is above, if the family has one."""
        lowest = self.sizes.kinks.min(initial=np.inf)
        is_below_all = self.sizes.survival(np.array([lowest * (1 - 1e-12)])).item() > 1 - 1e-15
        return float(f"{lowest:.14g}") if is_below_all else 0

    @property
    def is_tail(self) -> bool:
        """Whether it is a curve for large claims alone, so that smaller ones exist and are left out."""
        return set(self.family.split("+")) <= {"single_pareto", "generalised_pareto"}

    def models(self, context: Context) -> tuple[dict[str, SizeModel], list[Notice]]:
        return {self.family: SizeModel(self.sizes)}, []


@dataclass(frozen=True)
class Counted:
    """The sizes of the claims that the frequency counts."""

    source: GivenSeverity | StoredSeverity
    threshold: float
    """The amount above which they are counted, before trend."""
    trend: float

    @classmethod
    def of(cls, severity: ClaimSize, above: float | None, context: Context) -> Self:
        """`above` is the frequency's. Refusals point into the whole request."""
        with nested("/severity"):
            source, trend = severity.source(context), severity.trend_factor
            floor = source.floor
        if above is None:
            return cls(source, floor if isinstance(source, StoredSeverity) or source.is_tail else 0, trend)
        if above < floor * (1 - 1e-9):
            detail = (
                f"The severity says nothing of claims below {floor:,.10g}, but the count includes them. "
                f"Count only the claims above {floor:,.10g}, or use a severity that starts lower."
            )
            raise Refusal("conflicting_options", detail, "/frequency/above")
        return cls(source, max(above, floor), trend)

    def models(self, context: Context) -> tuple[dict[str, SizeModel], list[Notice]]:
        """The source's models, cut at the threshold and trended, and its warnings."""
        with nested("/severity"):
            models, warnings = self.source.models(context)
        if not models[self.source.family].plug_in.survival(np.array([self.threshold])).item() > 0:
            detail = f"The severity has no claims above {self.threshold:,.10g}. Check the amount and its units."
            raise Refusal("conflicting_options", detail, "/frequency/above")
        return {name: model.changed(self._cut_and_trended) for name, model in models.items()}, warnings

    def _cut_and_trended(self, sizes: Sizes) -> Sizes:
        return sizes.above(self.threshold).scaled(self.trend)


def _given(name: str, parameters: dict[str, float]) -> Sizes:
    if name not in FAMILIES:
        raise Refusal("invalid_request", f"The families are {listed(FAMILIES, 20)}, not {name}.", "/family")
    family = FAMILIES[name]
    if set(parameters) != set(family.parameters):
        raise Refusal("invalid_request", f"The parameters of {name} are {listed(family.parameters)}.", "/parameters")
    for parameter, value in parameters.items():
        is_from_zero = (name, parameter, value) == ("generalised_pareto", "threshold", 0)
        if value < SMALLEST_AMOUNT and not parameter.endswith(SIGNED) and not is_from_zero:
            detail = f"`{parameter}` must be at least {SMALLEST_AMOUNT:g}."
            raise Refusal("invalid_distribution", detail, f"/parameters/{parameter}")
    return sizes_of(family, np.array([[held(parameter, parameters[parameter]) for parameter in family.parameters]]))
