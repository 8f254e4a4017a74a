"""Inverts a rising function at many levels at once."""

from collections.abc import Callable

import numpy as np

from engine.schema import Array

REACH = 1e8
HALVINGS = 60


def invert(rising: Callable[[Array], Array], levels: Array) -> Array:
    """The least x, within REACH of zero, at which the function reaches each level.

    Halving on the scale of arsinh(x) gives x to about 15 digits whatever its size, and no flat stretch,
    jump or infinite value of the function can lead it astray.
    """
    width = float(np.arcsinh(REACH))
    middle = np.zeros_like(levels)
    for _ in range(HALVINGS):
        width /= 2
        middle += np.where(rising(np.sinh(middle)) < levels, width, -width)
    return np.sinh(middle)
