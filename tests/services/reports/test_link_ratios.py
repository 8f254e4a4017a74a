"""The exhibit of link ratios, on the page and in the workbook."""

from services.reports.html import report_html
from services.reports.kinds.development import ABOVE, BELOW
from services.reports.workbook import workbook_bytes
from tests.report_support import Page, in_order, read_workbook, record_of
from tests.support import reserve_request, triangle

DATA = triangle("100 150 170 180 185 / 100 152 171 179 / 100 300 340 / 100 148 / 100")
MODEL = {"method": "mack", "weights": [{"origin": "2003", "from_age": 12, "weight": 0}]}


def test_the_page_strikes_out_and_shades_the_odd_ratio():
    page = Page(report_html(record_of(reserve_request(DATA, MODEL, iterations=100))))
    assert page.within("s") == ["3.000"]
    assert len(page.find("td", style=f"background: {ABOVE[3]}")) == 1
    assert in_order(page.text[page.text.index("Paid link ratios") :], "12-24", "3.000", "Simple", "Selected")


def test_the_workbook_has_real_numbers_with_the_same_marks_and_origins_as_text():
    data = DATA | {"origins": ["=1+1", "b", "2003", "d", "e"]}
    sheet = read_workbook(workbook_bytes(record_of(reserve_request(data, MODEL, iterations=100))))["Paid link ratios"]
    odd, low = sheet["B6"], sheet["B7"]
    assert (odd.value, odd.font.strike, odd.fill.fgColor.rgb[2:]) == (3, True, ABOVE[3][1:].upper())
    assert (bool(low.font.strike), low.fill.fgColor.rgb[2:]) == (False, BELOW[1][1:].upper())
    assert (sheet["A4"].value, sheet["A4"].data_type) == ("=1+1", "s")
    assert [cell.value for cell in sheet[sheet.max_row][:2]] == ["Selected", 1.5]
