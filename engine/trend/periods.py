"""The claims of each period."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from engine.about import DataProvenance, unless_absent
from engine.distributions.claims import ClaimData, Count, Rows
from engine.distributions.discrete import Discrete
from engine.refusal import Refusal
from engine.schema import Amount, Name, Options

LARGEST_RESAMPLE = 10**9


@dataclass(frozen=True)
class Period:
    name: str
    claims: Discrete
    count: float
    resample_size: int

    @property
    def relative_error(self) -> float:
        """The coefficient of variation of a resample's average."""
        return float(np.sqrt(self.claims.central_moment(2) / self.resample_size)) / self.claims.mean

    @property
    def known(self) -> float:
        """The number of claims that were seen. Counts that are only weights may add up to less."""
        return max(self.count, len(self.claims))

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the claims' variance. A few very large claims leave it only a few."""
        deviations = (self.claims.values / self.claims.mean - 1) ** 2
        variance, fourth = (float(self.claims.probabilities @ deviations**power) for power in (1, 2))
        unsteadiness = fourth / variance**2 - 1 if variance else 0
        return max(min(self.known - 1, 2 * self.known / max(unsteadiness, 2)), 1)

    @property
    def chance_of_zero(self) -> float:
        """That every claim of a resample is zero."""
        return self.claims.chance_of_zero**self.resample_size


class PeriodData(Options):
    name: Name | None = None
    """What the result calls the period."""
    amount: Annotated[list[Amount], Rows]
    """Each claim, or each group's average. Zeros count as claims."""
    count: Annotated[list[Count], Rows] | Count = 1.0
    """How many claims each amount stands for: one number, or one for each."""
    provenance: DataProvenance | None = unless_absent()
    """The file that this was read from, and the warnings given then. It changes no figure."""

    def period(self, name: str, resample_size: int | None) -> Period:
        """Its refusals point under /claims."""
        claims = ClaimData.model_construct(amount=self.amount, count=self.count).checked()
        if not (claims.amount * claims.count).any():
            detail = "The period has no claim above zero, so there is no trend to or from it."
            raise Refusal("too_few_claims", detail, "/claims/amount")
        size = resample_size or round(claims.total)
        if not resample_size and (abs(size - claims.total) > 1e-9 * size or size > LARGEST_RESAMPLE):
            detail = (
                f"The counts add up to {claims.total:,.10g}, which is not a whole number of claims from 1 to "
                f"{LARGEST_RESAMPLE:,}. Give `resample_sizes`."
            )
            raise Refusal("invalid_claims", detail, "/claims/count")
        return Period(self.name or name, Discrete.of(claims.amount, claims.count), claims.total, size)
