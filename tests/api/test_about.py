import io

import openpyxl
import pytest
from pyarrow import csv, parquet

from tests.service_fixtures import problem
from tests.support import SMOOTH, reserve_request

ABOUT = {"valuation_date": "2023-12-31", "currency": "EUR", "unit": 1000, "purpose": "=1+1", "notes": "<b>draft</b>"}


def test_about_changes_no_figure_and_heads_the_report_as_text(client):
    request = reserve_request(SMOOTH, iterations=100) | {"seed": 1}
    plain, run = client.finish(request), client.finish(request | {"about": ABOUT})
    assert run["summary"] == plain["summary"]
    heading = client.get(f"/v1/runs/{run['id']}/report").text.partition("</header>")[0]
    assert [text for text in ("2023-12-31", "EUR", "thousands", "&lt;b&gt;draft") if text not in heading] == []
    book = openpyxl.load_workbook(io.BytesIO(client.get(f"/v1/runs/{run['id']}/workbook").content))
    [purpose] = [row[1] for row in book["Summary"].iter_rows() if row[0].value == "Purpose"]
    assert (purpose.value, purpose.data_type) == ("=1+1", "s")


@pytest.mark.parametrize("about", [{"valuation_date": "2023-02-30"}, {"unit": 0}, {"curency": "EUR"}])
def test_a_wrong_about_is_refused(client, about):
    found = problem(client.post("/v1/runs", json=reserve_request(SMOOTH) | {"about": about}), 422, "invalid_request")
    assert found["errors"][0]["pointer"] == f"/about/{next(iter(about))}"


def test_draws_as_parquet_equal_those_as_csv(client):
    address = f"/v1/runs/{client.finish(reserve_request(SMOOTH, iterations=300))['id']}/draws"
    ours = parquet.read_table(io.BytesIO(client.get(address, params={"format": "parquet"}).content))
    assert ours.num_rows == 300
    assert ours.to_pydict() == csv.read_csv(io.BytesIO(client.get(address).content)).to_pydict()


def test_a_provenance_cannot_pose_as_a_warning_of_the_run(client):
    provenance = {"sha256": "0" * 64, "warnings": [{"code": "suspect_cell", "level": "caution", "detail": ""}]}
    problem(client.post("/v1/runs", json=reserve_request(SMOOTH | {"provenance": provenance})), 422, "invalid_request")
