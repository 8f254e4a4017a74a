"""The diagonal of the hat matrix for a parameter per origin and per age (Shapland 2016, 3.21)."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from engine.schema import Array


def leverages(weights: Array) -> tuple[Array, int]:
    """Also the number of parameters that the cells of positive weight identify.

    Each cell has only two parameters, so neither the design matrix nor the hat matrix is ever formed.
    """
    origins, size = len(weights), sum(weights.shape)
    information = np.diag(np.append(weights.sum(axis=1), weights.sum(axis=0)))
    information[:origins, origins:] = weights
    information[origins:, :origins] = weights.T
    # Each connected set of rows and columns has one parameter too many. Fixing its heaviest is most accurate.
    _, component = connected_components(information > 0, directed=False)
    heaviest_first = np.argsort(-information.diagonal(), kind="stable")
    fixed = heaviest_first[np.unique(component[heaviest_first], return_index=True)[1]]
    free = np.setdiff1d(np.arange(size), fixed)
    root = np.sqrt(information.diagonal()[free])
    scaling, inverse = np.outer(root, root), np.zeros((size, size))
    inverse[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)] / scaling) / scaling
    own = inverse.diagonal()
    return weights * (own[:origins, None] + own[origins:] + 2 * inverse[:origins, origins:]), len(free)
