"""Correlation matrices: measuring one, judging one, and finding the nearest that is valid."""

import json

import numpy as np

from engine.context import Context
from engine.refusal import Refusal
from engine.schema import Array
from engine.summary import ranks

POINTER = "/correlation/matrix"
ROUNDING = 1e-9


def correlation(rows: Array) -> Array:
    """Pearson's; NaN for a row that does not vary."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    products = centred @ centred.T
    with np.errstate(invalid="ignore"):
        return np.asarray(np.clip(products / np.sqrt(np.outer(products.diagonal(), products.diagonal())), -1, 1))


def rank_correlation(rows: Array, context: Context | None = None) -> Array:
    """Spearman's."""
    return correlation(np.array(list((context or Context()).map(ranks, list(rows)))))


def power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric matrix, on its positive eigenvalues alone. Unlike Cholesky's, this root suits a singular one."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > ROUNDING
    return np.asarray(vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T)


def made_valid(matrix: Array) -> Array:
    """Drop the negative eigenvalues, and scale back to a diagonal of ones."""
    positive = power(matrix, 1)
    scale = np.sqrt(positive.diagonal())
    return np.asarray(positive / np.outer(scale, scale))


def nearest_valid(matrix: Array) -> Array:
    """In the Frobenius norm, by the alternating projections of Higham (2002)."""
    nearest, correction = (matrix + matrix.T) / 2, np.zeros_like(matrix)
    for _ in range(200):
        corrected = nearest - correction
        positive = power(corrected, 1)
        correction, nearest = positive - corrected, positive.copy()
        np.fill_diagonal(nearest, 1)
        if np.abs(nearest - positive).max() < 1e-7:
            break
    return made_valid(nearest)


def require_valid(matrix: Array) -> None:
    fault = _fault(matrix)
    if fault is None:
        return
    nearest = nearest_valid(matrix)
    shown = nearest.round(4)
    if _fault(shown):
        # Leave room for the rounding, so that the matrix in the message is itself accepted.
        shown = (nearest * (1 - 5e-5 * len(matrix))).round(4)
        np.fill_diagonal(shown, 1)
    detail = f"This is not a correlation matrix: {fault}. The nearest valid one is {json.dumps(shown.tolist())}."
    raise Refusal("invalid_correlation", detail, POINTER)


def _fault(matrix: Array) -> str | None:
    if np.abs(matrix - matrix.T).max() > ROUNDING:
        return "it is not symmetric"
    if np.abs(matrix.diagonal() - 1).max() > ROUNDING:
        return "its diagonal is not all 1"
    if np.abs(matrix).max() > 1 + ROUNDING:
        return "it has entries outside -1 to 1"
    if np.linalg.eigvalsh(matrix)[0] < -ROUNDING:
        return "its correlations contradict each other (it has a negative eigenvalue)"
    return None
