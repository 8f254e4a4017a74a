"""The fast sampler's loops, which numba compiles when this module is imported. Only `engine.samplers` imports it.

Each loop works on a tile that stays in cache and has no branch, so the processor takes several draws at a step. Single
precision has loops of its own, since one double in a loop halves that number. No draw uses fastmath, which would let
its bits depend on the processor. The kernels share one file because numba renews its cache only when the file of the
function that it compiled has changed.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy import float32, float64, int32, int64, uint32, uint64
from numpy.typing import NDArray

from engine.schema import Array, Index, Mask

Function = TypeVar("Function", bound=Callable[..., Any])
Words = NDArray[np.uint64]
Halves = NDArray[np.uint32]
Singles = NDArray[np.float32]
Flags = NDArray[np.uint8]

LANES = 128
"""Generators that step together. Their state is four runs of this many words."""
TILE = 2 * LANES

_STATE, _OUT, _INDICES = numba.uint64[::1], numba.float64[::1], numba.intp[::1]
_ROWS = numba.float64[:, ::1]
_GIVEN, _GIVEN_ROWS = _OUT.copy(readonly=True), _ROWS.copy(readonly=True)
_BITS_OF_ROOT_HALF = float32(math.sqrt(0.5)).view(int32)

# Series that reach single precision, from the highest power down.
_LOG = tuple(float32(2 / n) for n in range(9, 0, -2))
_POWER_OF_TWO = tuple(float32(math.log(2) ** n / math.factorial(n)) for n in range(7, -1, -1))
_COSINE = tuple(float32((-1) ** n / math.factorial(2 * n)) for n in range(4, -1, -1))
_SINE = tuple(float32((-1) ** n / math.factorial(2 * n + 1)) for n in range(4, -1, -1))


def _kernel(*arguments: Any, **options: Any) -> Callable[[Function], Function]:
    options |= {"nogil": True, "error_model": "numpy"}

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(arguments, cache=True, **options)(function))
        except (RuntimeError, OSError):
            # No folder can be written, so each process compiles for itself.
            return cast(Function, numba.njit(arguments, **options)(function))

    return compiled


def _step(function: Function) -> Function:
    """A part of a kernel. It allocates nothing, and counting references to its arrays would take a fifth longer."""
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


@_step
def _word(state: Words, lane: int) -> np.uint64:
    """The next 64 bits of one lane, by Doty-Humphrey's SFC64, as in numpy."""
    a, b, c, counter = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
    word: np.uint64 = a + b + counter
    state[lane] = b ^ (b >> uint64(11))
    state[LANES + lane] = c + (c << uint64(3))
    state[2 * LANES + lane] = ((c << uint64(24)) | (c >> uint64(40))) + word
    state[3 * LANES + lane] = counter + uint64(1)
    return word


@_step
def _refill(state: Words, words: Words) -> None:
    for lane in range(LANES):
        words[lane] = _word(state, lane)


@_step
def _uniform(bits: np.uint32) -> np.float32:
    """Never 0 or 1."""
    return (float32(int32(bits >> 9)) + float32(0.5)) * float32(2.0**-23)


@_step
def _fine_uniform(word: np.uint64) -> np.float64:
    return (float64(int64(word >> uint64(12))) + 0.5) * 2.0**-52


@_step
def _series(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@_step
def _log(x: np.float32) -> np.float32:
    """With x as m times a power of 2, and m near 1, log m is a short series in (m - 1) / (m + 1)."""
    bits = float32(x).view(int32)
    power = int32(int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    m = int32(bits - (power << 23)).view(float32)
    s = (m - float32(1)) / (m + float32(1))
    return float32(power) * float32(math.log(2)) + s * _series(_LOG, s * s)


@_step
def _normals(bits: Halves, z: Singles) -> None:
    """Box and Muller (1958). A pair takes 39 bits for its radius, 22 for an angle, and 2 for the angle's quadrant."""
    for i in range(LANES):
        fraction = (float32(int32(bits[LANES + i] & 255)) + float32(0.5)) * float32(2.0**-8)
        z[i] = float32(-2) * _log((float32(int32(bits[i] >> 1)) + fraction) * float32(2.0**-31))
    for i in range(LANES):
        radius, low = np.sqrt(z[i]), bits[LANES + i]
        angle = (float32(int32(low) >> 10) + float32(0.5)) * float32(math.pi / 2**23)
        along = (-radius if low & 256 else radius) * _series(_COSINE, angle * angle)
        across = radius * angle * _series(_SINE, angle * angle)
        z[i] = across if low & 512 else along
        z[LANES + i] = along if low & 512 else across


@_kernel(_STATE, _OUT)
def normal(state: Words, out: Array) -> None:
    words, z = np.empty(LANES, uint64), np.empty(TILE, float32)
    for start in range(0, len(out), TILE):
        _refill(state, words)
        _normals(words.view(uint32), z)
        tile = out[start : start + TILE]
        for i in range(len(tile)):
            tile[i] = z[i]


@_kernel(_STATE, numba.uint32, numba.uint32[::1])
def integers(state: Words, count: int, out: Halves) -> None:
    """Lemire (2019): the top half of 32 bits times the count. Redrawing a few makes every value equally likely."""
    words = np.empty(LANES, uint64)
    bits, size = words.view(uint32), uint64(count)
    surplus = uint32(uint64(2**32) % size)
    for start in range(0, len(out), TILE):
        tile, uneven = out[start : start + TILE], False
        _refill(state, words)
        for i in range(len(tile)):
            product = uint64(bits[i]) * size
            tile[i] = product >> uint64(32)
            uneven |= bool(uint32(product) < surplus)
        for i in range(len(tile) if uneven else 0):
            product = uint64(bits[i]) * size
            while uint32(product) < surplus:
                product = (_word(state, 0) >> uint64(32)) * size
            tile[i] = product >> uint64(32)


@_step
def _offset(shape: float) -> float:
    """The d of the method below."""
    return shape + (2 / 3 if shape < 1 else -1 / 3)


@_step
def _settled(state: Words, d: float, w: float, u: float) -> float:
    """The exact test of a proposal, and new proposals until one passes."""
    while w <= -1 or math.log(1 - u) >= 3 * d * (math.log(1 + w) - w + w * w / 2 - w * w * w / 3):
        radius, turn = _fine_uniform(_word(state, 0)), _fine_uniform(_word(state, 1))
        u = _fine_uniform(_word(state, 2))
        w = math.sqrt(-2 * math.log(radius) / (9 * d)) * math.cos(2 * math.pi * turn)
    return d * (1 + w) ** 3


@_step
def _shrink_small(shapes: Array, out: Array, bits: Halves, mantissas: Singles, exponents: Singles) -> None:
    """A shape below 1 was drawn as 1 more. It is now multiplied by a uniform to the power 1 / shape."""
    for i in range(TILE):
        mantissas[i] = _log(_uniform(bits[i]))
    for i in range(TILE):
        # The least exponent gives exactly 0.
        exponents[i] = max(float32(-1023), mantissas[i] / (float32(shapes[i]) * float32(math.log(2))))
    for i in range(TILE):
        log2 = exponents[i]
        exponents[i] = np.floor(log2 + float32(0.5))
        mantissas[i] = _series(_POWER_OF_TWO, log2 - exponents[i])
    for i in range(TILE):
        factor = int64(int64(int32(exponents[i]) + 1023) << 52).view(float64) * mantissas[i]
        out[i] *= factor if shapes[i] < 1 else 1.0


@_step
def _gammas(state: Words, shapes: Array, out: Array, words: Words, z: Singles, d: Singles, is_open: Flags) -> None:
    """One tile, by Marsaglia and Tsang (2000): with d = shape - 1/3 and w = z / sqrt(9d), propose d (1 + w)^3.

    A bound that needs no logarithm accepts most proposals, and the rest are settled one by one. Only w is in single
    precision: the draw itself would lose its variance there, once the shape passed 1e8.
    """
    bits, has_small = words.view(uint32), False
    _refill(state, words)
    _normals(bits, z)
    _refill(state, words)
    for i in range(TILE):
        d[i] = _offset(shapes[i])
        has_small |= shapes[i] < 1
    for i in range(TILE):
        w = z[i] / np.sqrt(float32(9) * d[i])
        bound = (z[i] * w) * (z[i] * w) * float32(1 / 12)
        is_open[i] = _uniform(bits[i]) * min(float32(1), float32(1) + w) <= bound
        z[i] = w
    for i in range(TILE):
        root = 1 + float64(z[i])
        out[i] = _offset(shapes[i]) * root * root * root
    eights = is_open.view(uint64)
    for eight in range(TILE // 8):
        while eights[eight]:
            # As a double, the eight bytes have an exponent that tells which of them is the last to be set.
            i = 8 * eight + int((float64(eights[eight]).view(int64) >> 52) - 1023) // 8
            out[i] = _settled(state, _offset(shapes[i]), float64(z[i]), float64(_uniform(bits[i])))
            is_open[i] = 0
    if has_small:
        _refill(state, words)
        _shrink_small(shapes, out, bits, z, d)


@_kernel(_STATE, _OUT, _GIVEN, numba.boolean)
def dispersed(state: Words, means: Array, dispersion: Array, mirrored: bool) -> None:
    """As `Sampler.dispersed`, in place, with the rows of the means end to end."""
    words, is_open = np.empty(LANES, uint64), np.empty(TILE, np.uint8)
    z, d = np.empty(TILE, float32), np.empty(TILE, float32)
    scales, shapes, drawn = np.empty(TILE), np.ones(TILE), np.empty(TILE)
    width = len(means) // max(len(dispersion), 1)
    for start in range(0, len(means), TILE):
        tile = means[start : start + TILE]
        for row in range(start // width, (start + len(tile) - 1) // width + 1):
            first, last, scale = max(row * width - start, 0), min((row + 1) * width - start, len(tile)), dispersion[row]
            for i in range(uint64(first), uint64(last)):
                scales[i], shapes[i] = scale, abs(tile[i] * (1 / scale))
        _gammas(state, shapes, drawn, words, z, d, is_open)
        for i in range(len(tile)):
            amount = drawn[i] * scales[i]
            tile[i] = amount if tile[i] >= 0 else -amount if mirrored else amount + 2 * tile[i]


@_kernel(_GIVEN, numba.uint32[:, ::1], _GIVEN, _GIVEN, _ROWS)
def scaled_picks(pool: Array, picks: Halves, spread: Array, centre: Array, out: Array) -> None:
    last = uint64(len(pool) - 1)
    for row in range(len(picks)):
        scale, shift = spread[row], centre[row]
        for i in range(picks.shape[1]):
            out[row, i] = pool[min(uint64(picks[row, i]), last)] * scale + shift


@_kernel(_GIVEN_ROWS, _INDICES, _INDICES, _GIVEN, _ROWS, _ROWS, fastmath={"reassoc"})
def totals(values: Array, starts: Index, groups: Index, weights: Array, grouped: Array, moments: Array) -> None:
    """The middle three arguments are a matrix in compressed columns. A row may be summed in any order."""
    for row in range(len(values)):
        total = squares = 0.0
        for i in range(values.shape[1]):
            total += values[row, i]
            squares += values[row, i] * values[row, i]
        moments[0, row], moments[1, row] = total, squares
        for entry in range(starts[row], starts[row + 1]):
            group, weight = uint64(groups[entry]), weights[entry]
            for i in range(values.shape[1]):
                grouped[group, i] += weight * values[row, i]


@_step
def _ordered(bits: np.int64) -> np.int64:
    """From a double's bits to an integer that sorts as it does, and back."""
    return int64(bits ^ ((bits >> 63) & (2**63 - 1)))


@_kernel(_GIVEN, fastmath={"reassoc"})
def extent(draws: Array) -> tuple[float, float, float, float]:
    """As `Sampler.extent`. Doubles are compared as integers, which the processor can take several at a step."""
    least, most, total, squares = int64(2**63 - 1), int64(-(2**63)), 0.0, 0.0
    for i in range(len(draws)):
        key = _ordered(float64(draws[i]).view(int64))
        least, most = min(least, key), max(most, key)
        total += draws[i]
    mean = total / len(draws)
    for i in range(len(draws)):
        squares += (draws[i] - mean) * (draws[i] - mean)
    return int64(_ordered(least)).view(float64), int64(_ordered(most)).view(float64), mean, squares


@_kernel(_GIVEN, numba.float64, numba.float64, numba.uint16[::1], _INDICES, _OUT)
def tally(draws: Array, start: float, scale: float, buckets: NDArray[np.uint16], counts: Index, sums: Array) -> None:
    last = len(counts) - 1.0
    for i in range(len(draws)):
        place = (draws[i] - start) * scale
        buckets[i] = int32(min(place, last) if place > 0 else 0.0)
    for i in range(len(draws)):
        counts[buckets[i]] += 1
        sums[buckets[i]] += draws[i]


@_kernel(_GIVEN, numba.uint16[::1], numba.boolean[::1], _OUT)
def in_buckets(draws: Array, buckets: NDArray[np.uint16], is_wanted: Mask, out: Array) -> int:
    count = 0
    for i in range(len(draws)):
        if is_wanted[buckets[i]]:
            out[uint64(count)] = draws[i]
            count += 1
    return count
