"""Functions that the families need, accurate far into both tails."""

import numpy as np
from scipy import special

from engine.schema import Array


def softplus(z: Array) -> Array:
    """log(1 + exp(z)), several times as fast as numpy's logaddexp."""
    return np.asarray(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))))


def gamma_log_density(log_x: Array, shape: Array) -> Array:
    """Of the log of a gamma variable of scale 1, written about its mode so that a large shape does not cancel."""
    z = log_x - np.log(shape)
    stirling = 0.5 * np.log(shape / (2 * np.pi)) - 1 / (12 * shape) + 1 / (360 * shape**3) - 1 / (1260 * shape**5)
    at_mode = np.where(shape > 50, stirling, shape * np.log(shape) - shape - special.gammaln(shape))
    return np.asarray(shape * (z - np.expm1(z)) + at_mode)


def gamma_log_survival(x: Array, shape: Array) -> Array:
    """Of a gamma variable of scale 1. Where the survival underflows, its continued fraction takes over."""
    x, shape = np.broadcast_arrays(x, shape)
    survival = special.gammaincc(shape, x)
    logs = np.asarray(np.log(survival))
    near, far = survival > 0.999, (survival < 1e-280) & np.isfinite(x)
    logs[near] = np.log1p(-special.gammainc(shape[near], x[near]))
    if far.any():
        x, shape = x[far], shape[far]
        fraction = x + 17 - shape
        for level in range(8, 0, -1):
            fraction = x + 2 * level - 1 - shape - level * (level - shape) / fraction
        logs[far] = gamma_log_density(np.log(x), shape) - np.log(fraction)
    return logs
