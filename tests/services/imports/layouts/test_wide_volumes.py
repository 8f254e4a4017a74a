"""Premium and exposure in tables of their own, wherever those stand on a wide triangle's sheet."""

from itertools import zip_longest

import pytest

from tests.import_support import GRID, ORIGINS, levels, read, refused, settings, titled

YEARS = [int(origin) for origin in ORIGINS]
EARLIER = [YEARS[0] - 2, YEARS[0] - 1]
ORDERS = {"same": YEARS, "reversed": YEARS[::-1], "from earlier": EARLIER + YEARS, "rotated": YEARS[1:] + YEARS[:1]}


def premium_of(year, times=1):
    return times * (400 + 10 * (year - YEARS[0]))


RIGHT, DOUBLED = ([premium_of(year, times) for year in YEARS] for times in (1, 2))


def table(years=YEARS, times=1, heading="Premium", corner="Accident year", written="{}"):
    return [[corner, heading], *([written.format(year), premium_of(year, times)] for year in years)]


def beside(left, right, gap=1):
    width = max(map(len, left)) + gap
    return [[*a, *[""] * (width - len(a)), *b] for a, b in zip_longest(left, right, fillvalue=[])]


PLACES = {
    "below": lambda own: [*GRID, [], *own],
    "above": lambda own: [*own, [], *GRID],
    "right": lambda own: beside(GRID, own),
    "right, touching": lambda own: beside(GRID, own, gap=0),
    "right, with its origins last": lambda own: beside(GRID, [row[::-1] for row in own]),
    "left": lambda own: beside(own, GRID),
    "left, touching": lambda own: beside(own, GRID, gap=0),
    "after another table": lambda own: [*GRID, [], *beside(table(times=3, heading="Policies"), own)],
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "form",
    [{}, {"corner": "Year"}, {"corner": ""}, {"corner": "Jahr"}, {"written": "AY{}"}, {"written": "{}E"}],
    ids=str,
)
def test_a_premium_goes_with_the_origin_that_its_own_table_gives_it(place, order, form):
    file = PLACES[place](table(ORDERS[order], **form))
    assert read(file, premium="Premium").data == read(GRID).data.model_copy(update={"premium": RIGHT})
    unasked = read(file)
    assert unasked.data.premium == RIGHT or (unasked.data.premium is None and "volume_left_out" in levels(unasked))


def test_a_triangles_own_premium_is_read_whatever_table_comes_next():
    own = beside(GRID, [row[1:] for row in table()], gap=0)
    assert read(beside(own, table(YEARS[::-1], heading="Policies"))).data.premium == RIGHT


def test_dates_between_the_origins_and_the_premium_are_passed_over():
    rows = [[year, f"{year}-12-31", premium] for year, premium in table(YEARS[::-1])[1:]]
    assert read([["Year", "Until", "Premium"], *rows, [], *GRID], premium="Premium").data.premium == RIGHT


@pytest.mark.parametrize("place", ["below", "right", "left"])
@pytest.mark.parametrize("between", [("Expiry", range(2002, 2007)), ("Policies", [1950, 2003, 2001, 1987, 2075])])
def test_numbers_like_years_between_the_origins_and_the_premium_are_passed_over(place, between):
    heading, values = between
    rows = [[year, value, premium] for (year, premium), value in zip(table(YEARS[::-1])[1:], values, strict=True)]
    found = read(PLACES[place]([["Accident year", heading, "Premium"], *rows]), premium="Premium")
    assert found.data.premium == RIGHT


@pytest.mark.parametrize("place", ["right", "left"])
@pytest.mark.parametrize("labels", [[f"{year}-12-31" for year in YEARS], [1, 2, 3, 4, 5]])
def test_a_table_whose_origins_cannot_be_matched_is_not_read_by_row(place, labels):
    rows = [[label, premium] for label, premium in zip(labels, RIGHT, strict=True)][::-1]
    file = PLACES[place]([["Period ended", "Premium"], *rows])
    refused(file, "label both alike", premium="Premium")
    assert (read(file).data.premium, levels(read(file))["volume_left_out"]) == (None, "note")


def test_a_triangles_own_table_may_hold_row_numbers_and_other_dates():
    numbered = beside([["No", "Premium"], *map(list, enumerate(RIGHT, 1))], GRID, gap=0)
    assert (read(numbered).data.premium, levels(read(numbered))) == (RIGHT, {})
    renewals = [["Renewal", "Premium"], *([f"{year - 1}-07-01", premium_of(year)] for year in YEARS)]
    found = read(beside(GRID, renewals, gap=0), premium="Premium")
    assert (found.data.premium, levels(found)["volume_doubtful"]) == (RIGHT, "caution")


def test_a_subtotal_does_not_end_the_table():
    own = table()
    assert read([*own[:3], ["Subtotal", 810], *own[3:], [], *GRID], premium="Premium").data.premium == RIGHT


@pytest.mark.parametrize("position", range(2, len(GRID)))
def test_a_remark_about_premium_does_not_end_the_triangle(position):
    assert read([*GRID[:position], ["", "Premium provisional"], *GRID[position:]]).data == read(GRID).data


def test_nor_does_such_a_remark_between_segments():
    motor, home = ([[line, *row] for row in GRID[1:]] for line in ("Motor", "Home"))
    found = read([["Line", *GRID[0]], *motor, ["", "", "Premium provisional"], *home], segment_by="Line")
    assert [(line.name, line.data) for line in found.data] == [("Motor", read(GRID).data), ("Home", read(GRID).data)]


def test_lines_side_by_side_do_not_take_each_others_premium():
    motor, home = (
        beside(titled(f"{it} paid", k), [[it], *table(times=k)]) for k, it in enumerate(("Motor", "Home"), 1)
    )
    found = read(beside(motor, home), segment_by="sheet", premium="Premium")
    assert [line.data.premium for line in found.data] == [RIGHT, DOUBLED]


def test_each_column_of_a_table_has_the_title_above_it():
    rows = ([year, premium_of(year, 2), premium_of(year)] for year in YEARS)
    file = [["", "Gross", "Net"], ["Accident year", "Premium", "Premium"], *rows, [], *titled("Paid")]
    assert [read(file, premium=title).data.premium for title in ("Gross", "Net")] == [DOUBLED, RIGHT]


def test_two_premiums_for_one_origin_are_refused():
    by_line = [["Line", *table()[0]], *([line, *row] for k, line in enumerate("AB", 1) for row in table(times=k)[1:])]
    for own in (table() + table(times=2)[1:], table() + table()[1:], by_line):
        refused([*own, [], *GRID], "more than one premium", code="ambiguous_file", premium="Premium")


def test_one_of_two_tables_is_chosen_by_its_title_or_range():
    file = [*titled("Paid"), [], ["Gross"], *table(times=2), [], ["Net"], *table()]
    assert read(file, premium="Net").data.premium == RIGHT
    offered = settings(refused(file, "Gross", "Net", code="ambiguous_file", premium="Premium"))
    assert [read(file, **options).data.premium for options in offered] == [DOUBLED, RIGHT, None]


def test_each_line_takes_only_the_table_that_names_it():
    def premiums(file):
        found = read(file, segment_by="sheet", premium="Premium")
        return {line.name: line.data.premium for line in found.data}, levels(found).get("volume_left_out")

    lines = [*titled("Motor paid"), [], *titled("Motor fleet paid", 3), []]
    motor, fleet = [["Motor"], *table(), []], [["Motor fleet premium"], *table(times=2), []]
    assert premiums(lines + fleet + motor) == ({"Motor": RIGHT, "Motor fleet": DOUBLED}, None)
    assert premiums(lines + beside(motor, fleet)) == ({"Motor": RIGHT, "Motor fleet": DOUBLED}, None)
    assert premiums(lines + motor) == ({"Motor": RIGHT, "Motor fleet": None}, "caution")
    for title in ("", "Non-motor premium", "Motor and Motor fleet"):
        assert premiums([*lines, [title], *table()]) == ({"Motor": None, "Motor fleet": None}, "caution")
    assert read(lines + motor + fleet, paid="Motor fleet paid", premium="Premium").data.premium == DOUBLED
    assert "volume_doubtful" in levels(read(lines + motor, paid="Motor fleet paid", premium="Premium"))


@pytest.mark.parametrize(("title", "level"), [("USD thousands", "caution"), ("EUR thousands", None), ("Earned", None)])
def test_a_premium_titled_with_other_money_is_doubted(title, level):
    found = read([*titled("Paid (EUR thousands)"), [], [title], *table()], premium="Premium")
    assert levels(found).get("volume_doubtful") == level
