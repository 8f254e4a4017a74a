from dataclasses import replace

import numpy as np
import pytest

from engine.context import Context, StoredRun
from engine.kinds import REQUESTS
from engine.portfolio import aggregate
from engine.refusal import Refusal
from engine.reserving.risk.allocation import pro_rata
from tests.engine.portfolio.books import ODP, inline, portfolio, portfolio_request, store
from tests.support import SMOOTH, THIN, refusal, reserve, reserve_request, run, warnings

PRICED = SMOOTH | {"premium": [300.0] * 5}
TAILED = ODP | {"tail": {"type": "factor", "factor": 1.1, "sd": 0.03}}
MACK = {"method": "mack"}
SEGMENTS = [inline(PRICED), inline(PRICED, TAILED), inline(PRICED, MACK)]
RISK = {
    "discount": {"rate": 0.04},
    "one_year": True,
    "risk_margin": {},
    "risk_adjustment": {},
    "booked": 700,
    "later_diagonal": {"basis": "incremental", "paid": [10, 20, 40, 100, 240]},
}


def leaves(value):
    if isinstance(value, dict | list):
        return [leaf for item in (value.values() if isinstance(value, dict) else value) for leaf in leaves(item)]
    return [value]


def test_a_portfolio_of_one_segment_is_that_reserve_run():
    shift = {"type": "additive", "to": "point_estimate"}
    alone = reserve(PRICED, TAILED, iterations=500, shift=shift, **RISK).model_dump()
    whole = portfolio(inline(PRICED, TAILED, shift=shift), **RISK).model_dump()
    tables = alone.keys() & whole.keys() - {"kind", "warnings"}
    assert {"cells", "loss_ratio", "runoff", "one_year", "risk_margin", "actual_vs_expected"} < tables
    for name in tables:
        assert leaves(whole[name]) == pytest.approx(leaves(alone[name])), name


def test_the_tables_of_the_whole_agree():
    outcome = run(portfolio_request(*SEGMENTS, **RISK))
    result, total = outcome.result, outcome.result.unpaid.total
    assert outcome.draws.columns == ["total", "A", "B", "C"]
    assert (outcome.draws.series[0].mean(), outcome.draws.series[0].max()) == pytest.approx((total.mean, total.max))
    assert sum(segment.unpaid.total.mean for segment in result.segments) == pytest.approx(total.mean)
    assert sum(row.mean for row in result.cash_flow.by_period) == pytest.approx(total.mean)
    assert np.nansum(np.array(result.cells.future.mean, dtype=float)) == pytest.approx(total.mean)
    assert result.risk_margin.by_period[0].capital == pytest.approx(
        result.discounted.total.percentiles[-1].value - result.discounted.total.mean
    )
    assert result.actual_vs_expected.total.sd == pytest.approx(result.cash_flow.by_period[0].sd)
    assert result.one_year.opening_reserve == pytest.approx(result.point.total.unpaid)
    # Mack takes the past as it was, so the whole has no resampled past.
    assert (result.cells.past, result.loss_ratio) == (None, result.loss_ratio_given_paid)


def test_cells_are_paired_like_their_totals_or_else_have_no_sd(monkeypatch):
    request = portfolio_request(inline(SMOOTH), inline(SMOOTH), matrix=0.9)
    full = run(request).result
    assert full.cells.future.sd[1][4] == pytest.approx(full.unpaid.by_origin[1].sd)
    monkeypatch.setattr(aggregate, "MOST_CELL_VALUES", 100)
    lean = run(request).result
    assert leaves(lean.cells.future.mean) == pytest.approx(leaves(full.cells.future.mean))
    assert set(leaves(lean.cells.future.sd)) == {None}
    assert lean.unpaid == full.unpaid
    assert "cell_spread_omitted" in warnings(lean)


def test_threads_do_not_change_the_bits():
    request = portfolio_request(*SEGMENTS, iterations=6000, **RISK)
    assert run(request).result == run(request, threads=2).result


def test_progress_only_moves_forward():
    fractions = []
    run(portfolio_request(*SEGMENTS), report=fractions.append)
    assert np.diff(fractions).min() > -1e-12
    assert (fractions[0], fractions[-1]) == (0, 0.9)


def test_the_allocation_of_figure_d_8():
    assert pro_rata(5341, np.array([3367, 3130, 310])) == pytest.approx([2641.86, 2455.90, 243.24], abs=0.01)


@pytest.mark.parametrize("basis", ["unpaid", "discounted", "one_year"])
@pytest.mark.parametrize("allocation", ["pro_rata", "co_tvar"])
@pytest.mark.parametrize(("measure", "figure"), [("var", "value"), ("tvar", "tvar")])
def test_allocations_add_up(basis, allocation, measure, figure):
    options = {"basis": basis, "allocation": allocation, "measure": measure, "p": 0.95}
    result = portfolio(*SEGMENTS, capital=options, percentiles=[0.95], discount={"rate": 0.04}, one_year=True)
    capital, total = result.capital, getattr(result, basis).total
    assert capital.amount == pytest.approx(getattr(total.percentiles[0], figure) - total.mean)
    assert sum(row.allocated for row in capital.by_segment) == pytest.approx(capital.amount)
    standalone = sum(row.standalone for row in capital.by_segment)
    assert capital.diversification_benefit == pytest.approx(standalone - capital.amount)
    assert capital.diversification_benefit > 0
    assert capital.total.unpaid_ratio == pytest.approx(capital.amount / result.unpaid.total.mean)
    assert capital.total.premium_ratio == pytest.approx(capital.amount / 900)


def test_co_tvar_is_each_segments_excess_in_the_tail_of_the_whole():
    hedged = [[1, 0.9, -0.9], [0.9, 1, -0.9], [-0.9, -0.9, 1]]
    options = {"measure": "tvar", "p": 0.9, "allocation": "co_tvar"}
    outcome = run(portfolio_request(*SEGMENTS, matrix=hedged, capital=options))
    total, *segments = outcome.draws.series
    wanted = [draws[total >= np.quantile(total, 0.9)].mean() - draws.mean() for draws in segments]
    assert [row.allocated for row in outcome.result.capital.by_segment] == pytest.approx(wanted)
    assert wanted[2] < 0


def test_a_segment_without_a_mean_leaves_percentiles_but_no_capital():
    segments = [inline(SMOOTH), inline(SMOOTH, {"method": "kreps"})]
    result = portfolio(*segments)
    assert (result.capital, result.unpaid.total.mean) == (None, None)
    assert result.diversification[0].diversified == pytest.approx(2 * 194, rel=0.03)
    refused = refusal(portfolio_request(*segments, capital={}))
    assert (refused.pointer, refused.detail[:9]) == ("/capital", "Segment B")


def test_warnings_name_their_segment():
    found = warnings(portfolio(inline(SMOOTH), inline(THIN)))
    assert found["near_zero_column_sums"].detail.startswith("Segment B: ")


@pytest.fixture(scope="module")
def runs():
    """Two runs that share a seed, and one with another iteration count."""
    shift = {"type": "multiplicative", "to": [0, 4, 15, 50, 131]}
    return {
        "plain": store(reserve_request(SMOOTH, iterations=3000)),
        "booked": store(reserve_request(SMOOTH, iterations=3000, shift=shift)),
        "brief": store(reserve_request(SMOOTH, iterations=100)),
    }


@pytest.fixture
def stored(runs):
    return {name: kept for name, (kept, _) in runs.items()}


@pytest.mark.parametrize("kind", ["iman_conover", "normal_copula", "t_copula"])
def test_stored_draws_are_unchanged_as_a_set_and_a_shared_seed_does_not_correlate_them(runs, stored, kind):
    segments = [{"run": "plain"}, {"run": "booked"}, inline(SMOOTH)]
    request = portfolio_request(*segments, iterations=None, correlation={"type": kind, "matrix": 0})
    outcome = run(request, stored=stored)
    for name, draws in zip(("plain", "booked"), outcome.draws.series[1:], strict=False):
        assert np.array_equal(np.sort(draws), np.sort(runs[name][1].draws.series[0]))
    assert np.corrcoef(outcome.draws.series[1:]) == pytest.approx(np.eye(3), abs=0.04)
    assert outcome.result.iterations == 3000
    assert "segment_not_reproduced" not in warnings(outcome.result)
    assert REQUESTS.validate_python(request).depends_on() == ["plain", "booked"]


def test_a_stored_run_that_no_longer_repeats_is_named(stored):
    stored["plain"] = replace(stored["plain"], result=stored["brief"].result)
    result = run(portfolio_request({"run": "booked"}, {"run": "plain"}, iterations=None), stored=stored).result
    assert warnings(result)["segment_not_reproduced"].detail.startswith("Segment B: ")


def test_location_mapping_says_that_it_redraws_stored_runs(stored):
    request = portfolio_request({"run": "booked"}, inline(SMOOTH), iterations=3000)
    result = run(request | {"correlation": {"type": "location_mapping"}}, stored=stored).result
    assert result.segments[0].unpaid.total.mean == pytest.approx(200)
    assert {"segments_redrawn", "segment_not_reproduced"} & warnings(result).keys() == {"segments_redrawn"}


def test_the_size_counts_the_iterations_that_stored_runs_set(stored):
    request = REQUESTS.validate_python(portfolio_request({"run": "plain"}, inline(SMOOTH), iterations=None))
    size = request.size_given(Context(stored=stored))
    assert (size.iterations, size.segments, size.simulated_values) == (3000, 2, 2 * 25 * 3000)


@pytest.mark.parametrize(
    ("second", "iterations", "code", "pointer", "words"),
    [
        ({"run": "brief"}, None, "segment_mismatch", "/segments/1/run", "B has 100 iterations, but A has 3,000"),
        ({"run": "plain"}, 500, "segment_mismatch", "/segments/0/run", "the portfolio asks for 500"),
        ({"run": "gone"}, None, "segment_unavailable", "/segments/1/run", "Segment B: There is no stored run gone"),
        ({"run": "other"}, None, "segment_mismatch", "/segments/1/run", "kind trend"),
        ({"run": "old"}, None, "segment_unavailable", "/segments/1/run", "cannot read"),
        ({"run": "plain", "model": ODP}, None, "invalid_request", "/segments/1", "either run alone"),
        ({"model": ODP}, None, "invalid_request", "/segments/1", "or data"),
        (inline(SMOOTH, name="A"), None, "invalid_request", "/segments/1/name", "twice"),
        (inline(SMOOTH, name="total"), None, "invalid_request", "/segments/1/name", "kept for the whole"),
        (inline(SMOOTH, ODP | {"source": "incurred"}), None, "missing_data", "/segments/1/data/incurred", "Segment B"),
    ],
)
def test_refusals_name_the_segment(stored, second, iterations, code, pointer, words):
    stored |= {"other": StoredRun({"kind": "trend"}, {}), "old": StoredRun({"kind": "reserve"}, {})}
    request = REQUESTS.validate_python(portfolio_request({"run": "plain"}, second, iterations=iterations))
    request.size_given(Context(stored=stored))
    with pytest.raises(Refusal) as raised:
        request.check(Context(stored=stored))
    assert (raised.value.code, raised.value.pointer) == (code, pointer)
    assert words in raised.value.detail


def test_capital_needs_its_basis():
    assert refusal(portfolio_request(*SEGMENTS, capital={"basis": "discounted"})).pointer == "/capital/basis"


def test_a_book_in_run_off_has_no_current_premium():
    closed = PRICED | {name: PRICED[name][:-1] for name in ("origins", "paid", "premium")}
    capital = portfolio(inline(PRICED), inline(closed)).capital
    assert [row.premium for row in capital.by_segment] == [300, 0]
    assert capital.by_segment[1].premium_ratio is None
    assert capital.total.premium_ratio == pytest.approx(capital.amount / 300)
