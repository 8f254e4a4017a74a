import numpy as np
import pytest
from pydantic import ValidationError

from engine.reserving.data import TriangleData
from tests.support import SMOOTH, places, refusal, reserve, reserve_request, run, triangle, warnings


def increments(text, **fields):
    paid = TriangleData(**triangle(text, **fields)).losses().paid
    return np.where(paid.has_incremental, paid.incremental, None)[0].tolist()


def with_row(position, row):
    return SMOOTH | {"paid": [*SMOOTH["paid"][:position], row, *SMOOTH["paid"][position + 1 :]]}


def test_a_missing_cumulative_hides_the_increments_on_both_sides():
    assert increments("_ 150 170 / 100 160 / 110") == [None, None, 20]
    assert increments("100 _ 170 / 100 160 / 110") == [100, None, None]


def test_a_missing_increment_hides_every_later_cumulative():
    paid = TriangleData(**triangle("100 _ 20 / 100 60 / 110", basis="incremental")).losses().paid
    assert paid.has_cumulative[0].tolist() == [True, False, False]
    assert (paid.to_date[0], paid.has_latest[0]) == (120, False)


def test_zero_is_not_missing():
    assert increments("0 50 60 / 10 30 / 0") == [0, 50, 10]


def test_increments_give_the_same_result_as_cumulative_amounts():
    rows = [np.diff(row, prepend=0).tolist() for row in SMOOTH["paid"]]
    assert reserve(SMOOTH | {"paid": rows, "basis": "incremental"}) == reserve(SMOOTH)


def test_future_cells_may_be_null():
    assert reserve(SMOOTH | {"paid": [row + [None] * (5 - len(row)) for row in SMOOTH["paid"]]}) == reserve(SMOOTH)


def test_whole_numbers_serve_as_origins():
    assert reserve(SMOOTH | {"origins": list(range(2001, 2006))}) == reserve(SMOOTH)


@pytest.mark.parametrize(
    ("data", "pointer"),
    [
        (with_row(2, [120, 195]), "/data/paid/2"),
        (with_row(2, [120, 195, 222, 230]), "/data/paid/2/3"),
        (with_row(2, [120, 195, 222, 230, 231, 232]), "/data/paid/2"),
        (with_row(2, []), "/data/paid/2"),
        (SMOOTH | {"paid": [[]] * 5}, "/data/paid"),
        (SMOOTH | {"paid": SMOOTH["paid"][:4]}, "/data/paid"),
        (SMOOTH | {"paid": SMOOTH["paid"][::-1]}, "/data/paid/0"),
        (SMOOTH | {"paid": [row + [0] * (5 - len(row)) for row in SMOOTH["paid"]]}, "/data/paid/1/4"),
        (SMOOTH | {"paid": [row + row[-1:] * (5 - len(row)) for row in SMOOTH["paid"]]}, "/data/paid/1/4"),
        (SMOOTH | {"paid": [[1e-200 * value for value in row] for row in SMOOTH["paid"]]}, "/data/paid"),
        (SMOOTH | {"origins": ["a", "b", "c", "b", "e"]}, "/data/origins/3"),
        (SMOOTH | {"origins": ["2001", "2002", "2004", "2005", "2006"]}, "/data/origins/2"),
        (SMOOTH | {"origins": ["2005", "2004", "2003", "2002", "2001"]}, "/data/origins/1"),
        (SMOOTH | {"origins": ["2001Q1", "2001Q2", "2001Q3", "2001Q4", "2002Q1"]}, "/data/origins/1"),
        (SMOOTH | {"ages": [12, 24, 36, 48, 72]}, "/data/ages/4"),
        (SMOOTH | {"ages": [60, 48, 36, 24, 12]}, "/data/ages/1"),
        (SMOOTH | {"ages": [5, 10, 15, 20, 25]}, "/data/ages"),
        (SMOOTH | {"ages": [1, 2, 3, 4, 5]}, "/data/paid/1"),
        (SMOOTH | {"ages": [12, 24, 36, 48, 60, 72]}, "/data/ages/5"),
        (SMOOTH | {"premium": [1, 2]}, "/data/premium"),
        (SMOOTH | {"incurred": with_row(4, [1, 2])["paid"]}, "/data/incurred/4/1"),
        (SMOOTH | {"last_diagonal_months": 13}, "/data/last_diagonal_months"),
    ],
)
def test_a_misshapen_triangle_is_refused_at_its_fault(data, pointer):
    refused = refusal(reserve_request(data))
    assert (refused.code, refused.pointer) == ("invalid_triangle", pointer)


@pytest.mark.parametrize("value", ["170", True, float("nan"), float("inf"), 1e300, [170]])
def test_a_cell_must_hold_a_finite_number(value):
    with pytest.raises(ValidationError) as raised:
        TriangleData(**with_row(1, [110, value, 200, 208]))
    assert raised.value.errors()[0]["loc"] == ("paid", 1, 1)


def test_the_basis_is_never_guessed():
    with pytest.raises(ValidationError, match="basis"):
        TriangleData(**{name: value for name, value in SMOOTH.items() if name != "basis"})


def test_amounts_on_the_wrong_basis_get_a_warning():
    rows = [np.diff(row, prepend=0).tolist() for row in SMOOTH["paid"]]
    assert "doubtful_basis" in warnings(reserve(SMOOTH | {"basis": "incremental"}))
    assert "doubtful_basis" in warnings(reserve(SMOOTH | {"paid": rows}))
    assert "doubtful_basis" not in warnings(reserve(SMOOTH))


def test_a_finished_square_has_nothing_to_project():
    square = triangle("100 160 185 / 110 170 200 / 120 195 222")
    assert refusal(reserve_request(square)).code == "nothing_to_project"
    tailed = reserve(square, {"tail": {"type": "factor", "factor": 1.1}})
    # The tail is paid in the shares 16, 8, 4, 2 and 1, and the older origins have had two years and one of it.
    assert [row.unpaid for row in tailed.point.by_origin] == pytest.approx([18.5 * 7 / 31, 20 * 15 / 31, 22.2])


@pytest.mark.parametrize(
    ("origins", "months", "first_periods"),
    [
        (["2001H1", "2001H2", "2002H1", "2002H2", "2003H1"], 6, ["2003H2", "2004H1"]),
        (["2001Q1", "2001Q2", "2001Q3", "2001Q4", "2002Q1"], 3, ["2002Q2", "2002Q3"]),
        (["2001-07", "2001-08", "2001-09", "2001-10", "2001-11"], 1, ["2001-12", "2002-01"]),
        (["2001-07", "2002-07", "2003-07", "2004-07", "2005-07"], 12, ["2007-06", "2008-06"]),
        (["2001-02", "2002-03", "2003-04", "2004-05", "2005-06"], 12, [None, None]),
        (["a", "b", "c", "d", "e"], 3, [None, None]),
    ],
)
def test_the_grain_changes_only_the_calendar(origins, months, first_periods):
    ages = [months * position for position in range(1, 6)]
    result = reserve(SMOOTH | {"origins": origins, "origin_months": months, "ages": ages})
    assert result.unpaid.total == reserve(SMOOTH).unpaid.total
    assert [row.label for row in result.cash_flow.by_period[:2]] == first_periods
    assert [row.months for row in result.cash_flow.by_period] == ages[:4]


def test_fewer_origins_than_ages_leaves_the_older_reserves_unchanged():
    shorter = reserve(SMOOTH | {"origins": SMOOTH["origins"][:4], "paid": SMOOTH["paid"][:4]})
    assert shorter.point.by_origin == reserve(SMOOTH).point.by_origin[:4]


def test_more_origins_than_ages():
    result = reserve(triangle("100 160 185 / 110 170 200 / 120 195 222 / 130 200 / 140"))
    first, second = 725 / 460, 607 / 525
    assert [row.unpaid for row in result.point.by_origin] == pytest.approx(
        [0, 0, 0, 200 * (second - 1), 140 * (first * second - 1)]
    )


def test_annual_origins_with_quarterly_ages_pay_by_quarter():
    data = triangle("10 30 55 80 95 104 110 113 115 116 / 12 33 64 90 104 118 / 11 36", ages=list(range(3, 33, 3)))
    whole = run(reserve_request(data | {"unearned_exposure": "include"})).result
    assert whole.point.by_origin[1].unpaid == pytest.approx(118 * (116 / 104 - 1))
    assert whole.point.by_origin[2].unpaid == pytest.approx(36 * (222 / 63 * 116 / 104 - 1))
    assert [row.label for row in whole.cash_flow.by_period[:3]] == ["2003Q3", "2003Q4", "2004Q1"]
    earned, prorated = reserve(data), reserve(data | {"unearned_exposure": "prorate_future"})
    assert earned.point.by_origin[2].ultimate == pytest.approx(whole.point.by_origin[2].ultimate / 2)
    assert prorated.point.by_origin[2].unpaid == pytest.approx(whole.point.by_origin[2].unpaid / 2)
    assert places(warnings(earned)["unearned_exposure_removed"].cells) == [("2003", 6)]
