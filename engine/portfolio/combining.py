"""Simulate a portfolio's segments one after another, add them up in their correlated order, and summarise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from engine.context import Context
from engine.notices.fixes import repointed, with_tried_fixes
from engine.notices.merging import gravest_first, merged_across
from engine.portfolio.aggregate import Aggregate
from engine.portfolio.capital import CapitalTable, diversification
from engine.portfolio.dependence import INDEPENDENT, correlation_table
from engine.portfolio.location import LocationMapping, MappedStreams
from engine.portfolio.matrices import rank_correlation
from engine.portfolio.plan import Plan, PortfolioOptions
from engine.portfolio.reproduction import reproduction_warnings
from engine.portfolio.resorting import Basis
from engine.portfolio.result import PortfolioResult, SegmentResult
from engine.reserving.results.estimates import incurred_to_date, point_table
from engine.reserving.results.tables import Summariser
from engine.reserving.risk.allocation import below_mean_warnings
from engine.reserving.risk.reconciliation import reconcile
from engine.schema import Array, Index, Notice
from engine.streams import Streams
from engine.summary import thin_tail_warnings


@dataclass(frozen=True)
class Added:
    """What is kept of a segment once its iterations are in the aggregate."""

    result: SegmentResult
    opening_reserve: float
    warnings: list[Notice]


def combine(request: PortfolioOptions, context: Context) -> tuple[PortfolioResult, list[Array]]:
    """The result, and each segment's total unpaid by iteration."""
    plan = request.plan(context)
    aggregate, count = Aggregate(plan.book.alignment.grid, plan.iterations, plan.basis), len(plan.sources)
    added = [
        _add_segment(request, plan, k, ranks, aggregate, context.stage(0.9 * k / count, 0.9 * (k + 1) / count))
        for k, ranks in enumerate(_ranks(plan, request.seed, context.stage(0, 0)))
    ]
    return _result(request, plan, aggregate, added, context.stage(0.9, 0.9)), aggregate.totals["unpaid"]


def _ranks(plan: Plan, seed: int, context: Context) -> Sequence[Index | None]:
    """Even independent segments are re-sorted, since stored runs that share a seed would move together."""
    if plan.target is None or isinstance(plan.correlation, LocationMapping):
        return [None] * len(plan.sources)
    return list(plan.correlation.ranks(plan.target, plan.iterations, Streams(seed).generator("ranks"), context))


def _streams(plan: Plan, position: int, seed: int) -> Streams:
    """The first inline segment keeps the seed, so that a portfolio of one is that reserve run."""
    if isinstance(plan.correlation, LocationMapping):
        return MappedStreams(seed, segment=position)
    if (stored_seed := plan.sources[position].seed) is not None:
        return Streams(stored_seed)
    return Streams(seed).child(f"segment {position}") if position else Streams(seed)


def _add_segment(
    request: PortfolioOptions, plan: Plan, position: int, ranks: Index | None, aggregate: Aggregate, context: Context
) -> Added:
    given, whole = request.segments[position], plan.book.alignment.grid
    segment, placement = plan.book.segments[given.name], plan.book.alignment.placements[position]
    with request.refusing_in(position):
        run = segment.run(
            plan.iterations,
            _streams(plan, position, request.seed),
            context,
            lambda fit: request.risk_measures(fit, whole) | aggregate.cell_measures(placement),
        )
    finishing = context.stage(1, 1)
    aggregate.add(run.simulation, placement, ranks, finishing)

    fit, incurred = segment.fit, incurred_to_date(segment.losses.incurred)
    summariser = Summariser(fit.grid, request.percentiles, fit.has_moments, finishing)
    unpaid = summariser.by_origin(run.simulation.measures["unpaid"])
    report = run.report(request.percentiles)
    warnings = [*request.graded(run.warnings(report, unpaid, summariser)), *request.model_risk_warnings(fit)]
    if _is_slight(run.simulation.measures["unpaid"].sum(axis=0), plan.book.unpaid.sum()):
        warnings = [it.but(level="caution") if it.code == "unstable_simulation" else it for it in warnings]
    if given.run:
        # A stored run cannot be patched from here. Its own warnings have the fixes.
        warnings = [warning.but(proposals=[]) for warning in warnings]
        stored = context.stored[given.run].result
        warnings += reproduction_warnings(run.simulation.measures, fit, stored, has_own_seed=ranks is not None)
    result = SegmentResult(
        name=given.name,
        run=given.run,
        unpaid=unpaid,
        point=point_table(fit.grid, fit.latest, fit.unpaid, incurred),
        reconciliation=reconcile(unpaid, fit.latest, incurred),
        shift=run.shift_table(),
        fit=report,
    )
    return Added(result, run.opening_reserve, repointed(warnings, lambda path: f"/segments/{position}{path}"))


def _is_slight(total: Array, whole: float) -> bool:
    """Whether a segment is too small for even its wildest draw to make the whole unusable."""
    return bool(np.abs(total).max() < 0.01 * abs(whole))


def _result(
    request: PortfolioOptions, plan: Plan, aggregate: Aggregate, added: list[Added], context: Context
) -> PortfolioResult:
    book, grid, simulation = plan.book, plan.book.alignment.grid, aggregate.simulation()
    summariser = Summariser(grid, request.percentiles, book.has_moments, context)
    tables = summariser.tables(simulation, book.latest, book.premium)
    opening_reserve = sum(segment.opening_reserve for segment in added)
    risk = request.risk_tables(simulation.measures, summariser, book.latest, opening_reserve)
    totals = {basis: np.array(draws) for basis, draws in aggregate.totals.items()}
    achieved = {basis: rank_correlation(totals[basis], context) for basis in get_args(Basis) if basis in totals}
    kind = (request.correlation or INDEPENDENT).type
    correlation = correlation_table(kind, plan.basis, book.fits, plan.target, achieved)
    capital = _capital(plan, totals)
    levels = [*request.percentiles, *request.risk_levels(), *([plan.capital.p] if plan.capital else [])]
    warnings = [
        *plan.warnings,
        *merged_across("Segment", {segment.result.name: segment.warnings for segment in added}),
        *correlation.warnings(),
        *aggregate.warnings(),
        *below_mean_warnings("capital", capital.amount if capital else 0),
        *request.risk_warnings(risk, grid),
        *thin_tail_warnings(plan.iterations, levels),
    ]
    return PortfolioResult(
        **vars(tables),
        **vars(risk),
        iterations=plan.iterations,
        point=point_table(grid, book.latest, book.unpaid, book.incurred),
        reconciliation=reconcile(tables.unpaid, book.latest, book.incurred),
        segments=[segment.result for segment in added],
        correlation=correlation,
        diversification=diversification(tables.unpaid.total, [segment.result.unpaid.total for segment in added]),
        capital=capital,
        warnings=with_tried_fixes(request, gravest_first(warnings), context),
    )


def _capital(plan: Plan, totals: Mapping[str, Array]) -> CapitalTable | None:
    if plan.capital is None:
        return None
    draws, mean_unpaid = totals[plan.capital.basis], totals["unpaid"].mean(axis=1)
    return plan.capital.table(list(plan.book.segments), draws, mean_unpaid, plan.book.latest_premium)
