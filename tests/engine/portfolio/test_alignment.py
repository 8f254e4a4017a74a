from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.portfolio.alignment import align
from engine.refusal import Refusal
from engine.reserving.data import Grid
from tests.engine.portfolio.books import ODP, inline, portfolio, portfolio_request
from tests.support import SMOOTH, refusal, warnings

QUARTERS = SMOOTH | {
    "origins": ["2004Q4", *(f"2005Q{q}" for q in "1234")],
    "origin_months": 3,
    "ages": [3, 6, 9, 12, 15],
}


def by(rows, key):
    return {getattr(row, key): row.mean for row in rows}


def test_quarters_add_into_years():
    tailed = ODP | {"tail": {"type": "factor", "factor": 1.2, "years": 7}}
    years, quarters = portfolio(inline(SMOOTH)), portfolio(inline(QUARTERS, tailed))
    result = portfolio(inline(QUARTERS, tailed), inline(SMOOTH))
    origins, periods = Counter(by(result.segments[1].unpaid.by_origin, "origin")), Counter()
    for row in quarters.unpaid.by_origin:
        origins[row.origin[:4]] += row.mean
    for row in quarters.cash_flow.by_period:
        periods[row.label[:4]] += row.mean
    periods.update(by(years.cash_flow.by_period, "label"))
    assert by(result.unpaid.by_origin, "origin") == pytest.approx(origins)
    assert by(result.cash_flow.by_period, "label") == pytest.approx(periods, rel=0.01)
    assert [row.latest for row in result.point.by_origin] == [198, 208, 222, 200 + 198, 140 + 770]
    past = np.nansum(np.array(result.cells.past.mean, dtype=float), axis=1)
    assert past == pytest.approx([row.latest for row in result.point.by_origin], rel=0.01)


def test_a_book_in_runoff_lines_up_by_valuation():
    rows = [*SMOOTH["paid"][:3]]
    closed = SMOOTH | {"origins": ["1995", "1996", "1997"], "ages": [84, 96, 108, 120, 132], "paid": rows}
    result = portfolio(inline(SMOOTH), inline(closed))
    assert [row.origin for row in result.unpaid.by_origin] == [str(year) for year in range(1995, 2006)]
    assert [row.mean > 0 for row in result.unpaid.by_origin] == [False, True, True, *[False] * 4, *[True] * 4]
    assert [row.label for row in result.cash_flow.by_period] == ["2006", "2007", "2008", "2009"]


def test_labels_that_are_no_dates_line_up_where_they_agree():
    shorter = SMOOTH | {"origins": list("bcde"), "ages": [12, 24, 36, 48], "paid": SMOOTH["paid"][1:]}
    result = portfolio(inline(shorter), inline(SMOOTH | {"origins": list("abcde")}))
    assert [(row.origin, row.latest) for row in result.point.by_origin][:2] == [("a", 198), ("b", 416)]


@st.composite
def grids(draw, valuation):
    """Any triangle of calendar periods valued at the end of that month."""
    origin_months = draw(st.sampled_from([1, 3, 6, 12]))
    step = draw(st.sampled_from([step for step in (1, 2, 3, 4, 6, 12) if origin_months % step == 0]))
    count, idle = draw(st.integers(1, 6)), draw(st.integers(0, 2))
    first = ((valuation - 1) // origin_months + 1 - count - idle) * origin_months
    diagonals = -((first - valuation) // step)
    starts = range(first, first + count * origin_months, origin_months)
    return Grid(
        origins=tuple(f"{start // 12}-{start % 12 + 1:02}-01" for start in starts),
        observed_ages=tuple(range(step, step * draw(st.integers(1, diagonals)) + 1, step)),
        origin_months=origin_months,
        step=step,
        latest_diagonal=diagonals - 1,
        elapsed=(valuation % step or step) / step,
        tail_periods=draw(st.integers(1, 5)),
    )


@given(st.integers(2020 * 12, 2021 * 12).flatmap(lambda valuation: st.lists(grids(valuation), min_size=1, max_size=3)))
def test_every_cell_lands_in_the_origin_and_period_that_contain_it(segments):
    alignment = align({str(k): grid for k, grid in enumerate(segments)})
    whole = alignment.grid
    assert whole.start_month + whole.valuation_month == segments[0].start_month + segments[0].valuation_month
    for grid, placement in zip(segments, alignment.placements, strict=True):
        rows, periods = placement.origins.toarray().argmax(axis=0), placement.periods.toarray().argmax(axis=0)
        starts = grid.start_month + grid.origin_months * np.arange(len(grid.origins))
        assert np.array_equal(rows, (starts - whole.start_month) // whole.origin_months)
        assert np.array_equal(periods, whole.period_ends.searchsorted(grid.period_ends))
        future, past = placement.future.toarray().argmax(axis=0), placement.past.toarray().argmax(axis=0)
        assert np.array_equal(whole.future.origin[future], rows[grid.future.origin])
        assert np.array_equal(whole.period[future], periods[grid.period])
        assert np.array_equal(whole.past.origin[past], rows[grid.past.origin])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SMOOTH | {"origins": ["2002", "2003", "2004", "2005", "2006"]}, "end of 2006-12, and A at the end of 2005-12"),
        (SMOOTH | {"last_diagonal_months": 6}, "end of 2005-06"),
        (SMOOTH | {"origins": list("abcde")}, "cannot be matched"),
        (SMOOTH | {"origins": ["x", "2001", "2002", "2003", "2004"]}, "origin 2001 at age 48, and A at 60"),
        (SMOOTH | {"origins": [f"{y}-07" for y in range(2000, 2005)], "ages": [18, 30, 42, 54, 66]}, "straddle"),
    ],
)
def test_segments_that_do_not_line_up_are_refused_by_name(data, words):
    refused = refusal(portfolio_request(inline(SMOOTH), inline(data)))
    assert (refused.code, refused.pointer) == ("segment_mismatch", "/segments/1")
    assert refused.detail.startswith("Segment B ")
    assert words in refused.detail


def test_future_periods_must_end_together():
    half_year = SMOOTH | {"last_diagonal_months": 6}
    whole_periods = SMOOTH | {"ages": [6, 18, 30, 42, 54]}
    assert "never end when" in refusal(portfolio_request(inline(half_year), inline(whole_periods))).detail


def test_a_vast_span_is_refused():
    def grid(origin, age):
        return Grid((origin,), (age, age + 1), 1, 1, 1, tail_periods=1)

    with pytest.raises(Refusal, match="span"):
        align({"old": grid("1500-01", 6001), "new": grid("2000-01", 1)})


def test_loss_ratios_need_every_segments_premium():
    priced = inline(SMOOTH | {"premium": [300.0] * 5})
    result = portfolio(priced, inline(QUARTERS | {"premium": [250.0] * 5}))
    ultimate = result.reconciliation.total.ultimate
    assert result.loss_ratio_given_paid.total.mean == pytest.approx(ultimate / 2750)
    assert result.loss_ratio.total.sd > result.loss_ratio_given_paid.total.sd
    assert [row.premium for row in result.capital.by_segment] == [300, 1000]
    partly = portfolio(priced, inline(QUARTERS))
    assert partly.loss_ratio is None
    assert "no premium for B" in warnings(partly)["no_loss_ratio"].detail
