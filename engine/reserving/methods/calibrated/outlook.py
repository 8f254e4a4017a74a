"""Edition 2's distribution of the total: from the projections' estimate, and from what the book shows without them.

Arrays are scalars or by origin. Each may have one more axis at its end, for many books at once: the constants are
fitted through this very code.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from engine.reserving.methods.calibrated.adjustments import Adjustments, weighed_sum
from engine.reserving.methods.calibrated.signals import Signals
from engine.schema import Array, Mask

# These were chosen, not fitted.
CLOSING_YEARS = 1.5  # with so long left to the last age, 63% of what is open is paid by then
OLDEST = 10  # years; older origins are taken as this old, since no older were fitted to
MOST_NOISE = 20
REACH = 1.5
LARGEST_DRIFT = 0.5
WIDEST = 1.5


@dataclass(frozen=True, eq=False)
class Outlook:
    signals: Signals
    projected: Array
    """By origin: the projections' weighted estimate, which is edition 1's. Zero if there is no projection."""
    uncertainty: Array
    """Their errors and disagreement together, as an amount."""
    constants: Adjustments

    @cached_property
    def anchors(self) -> Array:
        """By origin: an estimate that needs no development factors."""
        signals, since = self.signals, np.minimum(self.signals.since, OLDEST)

        def multiple(name: str) -> Array:
            return np.exp(weighed_sum(self.constants[name], since=since, paid_only=signals.paid_only))

        still_open = (
            multiple("from_case") * signals.case
            + multiple("from_payments") * signals.paid_lately * signals.paid_only * signals.slowness
            + multiple("from_level") * signals.level * signals.slowness
            # Premium may be in another unit, so it counts only as far as the book has no payments to go on.
            + multiple("from_premium") * signals.premium * signals.zeros
        )
        return np.asarray(closing(signals) * still_open)

    @cached_property
    def anchor(self) -> Array:
        return np.asarray(np.maximum(self.anchors.sum(axis=0), 1e-9 * self.signals.size))

    @cached_property
    def can_project(self) -> Mask:
        return np.asarray(self.projected.sum(axis=0) > 1e-9 * self.signals.size)

    @cached_property
    def estimate(self) -> Array:
        return np.where(self.can_project, self.projected.sum(axis=0), self.anchor)

    @cached_property
    def noise(self) -> Array:
        return np.where(self.can_project, np.clip(self.uncertainty / self.estimate, 1e-12, MOST_NOISE), MOST_NOISE)

    @cached_property
    def _odds_of_doubt(self) -> Array:
        signals = self.signals
        odds = weighed_sum(
            self.constants["doubt"], noise=np.log(self.noise), zeros=signals.zeros, paid_only=signals.paid_only
        )
        return np.where(self.can_project, odds, np.inf)

    @cached_property
    def doubt(self) -> Array:
        """The anchor's weight in the total."""
        return np.asarray(special.expit(self._odds_of_doubt))

    @cached_property
    def origin_doubt(self) -> Array:
        """Its weight in the split between origins. An old origin's own case reserves say more than its factors."""
        shift = weighed_sum(self.constants["origin_doubt"], since=np.minimum(self.signals.since, OLDEST))
        return np.asarray(special.expit(self._odds_of_doubt + shift))

    @cached_property
    def held_anchor(self) -> Array:
        """A book that holds quite other case reserves must not pull a sound projection far."""
        reach = REACH / np.maximum(1 - self.doubt, 0.01)
        return np.asarray(np.clip(self.anchor, self.estimate * np.exp(-reach), self.estimate * np.exp(reach)))

    @cached_property
    def blended(self) -> Array:
        return np.asarray(self.estimate ** (1 - self.doubt) * self.held_anchor**self.doubt)

    @property
    def is_empty(self) -> bool:
        """Then `mean` is only a speck that keeps the logarithms finite."""
        return not (self.can_project or self.anchors.any())

    @cached_property
    def drift(self) -> Array:
        return np.clip(self.signals.surprise / self.blended, -LARGEST_DRIFT, LARGEST_DRIFT)

    @cached_property
    def drift_factor(self) -> Array:
        return np.asarray(np.exp(self.constants["mean"]["drift"] * self.drift))

    @cached_property
    def skew_factor(self) -> Array:
        """Where the anchor must be relied on, a few large outcomes lift the mean well above the usual one."""
        terms = self.constants["mean"]
        return np.asarray(np.exp(terms["skew"] * self.doubt**2 + terms["noise"] * np.minimum(self.noise, 0.2)))

    @cached_property
    def mean(self) -> Array:
        return self.blended * self.drift_factor * self.skew_factor

    @cached_property
    def spread_terms(self) -> dict[str, Array]:
        """Each is the log of a factor of the spread."""
        values = {
            "base": np.ones(()),
            "noise": np.log(np.hypot(0.1, self.noise / (1 + self.noise))),
            "zeros": self.signals.zeros,
            "gap": np.minimum(np.abs(np.log(self.anchor / self.estimate)), 1) * (1 - self.doubt),
            "drift": np.abs(self.drift),
            "paid_only": ~self.signals.has_history,
        }
        return {name: weight * values[name] for name, weight in self.constants["spread"].items()}

    @cached_property
    def spread(self) -> Array:
        return np.asarray(1 / np.hypot(np.exp(-sum(self.spread_terms.values())), 1 / WIDEST))

    @cached_property
    def _features(self) -> dict[str, Array | Mask]:
        signals, is_open = self.signals, self.signals.left > 0
        return {
            "zeros": signals.zeros,
            "no_case": ~signals.paid_only & ~(signals.case * is_open).any(axis=0),
            "idle": (signals.paid_lately * is_open).sum(axis=0) == 0,
            "size": np.clip(np.log(self.mean / signals.size), -6, 1),
            "spread": np.log(self.spread),
            "has_recovered": signals.has_recovered,
            "paid_only": signals.paid_only,
        }

    @cached_property
    def chances(self) -> Array:
        """Of net recoveries, of nothing more at all, and of net payments."""
        odds = [weighed_sum(self.constants[name], **self._features) for name in ("recoveries", "nothing")]
        return np.asarray(special.softmax([*odds, np.zeros_like(self.mean)], axis=0))

    @cached_property
    def mean_recovered(self) -> Array:
        """Given that there are net recoveries."""
        return self.mean * np.exp(weighed_sum(self.constants["recovered"], **self._features))

    @cached_property
    def mean_paid(self) -> Array:
        """Given that there are net payments."""
        return np.asarray((self.mean + self.chances[0] * self.mean_recovered) / self.chances[2])

    def shared(self, projected: Array, anchored: Array, doubt: Array) -> Array:
        """The mean, split between origins or cells. Expected recoveries stay as they are, and payments make it up."""
        mixed = (1 - doubt) * projected + doubt * anchored * self.mean / self.anchor
        payments, recoveries = mixed.clip(min=0), mixed.clip(max=0)
        scale = (self.mean - recoveries.sum(axis=0)) / np.maximum(payments.sum(axis=0), 1e-300)
        return np.asarray(np.where(payments > 0, payments * scale, 0) + recoveries)


def closing(signals: Signals) -> Array:
    """By origin, the share of what is open that is paid by the last age."""
    return np.asarray(-np.expm1(-signals.left / CLOSING_YEARS))
