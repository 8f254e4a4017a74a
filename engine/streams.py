"""Random numbers that depend on the seed and on what they are for, never on the order of the work."""

import zlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from engine.samplers import STANDARD, Sampler
from engine.schema import Array, Index, Mask


@dataclass(frozen=True)
class Streams:
    """A tree of independent generators. Asking twice for one name gives the same numbers twice."""

    seed: int
    path: tuple[int, ...] = ()
    sampler: Sampler = STANDARD

    def child(self, name: str | int) -> Self:
        key = zlib.crc32(name.encode()) if isinstance(name, str) else name
        return replace(self, path=(*self.path, key))

    def generator(self, name: str) -> Generator:
        return Generator(SFC64(SeedSequence(self.seed, spawn_key=self.child(name).path)))

    # Models draw their noise through the methods below, so that a subclass can make models share it.
    # Shapes are (cell, iteration).

    def pick(self, pooled: Mask, shape: tuple[int, int]) -> Index:
        """Choices with replacement among the true entries of `pooled`, counted from the first of them."""
        return self.sampler.integers(self.generator("residuals"), int(np.count_nonzero(pooled)), shape)

    def gamma(self, shapes: Array) -> Array:
        """Process noise: gamma draws of scale 1."""
        return self.sampler.gamma(self.generator("process"), shapes)

    def dispersed(self, means: Array, dispersion: Array, mirrored: bool) -> Array:
        """Process noise: gamma draws with these means, and variances of their size times `dispersion`.

        A negative mean is drawn for its size. The draw is then mirrored, or else has twice the mean added.
        `means` is overwritten.
        """
        return self.sampler.dispersed(self, means, dispersion, mirrored)

    def normal(self, shape: tuple[int, int]) -> Array:
        """Process noise: standard normal draws."""
        return self.sampler.normal(self.generator("process"), shape)


def lognormal_factors(log_sd: Array | float, deviates: Array) -> Array:
    """Factors of mean 1, from standard normal deviates."""
    return np.exp(log_sd * deviates - log_sd**2 / 2)
