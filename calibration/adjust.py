"""Fit edition 2's constants: first the total, then its split between origins, then the pieces and their timing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
from scipy import optimize

from calibration.cases import Case
from engine.reserving.methods.calibrated.adjustments import Adjustments
from engine.reserving.methods.calibrated.outlook import Outlook, closing
from engine.reserving.methods.calibrated.payments import RECOVERED_SPREAD, SkewedFactor
from engine.reserving.methods.calibrated.signals import Signals
from engine.reserving.model.emergence import known_in_a_year
from engine.schema import Array
from engine.streams import Streams

OF_THE_TOTAL = ("from_payments", "from_level", "from_premium", "doubt", "mean", "spread", "nothing", "recoveries")
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
DRAWS = 200


@dataclass(frozen=True)
class Sample:
    """Many cases, along the last axis."""

    signals: Signals
    projected: Array
    uncertainty: Array
    outcomes: Array
    """By origin."""
    weights: Array

    @classmethod
    def of(cls, cases: Sequence[Case]) -> "Sample":
        def stacked(value: Callable[[Case], Array]) -> Array:
            return np.stack([value(case) for case in cases], axis=-1)

        by_origin = cases[0].assessment.losses.grid.future.by_origin
        columns = zip(*(vars(case.assessment.signals).values() for case in cases), strict=True)
        return cls(
            Signals(*(np.stack(column, axis=-1) for column in columns)),
            by_origin @ stacked(lambda case: case.assessment.projected),
            stacked(lambda case: case.assessment.uncertainty),
            by_origin @ stacked(lambda case: case.outcome),
            np.array([case.weight for case in cases]),
        )

    def outlook(self, constants: Adjustments) -> Outlook:
        return Outlook(self.signals, self.projected, self.uncertainty, constants)

    def log_likelihoods(self, constants: Adjustments) -> Array:
        outlook, total = self.outlook(constants), self.outcomes.sum(axis=0)
        size = np.where(total == 0, outlook.mean, np.abs(total))
        paid = SkewedFactor(outlook.spread).log_density(size / outlook.mean_paid)
        recovered = SkewedFactor(np.asarray(RECOVERED_SPREAD)).log_density(size / outlook.mean_recovered)
        by_sign = np.log(outlook.chances) + np.array([recovered, 0 * paid, paid])
        return np.asarray(np.choose(np.sign(total).astype(int) + 1, by_sign))

    def split_scores(self, constants: Adjustments) -> Array:
        """The multinomial log-likelihood of the origins' shares of what was paid."""
        outlook, paid = self.outlook(constants), self.outcomes.clip(min=0)
        means = outlook.shared(self.projected, outlook.anchors, outlook.origin_doubt).clip(min=0)
        shares = 0.999 * means / np.maximum(means.sum(axis=0), 1e-300) + 0.001 / len(means)
        return np.asarray((paid * np.log(shares)).sum(axis=0) / np.maximum(paid.sum(axis=0), 1e-300))


def fit_adjustments(cases: Sequence[Case], start: Adjustments) -> Adjustments:
    """Books with nothing to go on, or with steady recoveries, are not answered by these constants."""
    cases = [it for it in cases if not it.assessment.has_steady_recoveries]
    cases = list(compress(cases, Sample.of(cases).outlook(start).anchors.sum(axis=0) > 0))
    sample, ordinary = Sample.of(cases), [case for case in cases if case.is_selected and not case.view]
    constants: Adjustments = {**start, "from_case": {"base": _case_multiple(Sample.of(ordinary))}}
    constants = likeliest(sample.log_likelihoods, sample.weights, constants, [*OF_THE_TOTAL, "recovered"])
    constants = likeliest(sample.split_scores, sample.weights, constants, ["origin_doubt"])
    constants = _evenest([case for case in ordinary if case.square.valuation % 2], constants)
    return {group: {name: round(value, 3) for name, value in terms.items()} for group, terms in constants.items()}


def _case_multiple(sample: Sample) -> float:
    """Left to the likelihood, it would soak up the bias of the years in the sample."""
    held = (closing(sample.signals) * sample.signals.case).sum(axis=0)
    return float(np.log(np.median(sample.outcomes.sum(axis=0)[held > 0] / held[held > 0])))


def _vector(constants: Adjustments, groups: Sequence[str]) -> tuple[Array, Callable[[Array], Adjustments]]:
    def changed(vector: Array) -> Adjustments:
        values = iter(vector.tolist())
        return {**constants, **{group: {name: next(values) for name in constants[group]} for group in groups}}

    return np.array([value for group in groups for value in constants[group].values()], dtype=float), changed


def likeliest(
    scores: Callable[[Adjustments], Array], weights: Array, constants: Adjustments, groups: Sequence[str]
) -> Adjustments:
    """The slopes' outer products start the search with about the right curvature (Berndt and others 1974)."""
    start, changed = _vector(constants, groups)
    weights = weights / weights.sum()
    slopes = (
        np.array([scores(changed(start + 1e-6 * step)) - scores(constants) for step in np.eye(len(start))]).T / 1e-6
    )
    root = np.linalg.cholesky(np.linalg.inv(slopes.T * weights @ slopes + 1e-4 * np.eye(len(start))))

    def misfit(step: Array) -> float:
        return -float(weights @ scores(changed(start + root @ step)))

    best = optimize.minimize(misfit, 0 * start, method="BFGS", tol=1e-3)
    return changed(start + root @ best.x)


def _evenest(cases: Sequence[Case], constants: Adjustments) -> Adjustments:
    """The constants at which outcomes fall most evenly among the draws. Slopes are taken over wide steps, as the
    draws are not smooth in the constants."""
    start, changed = _vector(constants, ["pieces", "refunds", "speeds", "timing"])
    misses = partial(_misses, cases, [case.a_year_on.distribution(constants).expected.sum() for case in cases])
    for _ in range(3):
        found = misses(changed(start))
        slopes = np.array([misses(changed(start - 0.2 * step)) - found for step in np.eye(len(start))]).T / -0.2
        # The last two constants, those of timing, stay between 0.2 and 1. The rest move by up to 0.7 in a round.
        widest = np.full(len(start) - 2, 0.7)
        bounds = np.append(-widest, 0.2 - start[-2:]), np.append(widest, 1 - start[-2:])
        start = start + optimize.lsq_linear(slopes, -found, bounds).x
    return changed(start)


def _misses(cases: Sequence[Case], reserves: Sequence[float], constants: Adjustments) -> Array:
    """In standard errors, how far the share of outcomes below each level is from it, for each kind of outcome."""
    placed = np.array([_placed(case, reserve, constants) for case, reserve in zip(cases, reserves, strict=True)])
    origins, years, one_year = placed[:, 1:10], placed[:, 10:-1], placed[:, -1]
    kinds = [*np.split(origins, 3, axis=1), years[:, 0], years[:, 1:3], years[:, 3:], one_year]
    below = np.array([[np.mean(kind < level) for level in LEVELS] for kind in kinds])
    return np.asarray((below - LEVELS) / np.sqrt(LEVELS * (1 - LEVELS) / len(cases))).ravel()


def _placed(case: Case, reserve_a_year_on: float, constants: Adjustments) -> Array:
    """The outcome's percentile by origin, then by year, then for the one-year result."""
    grid, model = case.assessment.losses.grid, case.assessment.distribution(constants)
    streams = Streams(seed=1).child(case.square.name)
    future, _ = model.draw(DRAWS, streams)
    year = known_in_a_year(grid, model.expected, future, constants["timing"]["one_year"]).sum(axis=0)
    draws = np.vstack([grid.future.by_origin @ future, grid.by_period @ future, year])
    by_year = grid.by_period @ case.outcome
    actual = np.r_[grid.future.by_origin @ case.outcome, by_year, by_year[0] + reserve_a_year_on][:, None]
    lots = streams.generator("placing").random(len(actual))
    return np.asarray((draws < actual).mean(axis=1) + lots * (draws == actual).mean(axis=1))
