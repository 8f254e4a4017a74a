"""The two ways to turn a generator's bits into the draws that take most of a simulation's time."""

import importlib
import importlib.util
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar, Literal, cast

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import csc_array

from engine.refusal import Refusal
from engine.schema import Array, Index, Mask

if TYPE_CHECKING:
    from engine.streams import Streams

SamplerName = Literal["standard", "fast"]
Buckets = NDArray[np.integer]

KERNELS = "engine.kernels"
INSTALL = 'python -m pip install --constraint constraints.txt ".[fast]"'


@dataclass(frozen=True)
class Sampler:
    """The standard sampler: numpy's own draws, which every release repeats."""

    block_scale: ClassVar[int] = 1
    """How many times the usual number of iterations a block holds."""

    def check(self) -> None:
        """Refuse if it cannot run here."""

    def integers(self, rng: Generator, count: int, shape: tuple[int, int]) -> Index:
        # On a wide triangle, short integers are quicker to draw even after widening them.
        if 2**8 < count <= 2**16:
            return rng.integers(count, size=shape, dtype=np.uint16).astype(np.intp)
        return rng.integers(count, size=shape, dtype=np.intp)

    def gamma(self, rng: Generator, shapes: Array) -> Array:
        return rng.standard_gamma(shapes)

    def normal(self, rng: Generator, shape: tuple[int, int]) -> Array:
        return rng.standard_normal(shape)

    def dispersed(self, streams: "Streams", means: Array, dispersion: Array, mirrored: bool) -> Array:
        # Few means are negative, so only those are touched again. numpy counts -0.0 among them.
        negative = np.flatnonzero(np.signbit(means))
        twice = 2 * means.take(negative)
        shapes = np.multiply(means, 1 / dispersion, out=means)
        shapes.put(negative, -shapes.take(negative))
        amounts = streams.gamma(shapes)
        amounts *= dispersion
        drawn = amounts.take(negative)
        amounts.put(negative, -drawn if mirrored else drawn + twice)
        return amounts

    def scaled_picks(self, pool: Array, picks: Index, spread: Array, centre: Array) -> Array:
        """The picked entries of the pool, with each row times its spread, plus its centre."""
        return scaled(pool.take(picks, mode="wrap"), spread, centre)

    def totals(self, values: Array, groups: csc_array) -> tuple[Array, Array, Array]:
        """`groups @ values`, and each row's sum and sum of squares."""
        return groups @ values, np.einsum("ci->c", values), np.vecdot(values, values)

    def extent(self, draws: Array) -> tuple[float, float, float, float]:
        """The least, the greatest, the mean, and the sum of squares about it."""
        with np.errstate(over="ignore", invalid="ignore"):  # Draws that have no moments can be of any size.
            mean = float(np.add.reduce(draws)) / len(draws)
            centred = draws - mean
        return float(draws.min()), float(draws.max()), mean, float(np.einsum("i,i", centred, centred))

    def tally(self, draws: Array, start: float, scale: float, count: int) -> tuple[Buckets, Index, Array]:
        """Each draw's bucket, and each bucket's count and sum. The end buckets take all that lies beyond them."""
        places = draws - start
        places *= scale
        buckets = places.clip(0, count - 1, out=places).astype(np.intp)
        return buckets, np.bincount(buckets, minlength=count), np.asarray(np.bincount(buckets, draws, count), float)

    def in_buckets(self, draws: Array, buckets: Buckets, is_wanted: Mask) -> Array:
        return draws.compress(is_wanted.take(buckets, mode="wrap"))


@dataclass(frozen=True)
class FastSampler(Sampler):
    """Other draws from the same distributions, by compiled loops. numba is imported only at the first draw."""

    # Its steps are so short that threads would spend those of a usual block waiting for each other.
    block_scale: ClassVar[int] = 2

    def check(self) -> None:
        if not has_numba():
            raise _unavailable("is not installed")

    def integers(self, rng: Generator, count: int, shape: tuple[int, int]) -> Index:
        if count < 1:
            raise ValueError("There is nothing to choose from.")
        # These index as well as longer integers do, and take half the time to write and read.
        drawn = np.empty(shape, dtype=np.uint32)
        _kernels().integers(_lanes(rng), count, drawn.ravel())
        return cast(Index, drawn)

    def gamma(self, rng: Generator, shapes: Array) -> Array:
        if (shapes < 0).any():
            raise ValueError("shape < 0")
        return _dispersed(rng, shapes.copy(), np.ones(1), mirrored=False)

    def normal(self, rng: Generator, shape: tuple[int, int]) -> Array:
        drawn = np.empty(shape)
        _kernels().normal(_lanes(rng), drawn.ravel())
        return drawn

    def dispersed(self, streams: "Streams", means: Array, dispersion: Array, mirrored: bool) -> Array:
        if dispersion.shape != (len(means), 1):
            return super().dispersed(streams, means, dispersion, mirrored)
        return _dispersed(streams.generator("process"), means, dispersion, mirrored)

    def scaled_picks(self, pool: Array, picks: Index, spread: Array, centre: Array) -> Array:
        drawn = np.empty(picks.shape)
        _kernels().scaled_picks(
            _flat(pool), np.ascontiguousarray(picks, np.uint32), _flat(spread), _flat(centre), drawn
        )
        return drawn

    def totals(self, values: Array, groups: csc_array) -> tuple[Array, Array, Array]:
        if groups.shape[1] != len(values):
            raise ValueError("dimension mismatch")
        grouped, moments = np.zeros((groups.shape[0], values.shape[1])), np.empty((2, len(values)))
        matrix = groups.indptr.astype(np.intp), groups.indices.astype(np.intp), groups.data
        _kernels().totals(np.ascontiguousarray(values, dtype=float), *matrix, grouped, moments)
        return grouped, moments[0], moments[1]

    def extent(self, draws: Array) -> tuple[float, float, float, float]:
        return cast(tuple[float, float, float, float], _kernels().extent(_flat(draws)))

    def tally(self, draws: Array, start: float, scale: float, count: int) -> tuple[Buckets, Index, Array]:
        tallied = np.empty(len(draws), dtype=np.uint16), np.zeros(count, dtype=np.intp), np.zeros(count)
        _kernels().tally(_flat(draws), start, scale, *tallied)
        return tallied

    def in_buckets(self, draws: Array, buckets: Buckets, is_wanted: Mask) -> Array:
        kept = np.empty(len(draws))
        return kept[: _kernels().in_buckets(_flat(draws), buckets, is_wanted, kept)]


STANDARD, FAST = Sampler(), FastSampler()


def scaled(values: Array, spread: Array, centre: Array) -> Array:
    """In place: each row times its spread, plus its centre."""
    values *= spread[:, None]
    values += centre[:, None]
    return values


def has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


@cache
def _kernels() -> ModuleType:
    try:
        return importlib.import_module(KERNELS)
    except ImportError as error:
        raise _unavailable(f"cannot be imported ({error})") from error


def _dispersed(rng: Generator, means: Array, dispersion: Array, mirrored: bool) -> Array:
    drawn = np.ascontiguousarray(means, dtype=float)
    _kernels().dispersed(_lanes(rng), drawn.ravel(), _flat(dispersion), mirrored)
    return drawn


def _flat(values: Array) -> Array:
    return np.asarray(values, dtype=float).ravel()


def _lanes(rng: Generator) -> NDArray[np.uint64]:
    """The states of the kernels' own generators."""
    return np.asarray(rng.bit_generator.random_raw(4 * _kernels().LANES))


def _unavailable(reason: str) -> Refusal:
    detail = (
        f"The fast sampler needs numba, which {reason}. Remove sampler, or run this in Runoff's checkout: {INSTALL}"
    )
    return Refusal("sampler_unavailable", detail, "/sampler")
