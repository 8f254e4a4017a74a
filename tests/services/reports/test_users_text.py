import pytest

from services.reports.html import report_html
from services.reports.workbook import workbook_bytes
from tests.report_support import Page, read_workbook, record_of
from tests.support import SMOOTH, reserve_request

ORIGINS = ["<script>", "=1+1", r"$\frac$", "<r>&</r>", "年 \"'"]
NAMES = ["</svg><script>alert(1)</script>", "=1+1", "{=SUM(A1)}", "mailto:a", "{{ 7 * 7 }}"]


@pytest.fixture(scope="module")
def record():
    models = [{"name": name, "weight": 0.2, "model": {"method": "mack"}} for name in NAMES]
    data, labels = SMOOTH | {"origins": ORIGINS}, dict(zip(ORIGINS, NAMES, strict=True))
    return record_of(reserve_request(data, {"method": "blend", "models": models}, name=NAMES[0], labels=labels))


def test_it_stays_text_in_the_report(record):
    page = Page(report_html(record))
    assert not page.find("script")
    assert page.within("h1") == [NAMES[0]]
    assert set(ORIGINS) <= set(page.within("td"))
    assert set(NAMES) <= set(page.within("th"))


def test_it_stays_text_in_charts():
    origins = ["<b>", "$x$", r"$\a$", "&lt;", "年"]
    page = Page(report_html(record_of(reserve_request(SMOOTH | {"origins": origins}, {"method": "calibrated"}))))
    assert set(origins) <= set(page.within("text"))
    assert not page.find("b")


def test_it_stays_text_in_the_workbook(record):
    cells = [cell for sheet in read_workbook(workbook_bytes(record)) for row in sheet for cell in row]
    assert {*ORIGINS, *NAMES} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
    assert not [cell for cell in cells if cell.hyperlink and cell.hyperlink.target]
