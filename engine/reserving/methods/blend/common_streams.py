"""Random numbers that different models can share, while each keeps its own distribution exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from engine.samplers import STANDARD
from engine.schema import Array, Index, Mask
from engine.streams import Streams

VALUES_AT_ONCE = 2**15  # A gamma draw takes eight working arrays, which would each be as large as the block.


@dataclass(frozen=True)
class CommonStreams(Streams):
    """Models given these draw the same residual locations and the same process noise, cell by cell."""

    def pick(self, pooled: Mask, shape: tuple[int, int]) -> Index:
        return pick_by_location(self.generator("residuals"), pooled, shape)

    def dispersed(self, means: Array, dispersion: Array, mirrored: bool) -> Array:
        """Only the standard sampler makes these from `gamma`."""
        return STANDARD.dispersed(self, means, dispersion, mirrored)

    def gamma(self, shapes: Array) -> Array:
        draws = self.normal((shapes.shape[0], shapes.shape[1]))
        generators = [self.generator(name) for name in ("acceptance", "shrink", "rejected")]
        height = max(VALUES_AT_ONCE // shapes.shape[1], 1)
        for start in range(0, len(draws), height):
            rows = slice(start, start + height)
            draws[rows] = _gamma_from_normal(shapes[rows], draws[rows], *generators)
        return draws


def _gamma_from_normal(shapes: Array, z: Array, accepting: Generator, shrinking: Generator, afresh: Generator) -> Array:
    """One proposal of Marsaglia and Tsang (2000) per cell, with the rejected few drawn afresh.

    A rejection loop would use up random numbers at a different rate in each model. The draw is of shape
    a + 1, times a uniform to the power 1 / a, which holds for every a and moves smoothly with it.
    """
    d = shapes + 2 / 3
    root = np.maximum(1 + z / np.sqrt(9 * d), 0)
    cube = root * root * root
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log_acceptance = z * z / 2 + d * (1 - cube + np.log(cube))
        rejected = log_acceptance <= -accepting.standard_exponential(shapes.shape)
        shrink = np.exp(-shrinking.standard_exponential(shapes.shape) / shapes)
    draws = d * cube
    draws[rejected] = afresh.standard_gamma(shapes[rejected] + 1)
    return np.asarray(draws * shrink)


def pick_by_location(rng: Generator, pooled: Mask, shape: tuple[int, int]) -> Index:
    """Point at any cell. If it is outside the pool, the fraction left over chooses evenly within the pool."""
    points = rng.random(shape) * len(pooled)
    picks = np.where(pooled, pooled.cumsum() - 1, -1).take(points.astype(np.intp), mode="clip")
    outside = picks < 0
    picks[outside] = points[outside] % 1 * np.count_nonzero(pooled)
    return picks
