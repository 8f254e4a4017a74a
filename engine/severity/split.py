"""The model split at a threshold (Patrik 6.3). By his lemma, its three parts are estimated apart."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from engine.distributions.claims import Claims, Positive, positions
from engine.distributions.discrete import Discrete
from engine.refusal import Refusal
from engine.schema import Array, Mask, Options
from engine.severity.curves import Severity, Uncertain
from engine.severity.families import FamilyName

# The sampling error of empirical claims is taken from their shares in this many bands.
BANDS = 20
NUDGE = 1e-4


class Split(Options):
    threshold: Positive
    """The amount above which the families are fitted, after any trending."""
    below: FamilyName | Literal["empirical"] = "empirical"
    """A family for the other claims, or `empirical` to let them stand for themselves."""

    def check(self, claims: Claims) -> None:
        """On every row as given, so that positions are the user's."""
        counted = claims.count > 0
        straddling = counted & (claims.lower < self.threshold) & (claims.upper > self.threshold)
        _refuse(straddling, "A limit is below the threshold, or an interval spans it,", "Move the threshold.")
        low = counted & (claims.truncation < self.threshold)
        remedy = "The share of small claims would then mean nothing. Use `truncation` in place of `split`."
        _refuse(
            low & (claims.truncation > claims.truncation[low].min(initial=np.inf)), "Truncation points differ", remedy
        )
        small = low & (claims.upper <= self.threshold)
        if self.below == "empirical":
            _refuse(
                small & np.isnan(claims.amount), "There is no average `amount`", "Give it, or a family for `below`."
            )
        if not (small & (claims.upper > 0)).any() or not (low & ~small).any():
            detail = "A split needs claims on both sides of the threshold, among those truncated below it. Move it."
            raise Refusal("too_few_claims", detail, "/split/threshold")

    def divide(self, claims: Claims) -> "Division":
        low = claims.truncation < self.threshold
        small = low & (claims.upper <= self.threshold)
        large = claims[~small]
        large = replace(large, truncation=np.maximum(large.truncation, self.threshold))
        return Division(self.threshold, claims[small], large, claims[low].total)


@dataclass(frozen=True)
class Division:
    threshold: float
    small: Claims
    large: Claims
    exposed: float
    """The number of claims that could have been small."""

    @property
    def share(self) -> float:
        return self.small.total / self.exposed

    @property
    def share_se(self) -> float:
        return float(np.sqrt(self.share * (1 - self.share) / self.exposed))

    def empirical(self) -> Uncertain:
        claims = Discrete.of(self.small.amount, self.small.count)
        weights = claims.probabilities
        centre = Empirical(self.small.floor, claims.values, weights)
        bands = (BANDS * (weights.cumsum() - weights / 2)).astype(np.intp)

        def tilts(band: Mask) -> tuple[Severity, Severity, float]:
            """A band's count is as good as Poisson, once the weights are scaled back to 1."""
            count = weights[band].sum() * self.small.total
            return centre.tilted(band, NUDGE), centre.tilted(band, -NUDGE), 2 * NUDGE * np.sqrt(count)

        return Uncertain(centre, [tilts(bands == band) for band in np.unique(bands)])

    def joined(self, small: Uncertain, large: Uncertain) -> Uncertain:
        small, large = small.remembering, large.remembering
        centre = Spliced(self.share, small.centre, large.centre)
        step = NUDGE * min(self.share, 1 - self.share)
        shares = replace(centre, share=self.share + step), replace(centre, share=self.share - step)
        return Uncertain(
            centre,
            [
                (*shares, 2 * step / self.share_se),
                *((replace(centre, small=a), replace(centre, small=b), d) for a, b, d in small.neighbours),
                *((replace(centre, large=a), replace(centre, large=b), d) for a, b, d in large.neighbours),
            ],
        )


@dataclass(frozen=True)
class Empirical:
    floor: float
    amounts: Array
    weights: Array
    tail_index: float = np.inf

    def tilted(self, rows: Mask, by: float) -> Self:
        weights = self.weights * (1 + by * rows)
        return replace(self, weights=weights / weights.sum())

    def survival(self, amounts: Array) -> Array:
        return _sums_from(self.weights)[self.amounts.searchsorted(amounts, "right")]

    def quantiles(self, levels: Array) -> Array:
        return Discrete(self.amounts, self.weights, np.zeros_like(self.weights)).steps(levels)

    def area(self, lower: Array, upper: Array, order: int = 1) -> Array:
        ends = np.minimum([lower, upper], self.amounts[-1])
        first = self.amounts.searchsorted(ends, "right")
        excess = _sums_from(self.weights * self.amounts**order)[first] - ends**order * _sums_from(self.weights)[first]
        return np.asarray(excess[0] - excess[1])


@dataclass(frozen=True)
class Spliced:
    share: float
    small: Severity
    large: Severity

    @property
    def floor(self) -> float:
        return self.small.floor

    @property
    def tail_index(self) -> float:
        return self.large.tail_index

    def survival(self, amounts: Array) -> Array:
        return self.share * self.small.survival(amounts) + (1 - self.share) * self.large.survival(amounts)

    def quantiles(self, levels: Array) -> Array:
        small = self.small.quantiles(np.minimum(levels / self.share, 1 - 1e-16))
        large = self.large.quantiles(np.maximum((levels - self.share) / (1 - self.share), 1e-16))
        return np.where(levels <= self.share, small, large)

    def area(self, lower: Array, upper: Array, order: int = 1) -> Array:
        small, large = (part.area(lower, upper, order) for part in (self.small, self.large))
        return self.share * small + (1 - self.share) * large


def _sums_from(terms: Array) -> Array:
    return np.append(terms[::-1].cumsum()[::-1], 0)


def _refuse(faulty: Mask, fault: str, remedy: str) -> None:
    if faulty.any():
        raise Refusal("unsuitable_data", f"{fault} at {positions(faulty)}. {remedy}", "/split")
