"""Combine fitted models of the same data, with weights by origin (Shapland 2016, chapter 6)."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.random import Generator

from engine.notices.merging import merged_across, together
from engine.reserving.methods.blend.common_streams import CommonStreams
from engine.reserving.methods.blend.report import blend_report, member_series
from engine.reserving.model import Block, Event, Fit
from engine.schema import Array, Index, Notice
from engine.streams import Streams

Combination = Literal["mixture", "mixture_by_iteration", "weighted_average"]

MIXED = "mixed"
"""The series that holds the blend's total before its own inflation and systemic risk, which its models lack too."""


@dataclass(frozen=True, kw_only=True)
class Blended(Fit):
    members: Mapping[str, Fit]
    """Those with weight."""
    combination: Combination


def mix(members: Mapping[str, Fit], weights: Array, combination: Combination, stream: str) -> Blended:
    """`weights` has axes (model, origin), and adds up to 1 for each origin.

    `stream` names this blend's random numbers, and must differ from that of any blend within it. The first
    model with weight keeps the streams it is given, so that a blend of one model is that model.
    """
    fits, used = list(members.values()), np.flatnonzero(weights.any(axis=1)).tolist()
    weighted, shares = [fits[k] for k in used], weights[used, :, None]
    lead, alone = weighted[0], len(used) == 1
    grid = lead.grid.with_tail(max(fit.grid.tail_periods for fit in weighted))
    origins = np.arange(len(grid.origins))
    counted = {name: fit for k, (name, fit) in enumerate(members.items()) if k in used}
    # When one pick gives different models to different origins, independent draws would cut the ties between them.
    splits_origins = combination == "mixture_by_iteration" and np.ptp(weights, axis=1).any()
    shares_noise = not alone and (combination == "weighted_average" or splits_origins)

    def streams_of(position: int, streams: Streams) -> Streams:
        if shares_noise:
            return CommonStreams(streams.seed, streams.path, streams.sampler)
        return streams if position == used[0] else streams.child(f"{stream} model {position}")

    def simulate(size: int, streams: Streams) -> Block:
        blocks = [fit.simulate(size, streams_of(k, streams)) for k, fit in enumerate(fits)]
        taken = _taken(shares, size, combination, streams.generator(f"{stream} picks"))
        pasts = [past for k in used if (past := blocks[k].past) is not None]
        rereserves = [rereserve for k in used if (rereserve := blocks[k].rereserve)]
        future = _weighted_sum([blocks[k].future for k in used], taken, grid.future.origin)
        return Block(
            future=future,
            past=_weighted_sum(pasts, taken, grid.past.origin) if len(pasts) == len(used) else None,
            events=_named_events(dict(zip(members, blocks, strict=True)), counted),
            series=member_series(fits, blocks) | {MIXED: future.sum(axis=0, keepdims=True)},
            rereserve=partial(_rereserved, rereserves, taken, origins) if len(rereserves) == len(used) else None,
        )

    return Blended(
        grid=grid,
        latest=lead.latest + (weights * [fit.latest - lead.latest for fit in fits]).sum(axis=0),
        unrecorded=sum(share * fit.unrecorded for share, fit in zip(weights, fits, strict=True)),
        expected=_weighted_sum([fit.expected[:, None] for fit in weighted], shares, grid.future.origin)[:, 0],
        simulate=simulate,
        report=partial(blend_report, members, weights, combination),
        warnings=merged_across("Model", {name: _heard(fit.warnings, name in counted) for name, fit in members.items()}),
        cures=together(fit.cures for fit in weighted),
        analytic=lead.analytic if alone else None,
        residuals=lead.residuals if alone else None,
        influence=lead.influence if alone else None,
        selected=lead.selected if alone else {},
        has_moments=all(fit.has_moments for fit in weighted),
        can_rereserve=all(fit.can_rereserve for fit in weighted),
        remedy="Compare the models in fit.models, and constrain the one that strays or take away its weight.",
        members=counted,
        combination=combination,
    )


def _taken(weights: Array, size: int, combination: Combination, rng: Generator) -> Array:
    """How much of each model is taken: in a mixture, all or nothing. Axes: model, origin, iteration."""
    if combination == "weighted_average":
        return weights
    points = _stratified(rng, weights.shape[1] if combination == "mixture" else 1, size)
    ends = weights.cumsum(axis=0)
    chosen = (points >= ends[:-1] / ends[-1]).sum(axis=0)
    return np.asarray(chosen == np.arange(len(weights))[:, None, None])


def _stratified(rng: Generator, rows: int, size: int) -> Array:
    """Uniform draws, evenly spread along each row, so that a model gets its stated share of the iterations."""
    return rng.permuted((np.arange(size) + rng.random((rows, 1))) / size, axis=1)


def _rereserved(rereserves: Sequence[Callable[[], Array]], shares: Array, origins: Index) -> Array:
    return _weighted_sum([rereserve() for rereserve in rereserves], shares, origins)


def _weighted_sum(amounts: Sequence[Array], shares: Array, origin: Index) -> Array:
    """`origin` says whose each row is. A model with a shorter tail lacks the last rows."""
    total = np.zeros((len(origin), amounts[0].shape[1]))
    for values, share in zip(amounts, shares, strict=True):
        total[: len(values)] += values * share[origin[: len(values)]]
    return total


def _heard(warnings: Sequence[Notice], has_weight: bool) -> list[Notice]:
    """A model without weight changes no figure of the blend, so it raises only notes."""
    return [warning if has_weight else warning.as_note() for warning in warnings]


def _named_events(blocks: Mapping[str, Block], counted: Container[str]) -> Counter[Event]:
    def named(event: Event, name: str) -> Event:
        least_share = event.least_share if name in counted else np.inf
        return replace(event, detail=f"in model {name}, {event.detail}", least_share=least_share)

    return Counter(
        {named(event, name): count for name, block in blocks.items() for event, count in block.events.items()}
    )
