"""The Kolmogorov-Smirnov statistic and the expected value comparison (Patrik, IV).

Claims with different truncation points and limits are compared with the average of their own truncated, censored
distributions. For one group that is the paper's test.
"""

import numpy as np

from engine.schema import Array, Index
from engine.severity.claims import Claims
from engine.severity.curves import Curve
from engine.severity.likelihood import log
from engine.severity.result import Comparison, ExpectedValueTest, Goodness


class Observed:
    """The side of the comparison that is the same for every family. Its arrays run along `amounts`."""

    def __init__(self, claims: Claims) -> None:
        self.claims = claims = claims[np.argsort(claims.lower)]
        # The model's jump goes just past the limit, and so after any claims in an interval that ends there.
        limit = np.nextafter(claims.limit, np.inf)
        lower, upper = np.where(claims.censored, limit, claims.lower), np.minimum(claims.upper, limit)
        recorded = np.where(claims.censored | np.isnan(claims.amount), lower, claims.amount)
        banded = claims.banded
        amounts = np.unique(np.concatenate([upper, lower[banded], recorded[banded], claims.truncation, limit]))
        self.amounts = amounts[np.isfinite(amounts)]
        self.logs = log(self.amounts)
        ending = self._shares(upper)
        starting, recording = (self._shares(lower), self._shares(recorded)) if banded.any() else (ending, ending)
        self.tested = np.flatnonzero(ending + self._shares(limit))
        self.surely_up_to, self.maybe_below = ending.cumsum(), starting.cumsum() - starting
        self.entered = self._shares(claims.truncation).cumsum()
        self.limited_means = _running((self.entered - recording.cumsum())[:-1] * np.diff(self.amounts))
        groups = claims.groups()
        member = np.empty(groups.max() + 1, dtype=np.intp)
        member[groups] = np.arange(len(groups))
        self._log_shares = log(np.bincount(groups, claims.count) / claims.total)
        self._entries, self._exits = (self.amounts.searchsorted(ends[member]) for ends in (claims.truncation, limit))

    def ks(self, curve: Curve) -> float:
        return float(self._distances(*self._exposed(curve.log_survival(self.logs))).max())

    def compare(self, curve: Curve, most_points: int) -> Goodness:
        log_survival = curve.log_survival(self.logs)
        exposed, just_before = self._exposed(log_survival)
        distances = self._distances(exposed, just_before)
        areas = curve.areas_between(self.logs, np.where(np.isfinite(log_survival), log_survival, 0))
        means = _running(exposed[:-1] * areas)
        tested = self.tested[means[self.tested] > 0]
        differences = 1 - self.limited_means[tested] / means[tested]
        kept = _thinned(len(tested), most_points)
        shown, has_means = tested[kept], len(tested) and not np.isnan(self.claims.amount).any()
        return Goodness(
            ks=distances.max(),
            ks_amount=_tidy(self.amounts[distances.argmax()]),
            evc=_expected_value_test(self.amounts[tested], differences) if has_means else None,
            comparison=Comparison(
                amount=[_tidy(amount) for amount in self.amounts[shown]],
                empirical_survival=_share(1 - self.surely_up_to[shown]),
                fitted_survival=_share(1 - self.entered[shown] + exposed[shown]),
                empirical_limited_mean=self.limited_means[shown].tolist() if has_means else None,
                fitted_limited_mean=means[shown].tolist(),
                evc=differences[kept].tolist() if has_means else None,
            ),
        )

    def _shares(self, amounts: Array) -> Array:
        counts = np.bincount(self.amounts.searchsorted(amounts), self.claims.count, len(self.amounts) + 1)
        return counts[:-1] / self.claims.total

    def _exposed(self, log_survival: Array) -> tuple[Array, Array]:
        """The modelled share of claims that are truncated below each amount and exceed it; and that reach it."""
        terms = self._log_shares - log_survival[self._entries]

        def passed(places: Index) -> Array:
            running = np.append(-np.inf, np.logaddexp.accumulate(terms[np.argsort(places, kind="stable")]))
            return running[np.bincount(places, minlength=len(self.amounts) + 1)[:-1].cumsum()]

        entered, left = np.exp(passed(self._entries) + log_survival), passed(self._exits)
        return entered - np.exp(left + log_survival), entered - np.exp(np.append(-np.inf, left[:-1]) + log_survival)

    def _distances(self, exposed: Array, just_before: Array) -> Array:
        """On both sides of each jump. Claims known only by interval count where they are least in conflict."""
        too_many = self.surely_up_to - (self.entered - exposed)
        return np.asarray(np.maximum(too_many, self.entered - just_before - self.maybe_below))


def _expected_value_test(amounts: Array, differences: Array) -> ExpectedValueTest:
    signs = np.sign(differences[np.abs(differences) > 1e-11])
    largest = np.abs(differences).argmax()
    return ExpectedValueTest(
        last=differences[-1],
        largest=differences[largest],
        largest_amount=_tidy(amounts[largest]),
        sign_changes=int(np.count_nonzero(np.diff(signs))),
    )


def _thinned(count: int, most: int) -> Index:
    """Even ranks, and closer ones towards the largest claims."""
    if count <= most:
        return np.arange(count)
    ranks = np.append(np.linspace(0, count - 1, most // 2), count - np.geomspace(1, count, most // 2))
    return np.unique(ranks.round().astype(np.intp))


def _running(steps: Array) -> Array:
    return np.append(0, steps.cumsum())


def _share(shares: Array) -> list[float]:
    return list(shares.round(13).clip(0, 1) + 0.0)


def _tidy(amount: float) -> float:
    """Takes back the step past a limit."""
    return float(f"{amount:.15g}")
