"""Finding the triangle among whatever else a sheet holds."""

import pytest

from tests.import_support import AGES, GRID, ORIGINS, PAID, read, refused, titled, workbook
from tests.support import warnings

DOUBLE = [[2 * amount for amount in row] for row in PAID]
FULL = [[*row, *[""] * (6 - len(row))] for row in GRID]
LONG = [
    [origin, age, amount]
    for origin, row in zip(ORIGINS, PAID, strict=True)
    for age, amount in zip(AGES, row, strict=False)
]
LINKS = [["", "12-24", "24-36", "36-48", "48-60"], [2001, 1.6, 1.16, 1.05, 1.02], [2002, 1.55, 1.18, 1.04]]


def beside(left, right):
    return [[*a, *[""] * (7 - len(a)), *b] for a, b in zip(left, right, strict=True)]


@pytest.mark.parametrize(
    "rows",
    [
        [["Motor claims"], ["As at 31 December", 2005], [], *GRID],
        [line for row in GRID for line in (row, [])],
        [*GRID, ["Total", 600, 725, 607, 403, 198], ["LDF", 1.58, 1.15, 1.05, 1.02], ["Tail", 1.01]],
        [*GRID, [], *LINKS],
        [*GRID, [], ["Link ratios", *AGES], *LINKS[1:]],
        [*GRID, [], ["Link ratios"], *LINKS[1:]],
        [*GRID, [], ["Year", "Premium"], [2001, 300], [2002, 310]],
        [*GRID, ["Source: finance"], ["", "Amounts in thousands"]],
        [[*row, extra] for row, extra in zip(FULL, ["Total", 898, 688, 537, 330, 140], strict=True)],
        [["", "", *row] for row in GRID],
        [GRID[0], *GRID[:0:-1]],
        [[row[0], *row[:0:-1]] for row in FULL],
        [[*row[1:], row[0]] for row in FULL],
        [["Accident year", "Development year"], ["", 1, 2, 3, 4, 5], *GRID[1:]],
        [["", 1, 2, 3, 4, 5], *GRID],
        [["", "At end of accident year", *(f"{n} years later" for n in ("One", "Two", "Three", "Four"))], *GRID[1:]],
        [[*GRID[0], 72], *GRID[1:], [2006]],
        [list(column) for column in zip(*FULL, strict=True)],
        [["AY", "Age", "Paid"], *LONG[:7], ["AY", "Age", "Paid"], *LONG[7:], ["Total", "", 2533], ["15 rows selected"]],
        [["YEAR", "DEV_MONTHS", "CumPaidLoss"], *reversed(LONG)],
        [
            ["AccidentYear", "DevelopmentYear", "DevelopmentLag", "Value"],
            *([o, int(o) + a // 12 - 1, a // 12, x] for o, a, x in LONG),
        ],
    ],
)
@pytest.mark.parametrize("save", [lambda rows: rows, lambda rows: workbook(Sheet1=rows)], ids=["csv", "xlsx"])
def test_the_same_triangle_is_found(rows, save):
    found = read(save(rows))
    assert (found.data.origins, found.data.ages, found.data.paid, found.warnings) == (ORIGINS, AGES, PAID, [])


def test_the_reading_says_what_was_decided_and_skipped():
    reading = read([["Motor"], *GRID, ["Total", 600]]).read_as
    assert (reading.layout, reading.origin_months, reading.development_months) == ("wide", 12, 12)
    assert (reading.basis, reading.basis_from, reading.sources["paid"].range) == ("cumulative", "amounts", "A2:F7")
    assert [(skipped.row, skipped.text) for skipped in reading.skipped_rows] == [(1, "Motor"), (8, "Total, 600")]
    assert ("Skipped rows", "1, 8") in reading.lines()


@pytest.mark.parametrize(
    "file",
    [
        [*titled("Reported", 2), [], *titled("Paid losses"), [], *titled("Closed claim counts", 3)],
        beside(titled("Paid"), titled("Incurred", 2)),
        beside(titled("Paid"), [["Incurred"], *(row[1:] for row in titled("", 2)[1:])]),
        [*titled("Paid"), ["Incurred"], *titled("", 2)[2:]],
        [["Type", *GRID[0]], *(["Paid", *row] for row in GRID[1:]), *(["Incurred", *row] for row in titled("", 2)[2:])],
        workbook(Notes=[["Read me"]], Incurred=titled("Motor", 2), Paid=GRID),
        [
            ["Incurred", "and others"],
            ["origin", "age", "measure", "value"],
            *([o, a, m, x * f] for m, f in (("paid", 1), ("incurred", 2)) for o, a, x in LONG),
        ],
    ],
    ids=["stacked", "side by side", "shared origins", "shared ages", "tagged", "sheets", "tidy"],
)
def test_paid_and_incurred_are_told_apart_by_their_titles(file):
    data = read(file).data
    assert (data.paid, data.incurred) == (PAID, DOUBLE)


@pytest.mark.parametrize("option", [{"paid": "net"}, {"paid": "A10:F15"}, {"range": "A9:F15"}])
def test_two_candidates_are_refused_until_one_is_named(option):
    file = [*titled("Gross"), [], *titled("Net", 2)]
    refused(file, 'A2:F7 ("Gross")', 'A10:F15 ("Net")', "range", code="ambiguous_file")
    assert read(file, **option).data.paid == DOUBLE


def test_a_triangle_on_each_of_two_sheets():
    file = workbook(Motor=GRID, Home=titled("", 2))
    refused(file, "Motor!A1:F6", "Home!A2:F7", "sheet", code="ambiguous_file")
    assert read(file, sheet="home").data.paid == read(file, range="Home!A1:F9").data.paid == DOUBLE
    refused(file, "Motor, Home", sheet="Marine")


def test_columns_with_other_names_are_named_in_the_options():
    file = [["Jahr", "Abwicklung", "Zahlung", "Aufwand", "Beitrag"], *([*row, 2 * row[2], 300] for row in LONG)]
    refused(file, "Jahr, Abwicklung", "origin")
    data = read(
        file, origin="jahr", development="Abwicklung", paid="Zahlung", incurred="Aufwand", premium="Beitrag"
    ).data
    assert (data.paid, data.incurred, data.premium) == (PAID, DOUBLE, [300] * 5)


def test_two_columns_that_could_be_paid():
    file = [["origin", "age", "gross paid", "net paid"], *([*row, 2 * row[2]] for row in LONG)]
    refused(file, "gross paid", "net paid", code="ambiguous_file")
    assert read(file, paid="Net Paid").data.paid == DOUBLE


def test_premiums_that_look_like_years_stay_premiums():
    premiums = ["Premium", 2000, 2010, 2020, 2030, 2040]
    data = read([[row[0], premium, *row[1:]] for row, premium in zip(GRID, premiums, strict=True)]).data
    assert (data.origins, data.premium) == (ORIGINS, premiums[1:])


def test_a_premium_that_varies_beside_increments_is_refused():
    file = [["origin", "age", "paid", "premium"], *([*row, row[1]] for row in LONG)]
    refused(file, "row 2, column D", "row 3, column D", "premium=none", basis="incremental")
    assert read(file, premium="none").data.premium is None


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ([GRID[0], ["2000 & prior", 7, 8, 9, 9, 9], *GRID[1:]], "rows_left_out"),
        ([*GRID, ["", 600, 725]], "rows_left_out"),
        ([*GRID, ["Gesamt", 600, 725]], "rows_left_out"),
        ([[*row, extra] for row, extra in zip(FULL, ["Later", 1, 2, 3, 4, 5], strict=True)], "column_left_out"),
        (titled("Incurred"), "incurred_as_paid"),
        (titled("Claim counts"), "not_named_paid"),
    ],
)
def test_amounts_are_not_dropped_or_renamed_in_silence(rows, code):
    found = read(rows)
    assert (found.data.paid, list(warnings(found))) == (PAID, [code])


@pytest.mark.parametrize(
    ("row", "column", "value", "words"),
    [
        (3, 2, "see note", '"see note" in row 4, column C'),
        (3, 2, "12%", "row 4, column C"),
        (3, 2, "inf", "row 4, column C"),
        (3, 2, "1e99", "too large"),
        (3, 0, "", "row 4, column A"),
        (5, 0, "", "row 6, column A"),
        (3, 0, 2002, "given twice"),
        (0, 3, "3b", "row 1, column D"),
        (0, 1, "n/a", "row 1, column B"),
        (0, 5, "", "row 2, column F"),
    ],
)
def test_a_bad_cell_is_named(row, column, value, words):
    rows = [list(line) for line in GRID]
    rows[row][column] = value
    refused(rows, words)


@pytest.mark.parametrize("position", [1, 3, 5])
@pytest.mark.parametrize("label", ["<script>", "=1+1"])
def test_any_text_may_be_an_origin(position, label):
    rows = [[label, *row[1:]] if i == position else row for i, row in enumerate(GRID)]
    data = read(rows).data
    assert (data.origins[position - 1], data.paid) == (label, PAID)


def test_amounts_that_look_like_ages_are_not_headings():
    assert read("x,1,2,3 / A,1,2,3 / B,12,24 / C,5", basis="cumulative").data.paid == [[1, 2, 3], [12, 24], [5]]


SEGMENTS = [
    ["line", "origin", "age", "paid"],
    *(["Motor", *row] for row in LONG),
    *(["Home" if a == 12 else "HOME", o, a, 2 * x] for o, a, x in LONG),
]


@pytest.mark.parametrize(
    "file",
    [
        SEGMENTS,
        [
            ["line", *GRID[0]],
            *(["Motor", *row] for row in GRID[1:]),
            [],
            *(["Home", *row] for row in titled("", 2)[2:]),
        ],
    ],
)
def test_segments(file):
    refused(file, "segment_by", code="ambiguous_file")
    segments = [(segment.name, segment.labels, segment.data.paid) for segment in read(file, segment_by="Line").data]
    assert segments == [("Motor", {"line": "Motor"}, PAID), ("Home", {"line": "Home"}, DOUBLE)]


def test_an_invalid_segment_is_left_out_only_when_asked():
    file = [*SEGMENTS, ["Marine", 2001, 12, ""]]
    refused(file, "Segment Marine", "skip_invalid_segments", segment_by="line")
    found = read(file, segment_by="line", skip_invalid_segments=True)
    assert (len(found.data), list(warnings(found))) == (2, ["segment_left_out"])


SMALL = "origin,12,24,36 / 2021,100,150,170 / 2022,110,160 / 2023,120"


def test_an_unclear_basis_is_settled_by_the_option_or_a_title():
    assert refused(SMALL, "basis=cumulative", "basis=incremental", code="ambiguous_file").pointer == "/basis"
    assert read(SMALL, basis="incremental").data.basis == "incremental"
    assert read(f"Non-cumulative payments / {SMALL}").data.basis == "incremental"
    assert read(f"Paid to date / {SMALL}").data.basis == "cumulative"


def test_the_option_beats_the_title_and_the_amounts_with_a_warning():
    refused(titled("Incremental paid"), "called incremental", "look cumulative", code="ambiguous_file")
    found = read(titled("Cumulative paid"), basis="incremental")
    assert (found.data.basis, list(warnings(found))) == ("incremental", ["basis_doubtful"])


def test_falling_incurred_amounts_are_not_taken_for_increments():
    falling = "origin,1,2,3,4,5 / 1,100,60,25,10,3 / 2,110,60,30,8 / 3,120,75,27 / 4,130,70 / 5,140"
    assert read(f"Paid / {falling}").data.basis == "incremental"
    assert "basis_inferred" in warnings(read(falling))
    refused(f"Incurred / {falling}", "basis", code="ambiguous_file")
