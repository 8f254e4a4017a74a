"""Simulate a portfolio's segments one after another, add them up in their correlated order, and summarise."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

import numpy as np

from engine.carried import carried_warnings
from engine.context import Context
from engine.notices.fixes import repointed, with_tried_fixes
from engine.notices.merging import gravest_first, merged_across
from engine.portfolio.aggregate import Aggregate
from engine.portfolio.capital import CapitalTable, diversification
from engine.portfolio.dependence import INDEPENDENT, correlation_table
from engine.portfolio.matrices import rank_correlation
from engine.portfolio.plan import Plan, PortfolioOptions
from engine.portfolio.reproduction import reproduction_warnings
from engine.portfolio.resorting import Basis
from engine.portfolio.result import PortfolioResult, SegmentResult
from engine.refusal import Refusal, listed
from engine.reserving.data import Grid
from engine.reserving.results.development import development_tables
from engine.reserving.results.estimates import incurred_to_date, point_table
from engine.reserving.results.tables import Summariser
from engine.reserving.risk.adjustment import confidence_level
from engine.reserving.risk.allocation import below_mean_warnings, pro_rata
from engine.reserving.risk.measures import RiskOptions, RiskTables
from engine.reserving.risk.reconciliation import reconcile
from engine.schema import Array, Index, Notice
from engine.summary import summarise, thin_tail_warnings


@dataclass(frozen=True)
class Added:
    """What is kept of a segment once its iterations are in the aggregate."""

    result: SegmentResult
    opening_reserve: float
    margin_alone: float
    warnings: list[Notice]


def combine(request: PortfolioOptions, context: Context) -> tuple[PortfolioResult, list[Array]]:
    """The result, and each segment's total unpaid by iteration."""
    plan = request.plan(context)
    aggregate, count = Aggregate(plan.book.alignment.grid, plan.iterations, plan.basis), len(plan.sources)
    added = [
        _add_segment(request, plan, k, ranks, aggregate, context.stage(0.9 * k / count, 0.9 * (k + 1) / count))
        for k, ranks in enumerate(plan.ranks(context.stage(0, 0)))
    ]
    return _result(request, plan, aggregate, added, context.stage(0.9, 0.9)), aggregate.totals["unpaid"]


def _add_segment(
    request: PortfolioOptions, plan: Plan, position: int, ranks: Index | None, aggregate: Aggregate, context: Context
) -> Added:
    given, whole = request.segments[position], plan.book.alignment.grid
    segment, placement = plan.book.segments[given.name], plan.book.alignment.placements[position]
    options, booked = request.for_segment(position), plan.sources[position].booked
    with request.refusing_in(position):
        run = segment.run(
            plan.iterations,
            plan.streams(position),
            context,
            lambda fit: options.risk_measures(fit, whole) | aggregate.cell_measures(placement),
        )
    finishing = context.stage(1, 1)
    aggregate.add(run.simulation, placement, ranks, finishing)

    fit, incurred = segment.fit, incurred_to_date(segment.losses.incurred)
    draws, present = run.simulation.measures, run.simulation.measures.get("discounted")
    summariser = Summariser(fit.grid, request.percentiles, fit.has_moments, finishing, plan.root.sampler)
    unpaid = summariser.by_origin(draws["unpaid"], run.simulation.total)
    report = run.report(request.percentiles)
    warnings = [*request.graded(run.warnings(report, unpaid, summariser)), *request.model_risk_warnings(fit)]
    warnings += given.discount.warnings(fit.grid, len(draws["cash_flow"])) if given.discount else ()
    warnings = _graded_by_size(warnings, run.simulation.total, plan.book.unpaid.sum())
    if given.run:
        # A stored run cannot be patched from here. Its own warnings have the fixes.
        warnings = [warning.but(proposals=[]) for warning in (*warnings, *plan.sources[position].carried)]
        warnings += reproduction_warnings(draws, fit, context.stored[given.run].result, has_own_seed=ranks is not None)
    result = SegmentResult(
        name=given.name,
        run=given.run,
        unpaid=unpaid,
        point=point_table(fit.grid, fit.latest, fit.unpaid, incurred),
        reconciliation=reconcile(unpaid, fit.latest, incurred),
        shift=run.shift_table(),
        fit=report,
        development=development_tables(segment.losses, fit),
        discounted=None if present is None else summarise(present.sum(axis=0), request.percentiles, fit.has_moments),
        confidence_level=None if booked is None else confidence_level(booked, draws["unpaid"], present),
    )
    warnings = repointed(warnings, lambda path: f"/segments/{position}{path}")
    return Added(result, run.opening_reserve, _margin_alone(options, fit.grid, draws), warnings)


def _margin_alone(options: RiskOptions, grid: Grid, draws: Mapping[str, Array]) -> float:
    # A segment with nothing left to pay has no margin on the one-year basis, though the whole has.
    with suppress(Refusal):
        if options.risk_margin:
            return options.risk_margin.table(grid, draws["cash_flow"], draws.get("one_year"), options.discount).amount
    return 0


def _with_margins(
    request: PortfolioOptions, added: Sequence[Added], risk: RiskTables, totals: Mapping[str, Array]
) -> list[SegmentResult]:
    shares = {}
    if request.risk_adjustment:
        shares["risk_adjustment"] = request.risk_adjustment.allocate(totals.get("discounted", totals["unpaid"])).amounts
    if risk.risk_margin:
        shares["risk_margin"] = pro_rata(risk.risk_margin.amount, np.array([it.margin_alone for it in added]))
    return [
        segment.result.model_copy(update={name: float(amounts[k]) for name, amounts in shares.items()})
        for k, segment in enumerate(added)
    ]


def _discount_warnings(request: PortfolioOptions) -> Iterator[Notice]:
    if names := [segment.name for segment in request.segments if segment.discount not in (None, request.discount)]:
        detail = (
            f"The present values of {listed(names)} are at their own rates. The table of discount factors and any "
            "risk margin of the whole are at the portfolio's."
        )
        yield Notice(code="own_discount", level="caution" if request.risk_margin else "note", detail=detail)


def _graded_by_size(warnings: list[Notice], total: Array, whole: float) -> list[Notice]:
    """An unstable segment is only a caution if even its wildest draw is too small to make the whole unusable."""
    is_slight = np.abs(total).max() < 0.01 * abs(whole)
    return [it.but(level="caution") if is_slight and it.code == "unstable_simulation" else it for it in warnings]


def _result(
    request: PortfolioOptions, plan: Plan, aggregate: Aggregate, added: list[Added], context: Context
) -> PortfolioResult:
    book, grid, simulation = plan.book, plan.book.alignment.grid, aggregate.simulation()
    summariser = Summariser(grid, request.percentiles, book.has_moments, context, plan.root.sampler)
    tables = summariser.tables(simulation, book.latest, book.premium)
    opening_reserve = sum(segment.opening_reserve for segment in added)
    risk = request.model_copy(update={"booked": plan.booked(request.booked)}).risk_tables(
        simulation.measures, summariser, book.latest, opening_reserve
    )
    totals = {basis: np.array(draws) for basis, draws in aggregate.totals.items()}
    achieved = {basis: rank_correlation(totals[basis], context) for basis in get_args(Basis) if basis in totals}
    kind = (request.correlation or INDEPENDENT).type
    correlation = correlation_table(kind, plan.basis, book.fits, plan.target, achieved)
    capital = _capital(plan, totals)
    levels = [*request.percentiles, *request.risk_levels(), *([plan.capital.p] if plan.capital else [])]
    warnings = [
        *plan.warnings,
        *carried_warnings(request, request.rolled_forward),
        *_discount_warnings(request),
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
        segments=_with_margins(request, added, risk, totals),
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
