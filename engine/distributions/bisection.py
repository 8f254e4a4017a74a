"""Inverts a rising function at many levels at once."""

import math
from collections.abc import Callable

import numpy as np

from engine.schema import Array

REACH = 1e8
BITS = 60
# A call costs about as much as this many values, so a few levels are each tried at many places at once.
VALUES_PER_CALL = 512


def invert(rising: Callable[[Array], Array], levels: Array) -> Array:
    """The least x, within REACH of zero, at which the function reaches each level.

    Dividing on the scale of arsinh(x) gives x to about 15 digits whatever its size, and no flat stretch,
    jump or infinite value of the function can lead it astray.
    """
    parts = max(VALUES_PER_CALL // len(levels), 2)
    cuts, width = np.arange(1, parts)[:, None], 2 * math.asinh(REACH)
    low = np.full(len(levels), -width / 2)
    for _ in range(math.ceil(BITS / math.log2(parts))):
        width /= parts
        low += width * (rising(np.sinh(low + width * cuts)) < levels).sum(axis=0)
    return np.sinh(low + width / 2)
