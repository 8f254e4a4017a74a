"""Spearman correlations between the segments' residuals, with P-values (Shapland 2016, figure 6.12)."""

from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from engine.portfolio.matrices import rank_correlation
from engine.reserving.methods.blend.mixing import Blended
from engine.reserving.model import Fit
from engine.schema import Array, Index, Matrix, Output, numbers

FEWEST_PAIRS = 3

Location = tuple[int, int, int, int]
"""The two grains, the origin's start and the age: segments can be compared where these agree."""
Located = dict[Location, float]


class Spearman(Output):
    """Null for a pair of segments with too few residuals in the same cells."""

    correlation: Matrix
    p_value: Matrix
    """Two-sided, against no correlation."""
    pairs: list[list[int]]


class ResidualCorrelation(Output):
    models: list[str | None]
    """For a blended segment, the model whose residuals these are: the first with weight that has any."""
    before_hetero: Spearman
    after_hetero: Spearman
    """The same as before for a segment without the adjustment."""


def residual_correlation(fits: list[Fit]) -> ResidualCorrelation:
    sources = [_source(fit) for fit in fits]
    return ResidualCorrelation(
        models=[name for name, _ in sources],
        before_hetero=_spearman([_located(fit, after_hetero=False) for _, fit in sources]),
        after_hetero=_spearman([_located(fit, after_hetero=True) for _, fit in sources]),
    )


def p_values(correlation: Array, pairs: Index) -> Array:
    """By Student's t with pairs - 2 degrees of freedom, written as an incomplete beta so that 1 is no pole."""
    return np.asarray(special.betainc((pairs - 2) / 2, 0.5, 1 - correlation**2))


def _source(fit: Fit) -> tuple[str | None, Fit]:
    for name, member in fit.members.items() if isinstance(fit, Blended) else ():
        _, source = _source(member)
        if source.residuals:
            return name, source
    return None, fit


def _located(fit: Fit, after_hetero: bool) -> Located:
    """Residuals that are zero by construction would agree in any two segments, so they are left out."""
    residuals, grid = fit.residuals, fit.grid
    if residuals is None:
        return {}
    values = residuals.adjusted if after_hetero and residuals.adjusted is not None else residuals.values
    starts = grid.origin_starts.tolist()
    return {
        (grid.origin_months, grid.step, starts[i], grid.ages[j]): values[i, j]
        for i, j in np.argwhere(residuals.used & ~residuals.exact).tolist()
    }


def _spearman(segments: list[Located]) -> Spearman:
    """Segments with residuals in the same cells are ranked together, which is usually all of them."""
    count = len(segments)
    alike: dict[frozenset[Location], list[int]] = defaultdict(list)
    for position, residuals in enumerate(segments):
        alike[frozenset(residuals)].append(position)
    correlation, pairs = np.full((count, count), np.nan), np.zeros((count, count), dtype=np.intp)
    for first, second in combinations_with_replacement(alike, 2):
        cells, rows, columns = sorted(first & second), alike[first], alike[second]
        pairs[np.ix_(rows, columns)] = pairs[np.ix_(columns, rows)] = len(cells)
        if len(cells) >= FEWEST_PAIRS:
            values = np.array([[segments[k][cell] for cell in cells] for k in rows + columns])
            block = rank_correlation(values)[: len(rows), len(rows) :]
            correlation[np.ix_(rows, columns)], correlation[np.ix_(columns, rows)] = block, block.T
    p_value = numbers(p_values(correlation, pairs))
    return Spearman(correlation=numbers(correlation), p_value=p_value, pairs=pairs.tolist())
