"""The over-dispersed Poisson likelihood of a growth curve, with the levels at their best for each curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from engine.refusal import Refusal
from engine.reserving.data import adder
from engine.reserving.methods.clark.curve import Spans
from engine.schema import Array, Index

STEP = 1e-5
MOST_STEPS = 200
TOLERANCE = 1e-8
LENGTHS = 0.5 ** np.arange(-1, 14)  # of a step of Fisher scoring, all tried at once
SMALLEST_SHARE = 1e-200


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`logs` are those of omega and theta, with axes (parameter, iteration)."""

    spans: Spans
    amounts: Array
    origin: Index
    """These three have an entry for each observed amount."""
    group: Index
    """By origin: which level it takes. Each has its own in the LDF form, and all share one in the Cape Cod."""
    volume: Array
    """By origin: what that level is multiplied by."""

    @cached_property
    def by_group(self) -> csr_array:
        return adder(self.group[self.origin], self.group.max() + 1)

    @cached_property
    def totals(self) -> Array:
        return np.asarray(self.by_group @ self.amounts)

    def levels(self, logs: Array) -> Array:
        """By group and iteration: what makes the fitted amounts add up to the observed ones."""
        reached = self.by_group @ (self._shares(logs) * self.volume[self.origin, None])
        return np.asarray(np.divide(self.totals[:, None], reached, out=np.zeros_like(reached), where=reached > 0))

    def ultimates(self, levels: Array) -> Array:
        return np.asarray(levels[self.group] * self.volume[:, None])

    def means(self, logs: Array) -> Array:
        return np.asarray(self.ultimates(self.levels(logs))[self.origin] * self._shares(logs))

    def _shares(self, logs: Array) -> Array:
        return np.maximum(self.spans.shares(logs), SMALLEST_SHARE)

    def information(self, logs: Array) -> tuple[Array, Array]:
        """The score and the expected information, for a scale of 1."""
        means = self.means(logs)[:, 0]
        by_log = slopes(lambda moved: np.log(self.means(moved)), logs)
        return (self.amounts - means) @ by_log, (by_log.T * means) @ by_log

    def maximise(self, pointer: str) -> Array:
        """Fisher scoring, from a curve that is half grown at the amounts' average age."""
        logs: Array = np.array([[0.0], [np.log(np.average(self.spans.ends, weights=np.abs(self.amounts)))]])
        for _ in range(MOST_STEPS):
            score, information = self.information(logs)
            if not np.isfinite(information).all() or np.linalg.cond(information) > 1e12:
                break
            step = np.linalg.solve(information, score)
            if score @ step < TOLERANCE**2 * np.abs(self.amounts).sum():
                return logs
            tried = logs + np.outer(step / max(np.abs(step).max(), 1), np.append(LENGTHS, 0))
            # The fitted amounts always have the same sum, so that term of the likelihood drops out.
            best = int(np.nan_to_num(self.amounts @ np.log(self.means(tried) / self.means(logs)), nan=-np.inf).argmax())
            if best == len(LENGTHS) and score @ step < TOLERANCE * np.abs(self.amounts).sum():
                return logs
            logs = tried[:, [best]]
        detail = (
            f"No {self.spans.growth} curve fits best: the amounts do not level off with age, or fall, or all come at "
            "once. Try the other growth curve, or use mack."
        )
        raise Refusal("no_convergence", detail, pointer)


def slopes(function: Callable[[Array], Array], logs: Array) -> Array:
    """Central differences about a column. Axes: output, parameter."""
    above, below = np.hsplit(function(logs + STEP * np.hstack([np.eye(2), -np.eye(2)])), 2)
    return np.asarray((above - below) / (2 * STEP))
