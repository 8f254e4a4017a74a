import pytest

from api.pages import documents
from tests.report_support import Page, example_request, read_workbook
from tests.service_fixtures import problem, submit

REQUEST = example_request("predictive")


def test_a_finished_run_has_a_report_and_a_workbook(client):
    run = client.finish(REQUEST | {"name": '<script>"年; =1+1'})
    report, book = (client.get(run["links"][name]) for name in ("report", "workbook"))
    assert report.headers["content-type"] == "text/html; charset=utf-8"
    assert report.headers["content-security-policy"].startswith("default-src 'none'")
    assert {run["id"], run["versions"]["numpy"]} <= set(Page(report.text).within("dd"))
    assert book.headers["content-disposition"] == f'attachment; filename="script-1-1-{run["id"]}.xlsx"'
    assert read_workbook(book.content)["Summary"]["A1"].value == run["name"]


def test_a_large_result_is_laid_out_in_another_process(client):
    request = REQUEST | {"sample": [1 + k / 7 for k in range(documents.LARGE_JSON_BYTES // 12)]}
    run = client.finish(request)
    assert len(client.get(run["links"]["request"]).content) > documents.LARGE_JSON_BYTES
    assert f"of {len(request['sample']):,} rows" in client.get(run["links"]["report"]).text


@pytest.mark.parametrize("name", ["report", "workbook"])
def test_there_is_none_before_the_run_succeeds_or_after_it_is_deleted(client, name):
    run = submit(client, REQUEST)
    problem(client.get(run["links"][name]), 409, "result_unavailable")
    client.delete(run["links"]["self"])
    problem(client.get(run["links"][name]), 404, "not_found")
