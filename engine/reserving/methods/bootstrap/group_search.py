"""A beam search for the best way to put ages into groups, at a cost that does not grow with the triangle."""

from collections.abc import Callable

import numpy as np

from engine.schema import Array, Index

# Residuals sorted per step. Larger triangles get a narrower beam, then ages that move in runs.
STEP_BUDGET = 400_000
WIDEST_BEAM = 120
MOST_STEPS = 80
PATIENCE = 4


def best_grouping(sizes: Index, score: Callable[[Index], Array], max_groups: int, contiguous: bool) -> Index:
    """`sizes` counts each age's residuals; `score` rates rows of group numbers by age, lowest best."""
    residuals = max(int(sizes.sum()), 1)
    unit_of_age = _units(sizes, most=max(STEP_BUDGET // (residuals * max_groups), 10))
    units = int(unit_of_age.max()) + 1
    width = int(np.clip(STEP_BUDGET // (residuals * units * max_groups), 1, WIDEST_BEAM))
    beam = np.zeros((1, units), dtype=np.intp)
    best, best_score, idle = beam[0], score(beam[:, unit_of_age])[0], 0
    seen = {best.tobytes()}
    for _ in range(MOST_STEPS):
        moves = _cuts(beam) if contiguous else np.concatenate([_cuts(beam), _transfers(beam, max_groups)])
        fresh = {row.tobytes(): row for row in _renumbered(moves) if row.max() < max_groups}
        candidates = np.array([row for key, row in fresh.items() if key not in seen])
        if not len(candidates) or idle == PATIENCE:
            break
        seen.update(fresh)
        scores = score(candidates[:, unit_of_age])
        order = np.argsort(scores, kind="stable")[:width]
        beam, idle = candidates[order], idle + 1
        if scores[order[0]] < best_score - 1e-9:
            best, best_score, idle = beam[0], scores[order[0]], 0
    return np.asarray(best[unit_of_age])


def _units(sizes: Index, most: int) -> Index:
    """Runs of ages that move together. An age without residuals goes with the one before."""
    own = np.maximum(np.cumsum(sizes > 0) - 1, 0)
    count = own[-1] + 1
    return np.asarray(own if count <= most else own * most // count)


def _transfers(beam: Index, max_groups: int) -> Index:
    """Every way to move one unit to another group."""
    units = beam.shape[1]
    moved = np.where(np.eye(units, dtype=bool)[:, None], np.arange(max_groups)[:, None], beam[:, None, None])
    return moved.reshape(-1, units)


def _cuts(beam: Index) -> Index:
    """Every way to add, remove or nudge a boundary between runs of neighbours."""
    gaps = beam.shape[1] - 1
    single = np.eye(gaps, dtype=bool)
    flips = np.concatenate([single, single[1:] | single[:-1]])
    boundaries = (np.diff(beam) != 0)[:, None] ^ flips
    return np.pad(boundaries.reshape(len(beam) * len(flips), gaps).cumsum(axis=1), ((0, 0), (1, 0)))


def _renumbered(groupings: Index) -> Index:
    """Numbered in order of appearance, so that equal groupings are equal rows."""
    member = groupings[:, :, None] == np.arange(groupings.max(initial=0) + 1)
    first = np.where(member.any(axis=1), member.argmax(axis=1), groupings.shape[1])
    return np.take_along_axis(first.argsort(axis=1).argsort(axis=1), groupings, axis=1)
