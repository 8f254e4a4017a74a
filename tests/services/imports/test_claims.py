import datetime

import pytest

from tests.import_support import read_claims, refused, workbook
from tests.support import run, warnings

AMOUNTS = [1200, 1500.5, 2500, 9000]


@pytest.mark.parametrize(
    "file",
    [
        "1200 / 1500.5 / 2500 / 9000",
        "Schaden / 1.200 / 1.500,5 / 2.500 / 9.000",
        "Loss Amount / $1,200 / $1,500.50 / $2,500 / $9,000 / Source: claims system",
        "Losses /  / Claim;Paid / 1;1200 / 2;1500,5 / 3;2500 / 4;9000 / Total;14200,5",
        "id,loss / a,1200 / b,1500.5 / c,2500 / d,9000 / Max,9000 / Median,2000.25 / Average claim,3550 / Std dev,3670",
        '"","x" / "1",1200 / "2",1500.5 / "3",2500 / "4",9000',
        "id,size / ,$ / a,1200 / b,1500.5 / c,2500 / d,9000 / ,14200.5",
        workbook(Notes=[["Read me"]], Claims=[["Claim no", "LOSS"], *enumerate(AMOUNTS)]),
    ],
)
def test_a_list_of_claims(file):
    found = read_claims(file)
    assert (found.data, found.warnings, found.read_as.rows) == ({"amount": AMOUNTS}, [], 4)


def test_truncated_and_limited_claims_can_be_posted_as_they_are():
    rows = [[amount, 1000, 10000] for amount in (1200, 1500, 2500, 4000, 9000, 10000, 10000)]
    claims = read_claims([["amount", "truncation", "limit"], *rows]).model_dump(mode="json")["data"]
    result = run({"kind": "severity", "claims": claims, "families": ["exponential"]}).result
    assert result.fits[0].parameters["mean"] == pytest.approx(6240)


def test_blanks_dates_and_deductibles():
    rows = [
        ["Date of loss", "Loss", "Deductible", "Policy limit"],
        [datetime.date(2021, 3, 4), 0, "", "Unlimited"],
        ["", "", 5],
        [datetime.date(2022, 1, 9), 70, 5, 100],
    ]
    found = read_claims(workbook(Claims=rows))
    assert found.data == {
        "amount": [0, 70],
        "truncation": [0, 5],
        "limit": [None, 100],
        "date": ["2021-03-04", "2022-01-09"],
    }
    assert set(warnings(found)) == {"blank_amounts", "amounts_from_ground_up"}


def test_an_empty_interval_needs_no_average():
    data = read_claims("from,to,count,average / 0,100,5,40 / 100,200,0, / 200,and over,1,350").data
    assert data == {"lower": [0, 100, 200], "upper": [100, 200, None], "count": [5, 0, 1], "amount": [40, 100, 350]}


def test_an_intervals_total_becomes_its_average():
    found = read_claims("from,to,count,total loss / 0,100,5,200 / 100,200,0,0 / 200,,2,700")
    assert found.data["amount"] == [40, 0, 350]
    assert "divided by its count" in found.read_as.assumptions[0]


def test_naming_the_amount_settles_a_doubt_about_it():
    assert read_claims("count,total loss / 5,200", amount="total loss").data == {"amount": [200], "count": [5]}
    assert read_claims("ccy,loss / USD,5 / JPY,7", amount="loss").data == {"amount": [5, 7]}
    assert len(read_claims("ccy,loss / USD,5 / JPY,7", segment_by="ccy").data) == 2


def test_a_claim_on_several_rows_may_be_a_list_of_payments():
    file = "year,claim no,amount / 2020,A,5 / 2020,B,6 / 2021,A,7"
    assert set(warnings(read_claims(file))) == {"repeated_claims"}
    assert read_claims(file, segment_by="year").warnings == []


def test_segments_are_the_periods_of_a_trend():
    earlier, later = read_claims("year,loss / 2020,1 / 2021,4 / 2020,3 / 2021,9", segment_by="year").data
    assert (earlier.labels, earlier.data, later.data) == ({"year": "2020"}, {"amount": [1, 3]}, {"amount": [4, 9]})


@pytest.mark.parametrize(
    ("file", "words", "code"),
    [
        ("id,loss / a,5 / b,open / c,7", '"open" in row 3, column B', "unreadable_file"),
        ("loss / 5 / 7 / 9OO", "row 4, column A", "unreadable_file"),
        ("loss,limit / 5,10 / 50,10", '"50" in row 3, column A, is above the limit', "invalid_claims"),
        ("loss / 5 / (7)", "row 3, column A, is negative", "invalid_claims"),
        ("loss,count / 5,1 / 7,-1", "row 3, column B", "invalid_claims"),
        ("loss,count / 5,1 / 7,", "row 3, column B", "unreadable_file"),
        ("id,loss / a,1,500 / b,700", "row 2, column C", "unreadable_file"),
        ("paid,incurred / 5,6", "Set amount", "ambiguous_file"),
        ("loss / 1.234 / 950", "decimal=", "ambiguous_file"),
        ("loss / 10 / 20 / 40 / 70", "range=A1:A4", "ambiguous_file"),
        ("date,loss / 01/02/2021,5", "date_order", "ambiguous_file"),
        ("lower,upper / 0,5", "count", "unreadable_file"),
        ("count,total loss / 50,20000 / 3,40000", "Divide it by the count", "ambiguous_file"),
        ("currency,loss / USD,5 / JPY,7", "segment_by=currency", "ambiguous_file"),
        ("id;loss / a;1200.5 / b;1500,25", "row 3, column B has a decimal comma", "unreadable_file"),
        ("a,b / 1,2", "amount", "unreadable_file"),
    ],
)
def test_refusals_name_the_cell_or_the_option(file, words, code):
    refused(file, words, code=code, reader=read_claims)
