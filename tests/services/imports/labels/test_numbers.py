import pytest

from tests.import_support import read, refused
from tests.support import places, warnings


def with_cell(text, other="110", delimiter=";", **options):
    file = "origin|12|24 / 2021|{}|150 / 2022|{}".replace("|", delimiter).format(text, other)
    return read(file, basis="incremental", **options)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567", 1234567),
        ("0.123", 0.123),
        ("1234,567", 1234.567),
        ("$1,234", 1234),
        ("1.234,50 €", 1234.5),
        ("CHF 12", 12),
        ("($1,234.50)", -1234.5),
        ("$ (12)", -12),
        ("-£12", -12),
        ("\u221212", -12),
        ("12-", -12),
        ("1.234E+06", 1.234e6),
        ("\uff11\uff12", 12),
        ('="12"', 12),
        ("0", 0),
        *((mark, None) for mark in ("", "NA", "n/a", "#N/A", "NaN", "NULL", "-", "\u2014", "$ -")),
    ],
)
def test_a_number_as_people_write_it(text, value):
    assert with_cell(text).data.paid[0][0] == value


@pytest.mark.parametrize("text", ["1.2.3", "12,34,5", "1 2", "(-5)", "--5", "12²", "1$2", "5k", "TRUE", "1_000"])
def test_what_is_not_a_number_is_refused(text):
    refused(text, "row 2, column B", code="unreadable_file", reader=with_cell)


@pytest.mark.parametrize(("text", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_lone_separator_before_three_digits_is_not_guessed(text, point, comma):
    assert (
        refused(text, "row 2, column B", "decimal=point", code="ambiguous_file", reader=with_cell).pointer == "/decimal"
    )
    assert with_cell(text, decimal="point").data.paid[0][0] == with_cell(text, "0.5").data.paid[0][0] == point
    assert with_cell(text, decimal="comma").data.paid[0][0] == with_cell(text, "0,5").data.paid[0][0] == comma


def test_commas_are_thousands_where_no_decimal_format_fits():
    assert with_cell('"1,234"', delimiter=",").data.paid[0][0] == 1234
    assert with_cell("5,010", delimiter="\t").data.paid[0][0] == 5010


@pytest.mark.parametrize(("first", "second"), [("1.5", "1,5"), ("$5", "€5")])
def test_mixed_formats_name_both_cells(first, second):
    refused(first, "row 2, column B", "row 3, column B", reader=with_cell, other=second)


def test_a_dash_is_missing_unless_it_is_said_to_be_zero():
    assert places(warnings(with_cell("-", "110;-"))["dashes_as_missing"].cells) == [("2021", 12)]
    assert with_cell("-", "110;-", dash="zero").data.paid == [[0, 150], [110]]
