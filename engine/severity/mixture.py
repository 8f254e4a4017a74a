"""A mixture of two families (Patrik 6.1) is itself a family."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from engine.schema import Array
from engine.severity.families import SINGLE_PARETO
from engine.severity.family import Chart, Edge, Family, Values
from engine.severity.likelihood import Evidence

# Each search starts with one part on this share of the smallest claims, and the other part on the rest.
CUTS = (0.5, 0.15, 0.85)


def mixture(first: Family, second: Family) -> Family:
    """`weight` is the first part's share of all claims, including those below any truncation point."""
    size = len(first.parameters)

    def mixed(function: str, u: Array, weight: Array, *values: Array) -> Array:
        one, other = getattr(first, function)(u, *values[:size]), getattr(second, function)(u, *values[size:])
        return np.asarray(np.logaddexp(np.log(weight) + one, np.log1p(-weight) + other))

    def joined(share: float, one: Chart, other: Chart) -> Chart:
        return lambda odds, *rest: (
            special.expit(odds + special.logit(share)),
            *one(*rest[:size]),
            *other(*rest[size:]),
        )

    def charts(evidence: Evidence) -> list[Chart]:
        starts = [(cut, *_halves(evidence, cut)) for cut in CUTS]
        if first is not second:
            starts += [(1 - cut, high, low) for cut, low, high in starts]
        return [joined(share, first.charts(one)[0], second.charts(other)[0]) for share, one, other in starts]

    return Family(
        f"{first.name}+{second.name}",
        ("weight", *(f"first_{name}" for name in first.parameters), *(f"second_{name}" for name in second.parameters)),
        log_survival=partial(mixed, "log_survival"),
        log_density=partial(mixed, "log_density"),
        charts=charts,
        tail_index=lambda weight, *values: min(first.tail_index(*values[:size]), second.tail_index(*values[size:])),
        edges=_edges(first, second),
        given=lambda evidence: {
            f"{prefix}_{name}": value
            for prefix, part in (("first", first), ("second", second))
            for name, value in part.given(evidence).items()
        },
    )


def _edges(first: Family, second: Family) -> tuple[Edge, ...]:
    """Either part alone, or either part at an edge of its own."""
    size, other_size = len(first.parameters), len(second.parameters)

    def first_at(edge: Edge, weight: float, *values: float) -> Values:
        return weight, *edge.values(*values[:-other_size]), *values[-other_size:]

    def second_at(edge: Edge, weight: float, *values: float) -> Values:
        return weight, *values[:size], *edge.values(*values[size:])

    return (
        Edge(first, lambda *values: (1, *values, *[np.nan] * other_size)),
        Edge(second, lambda *values: (0, *[np.nan] * size, *values)),
        *(Edge(mixture(edge.family, second), partial(first_at, edge)) for edge in _smooth_edges(first)),
        *(Edge(mixture(first, edge.family), partial(second_at, edge)) for edge in _smooth_edges(second)),
    )


def _smooth_edges(part: Family) -> list[Edge]:
    """The others lose the part's weight below the truncation point, or need a threshold at some claim."""
    return [edge for edge in part.edges if not edge.needs_truncation and edge.family.name != SINGLE_PARETO.name]


def _halves(evidence: Evidence, cut: float) -> tuple[Evidence, Evidence]:
    """Stand-ins for the smaller and the larger claims, from which the parts take their frames."""
    logs, count = evidence.typical
    smaller = np.clip(cut * count.sum() - (count.cumsum() - count), 0, count)
    blank = replace(evidence, beyond=evidence.beyond[:, :0], between=evidence.between[:, :0])
    return replace(blank, exact=np.array([logs, smaller])), replace(blank, exact=np.array([logs, count - smaller]))
