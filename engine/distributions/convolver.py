"""Generalised numerical convolution (Bailey, appendix): every pair of values, merged back onto a mesh."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from engine.distributions.discrete import ROUNDING, Discrete
from engine.distributions.mesh import Mesh
from engine.refusal import Refusal
from engine.schema import Array

MOST_EXACT_PAIRS = 1_100_000
BLOCK_PAIRS = 2**15
LARGEST_VALUE = 1e90  # its cube is still a number
# A rough first convolution, of these few percentiles, shows where the probability will lie.
_PILOT_SCORES = np.linspace(-6, 6, 49)
_PILOT_LEVELS = special.ndtr(_PILOT_SCORES)
_PILOT_WEIGHTS = np.exp(-0.5 * _PILOT_SCORES**2)


@dataclass(frozen=True)
class Convolver:
    mesh_size: int
    """The paper's nax: two points for each cell."""
    epsilon: float
    tick: Callable[[], None] = lambda: None
    """Called before each convolution."""

    def halved(self) -> "Convolver":
        return replace(self, mesh_size=self.mesh_size // 2)

    def add(self, a: Discrete, b: Discrete) -> Discrete:
        return self._convolve(np.add, a, b)

    def multiply(self, a: Discrete, b: Discrete) -> Discrete:
        return self._convolve(np.multiply, a, b)

    def divide(self, a: Discrete, b: Discrete) -> Discrete:
        """Given that `b` is not zero."""
        return self.multiply(a, b.reciprocal())

    def repeat(self, one: Discrete, times: int) -> Discrete:
        """The sum of independent copies, by doubling for each binary digit and adding one more for each 1."""
        total = one = self.compress(one) if times > 1 else one
        for shift in reversed(range(times.bit_length() - 1)):
            # Whatever is dropped now is dropped again from every copy that later doublings make.
            finer = replace(self, epsilon=self.epsilon / 2**shift)
            total = finer.add(total, total)
            if times >> shift & 1:
                total = finer.add(total, one)
        return total

    def compress(self, full: Discrete) -> Discrete:
        """At most `mesh_size` values and a zero, with the same first three moments."""
        if len(full) <= self.mesh_size + 1:
            return full
        mesh = self._mesh(full, full.values[0], full.values[-1])
        return _merged(mesh, iter([(full.values, full.probabilities)]), full.dropped)

    def _convolve(self, operation: np.ufunc, a: Discrete, b: Discrete) -> Discrete:
        self.tick()
        if a.exact and b.exact and len(a) * len(b) <= MOST_EXACT_PAIRS:
            return self._enumerate(operation, a, b)
        a, b = (self.compress(a),) * 2 if a is b else (self.compress(a), self.compress(b))
        pilot = operation.outer(a.steps(_PILOT_LEVELS), b.steps(_PILOT_LEVELS))
        rough = Discrete.of(pilot.ravel(), np.outer(_PILOT_WEIGHTS, _PILOT_WEIGHTS).ravel())
        mesh = self._mesh(rough, *self._range(operation, a, b))
        return _merged(mesh, _pairs(operation, a, b), _either(a.dropped, b.dropped))

    def _enumerate(self, operation: np.ufunc, a: Discrete, b: Discrete) -> Discrete:
        low, high = self._range(operation, a, b)
        values, weights = operation.outer(a.values, b.values), np.outer(a.probabilities, b.probabilities)
        if operation is np.add:
            _round_cancelled(values, np.broadcast_to(np.abs(b.values), values.shape))
        margin = ROUNDING * max(abs(low), abs(high))
        kept = (values >= low - margin) & (values <= high + margin) | (values == 0)
        dropped = _either(_either(a.dropped, b.dropped), float(weights[~kept].sum()))
        return replace(Discrete.of(values[kept], weights[kept]), dropped=dropped)

    def _range(self, operation: np.ufunc, a: Discrete, b: Discrete) -> tuple[float, float]:
        """The least and greatest outcome of the pairs whose probability reaches epsilon.

        The paper drops every other pair. Those that fall inside this range cost nothing to keep, so we do.
        """
        order = np.argsort(-b.probabilities, kind="stable")
        products = a.probabilities * b.probabilities.max()
        rows = products >= min(self.epsilon, products.max())
        partners = (-b.probabilities[order]).searchsorted(-self.epsilon / a.probabilities[rows], side="right")
        ends = np.array([np.minimum.accumulate(b.values[order]), np.maximum.accumulate(b.values[order])])
        outcomes = operation(a.values[rows], ends[:, np.maximum(partners - 1, 0)])
        sizes = np.abs(outcomes[outcomes != 0])
        if ((sizes > LARGEST_VALUE) | (sizes < 1 / LARGEST_VALUE)).any():
            raise Refusal("numerical_overflow", "The values grow too large or too small to hold. Rescale them.")
        return float(outcomes.min()), float(outcomes.max())

    def _mesh(self, rough: Discrete, low: float, high: float) -> Mesh:
        """Half the cells are spread by the logarithm of the value, and half by its normal score.

        With the paper's even cells, one huge claim leaves all the likely outcomes in a single cell.
        """
        sizes = np.abs(rough.values[rough.values != 0])
        unit = (sizes.min() if low >= 0 or high <= 0 else np.median(sizes)) if len(sizes) else high - low or 1.0
        cells = self.mesh_size // 2
        spaced = np.linspace(np.arcsinh(low / unit), np.arcsinh(high / unit), cells + 1)
        even = np.clip(unit * np.sinh(spaced), low, high)
        knots = np.unique(np.clip([low, *rough.steps(_PILOT_LEVELS[::2]), high], low, high))
        grid = np.union1d(even, knots)
        place = sum(np.interp(grid, marks, np.linspace(0, 0.5, len(marks))) for marks in (even, knots))
        return Mesh.spanning(np.interp(np.arange(1, cells) / cells, place, grid), low, high)


def convolutions(times: int) -> int:
    """How many `repeat` makes."""
    return times.bit_length() + times.bit_count() - 2


def _round_cancelled(sums: Array, terms: Array) -> None:
    """A sum far smaller than its terms has only their 15 digits. Without this, 1000.1 - 1000 - 0.1 is not zero."""
    sums[np.abs(sums) <= ROUNDING * terms] = 0
    cancelled = np.abs(sums) < terms / 50
    scale = 10 ** (14 - np.floor(np.log10(terms[cancelled])))
    sums[cancelled] = np.rint(sums[cancelled] * scale) / scale


def _pairs(operation: np.ufunc, a: Discrete, b: Discrete) -> Iterator[tuple[Array, Array]]:
    """Outcomes and their probabilities, in blocks that stay in cache. A doubling needs only half the pairs."""
    height = max(BLOCK_PAIRS // len(b), 1)
    for start in range(0, len(a), height):
        rows, first = slice(start, start + height), start if a is b else 0
        partners = b.probabilities[first:].copy()
        if a is b:
            partners[height:] *= 2
        yield (
            operation.outer(a.values[rows], b.values[first:]).ravel(),
            np.outer(a.probabilities[rows], partners).ravel(),
        )


def _merged(mesh: Mesh, blocks: Iterator[tuple[Array, Array]], dropped: float) -> Discrete:
    """Zero has a cell to itself, so that the chance of a zero denominator stays exact."""
    moments, zero = np.zeros((4, len(mesh.edges))), 0.0
    for values, weights in blocks:
        if not values.all():
            zero += weights[values == 0].sum()
            weights = weights * (values != 0)
        moments += mesh.moments(values, weights)
    values, weights, blur = mesh.points(moments)
    if zero:
        place = values.searchsorted(0)
        values, weights, blur = np.insert([values, weights, blur], place, [0, zero, 0], axis=1)
    return Discrete(values, weights / weights.sum(), blur, False, _either(dropped, float(moments[0, -1])))


def _either(first: float, second: float) -> float:
    return first + second - first * second
