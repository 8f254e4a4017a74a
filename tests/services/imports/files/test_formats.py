"""Encodings, delimiters and workbooks."""

import io
import zipfile

import openpyxl
import pytest

from services.imports.options import FileLimits, TriangleOptions
from services.imports.triangle import import_triangle
from tests.import_support import GRID, PAID, as_bytes, read, refused, workbook
from tests.support import warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    text = "Sinistres réglés\n" + as_bytes(GRID).decode()
    assert read(text.replace("\n", line_end).encode(encoding)).data.paid == PAID


def test_names_that_depend_on_a_code_page_get_a_warning():
    file = "origin,12,24\nŁódź,100,150\nGdańsk,110".encode("cp1250")
    assert "encoding_assumed" in warnings(read(file, basis="cumulative"))
    assert read(file, basis="cumulative", encoding="windows-1250").data.origins == ["Łódź", "Gdańsk"]
    stray = b"Note \xeb\n" + file.decode("cp1250").encode()
    assert read(stray, basis="cumulative").data.origins == ["Łódź", "Gdańsk"]


@pytest.mark.parametrize(
    "text",
    [
        "sep=; / origin;12;24;36 / 2021;;150;170 / 2022;100;160 / 2023;110",
        "      dev / origin  12  24  36 /   2021     150 170 /   2022 100 160 /   2023 110",
        "Accident Year 12 24 36 / 2021 NA 150 170 / 2022 100 160 NA / 2023 110",
        '"X12" "X24" "X36" / "2021" NA 150 170 / "2022" 100 160 NA / "2023" 110 NA NA',
        "| AY | 12 | 24 | 36 | / |---|---|---|---| / | 2021 | | 150 | 170 | / | 2022 | 100 | 160 | / | 2023 | 110 |",
        '"origin" , 12 , 24 , 36 / "2021" , , 150 , 170 / "2022" , 100 , 160 / "2023" , 110',
    ],
)
def test_pasted_text_keeps_its_gaps(text):
    assert read(text, basis="cumulative").data.paid == [[None, 150, 170], [100, 160], [110]]


def test_an_open_quote_does_not_swallow_the_rows_below():
    refused('origin,lag,paid,note / 2021,1,5,"so / 2021,2,6, / 2022,1,7,', "Row 2", "quotation", basis="cumulative")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xd0\xcf\x11\xe0abc", ".xls"),
        (b"PK\x03\x04abc", "damaged"),
        (b"\x89PNG\x00\x01\x02", "neither"),
    ],
)
def test_other_kinds_of_file(content, words):
    refused(content, words, code="unreadable_file")


def with_formula(value):
    def edit(book):
        sheet = book.worksheets()[0]
        sheet.write_formula("C3", "=B3+60", None, value)
        sheet.write_formula("C6", '=""', None, " ")

    return workbook(edit, Paid=GRID)


def test_a_formula_gives_its_saved_value():
    assert read(with_formula(170)).data.paid == PAID
    refused(with_formula("#REF!"), '"#REF!" in row 3, column C of sheet Paid')


def test_a_formula_that_was_never_calculated_is_neither_zero_nor_missing():
    refused(workbook(Paid=[*GRID[:5], [2005, "=B5+10"]]), "formula", "row 6, column B")
    book, content = openpyxl.load_workbook(io.BytesIO(workbook(Paid=GRID))), io.BytesIO()
    book.active["C3"] = "=B3+60"
    book.save(content)
    refused(content.getvalue(), "formula", "row 3, column C")
    assert read(workbook(Paid=[*GRID, ["Total", "=SUM(B2:B6)"]])).data.paid == PAID


def test_merged_headings_and_hidden_sheets():
    def edit(book):
        shown, hidden = book.worksheets()
        shown.merge_range("A1:A2", "Accident year")
        shown.merge_range("B1:F1", "Months")
        shown.merge_range("G1:G2", "Premium")
        shown.write_column("G3", [300] * 5)
        hidden.hide()

    data = read(workbook(edit, Shown=[[], ["", *GRID[0][1:]], *GRID[1:]], Old=GRID)).data
    assert (data.paid, data.premium) == (PAID, [300] * 5)


def with_sheet_markup(change):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(Paid=GRID))) as old,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return content.getvalue()


@pytest.mark.parametrize("declared", [b"A1:XFD1048576", b"A1:B2"])
def test_the_declared_size_of_a_sheet_is_ignored(declared):
    assert read(with_sheet_markup(lambda markup: markup.replace(b"A1:F6", declared))).data.paid == PAID


def test_entities_are_not_expanded():
    declaration = b'<!DOCTYPE w [<!ENTITY a "100">]><worksheet'
    refused(with_sheet_markup(lambda m: m.replace(b"<worksheet", declaration).replace(b">100<", b">&a;<")), "damaged")


@pytest.mark.parametrize(
    ("file", "limits", "words"),
    [
        (GRID, {"file_bytes": 50}, "50 bytes"),
        (GRID, {"cells": 20}, "20 cells"),
        (workbook(Paid=GRID), {"cells": 20}, "20 cells"),
        (with_sheet_markup(lambda markup: markup + b" " * 2**21), {"unpacked_bytes": 2**20}, "unpacks"),
        (
            "loss date,payment date,paid / 1950-01-05,1950-01-09,1 / 2020-01-07,2020-01-31,1",
            {"triangle_cells": 10**4},
            "triangles",
        ),
    ],
    ids=["bytes", "text cells", "workbook cells", "unpacked", "grid"],
)
def test_limits(file, limits, words):
    def limited(file):
        return import_triangle(as_bytes(file), TriangleOptions(origin_months=1), FileLimits(**limits))

    refused(file, words, code="limit_exceeded", reader=limited)
