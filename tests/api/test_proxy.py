"""Behind a proxy: a path prefix, redirects and compression."""

import re

import pytest
from pydantic import ValidationError

from services.settings import Settings
from tests.service_fixtures import QUICK, problem, submit
from tests.support import ROOT

PREFIX = "/tools/runoff"


@pytest.fixture
def prefixed(open_client):
    return open_client(path_prefix=f"{PREFIX}/")


@pytest.mark.parametrize("passed_on", [PREFIX, ""], ids=["the proxy passes the prefix on", "the proxy strips it"])
def test_links_and_locations_have_the_prefix(prefixed, passed_on):
    for route, body in (("/v1/runs", QUICK), ("/v1/batches", {"runs": [QUICK]})):
        response = prefixed.post(passed_on + route, json=body)
        made = response.json()
        assert response.headers["location"] == made["links"]["self"] == f"{PREFIX}{route}/{made['id']}"
        assert all(link.startswith(f"{PREFIX}/v1/") for link in made["links"].values())
    listed = prefixed.get(f"{passed_on}/v1/runs").json()["items"]
    assert [prefixed.get(run["links"]["self"]).json() for run in listed] == listed
    assert prefixed.get(f"{passed_on}/openapi.json").json()["servers"] == [{"url": PREFIX}]


def test_every_page_leads_only_to_pages_under_the_prefix(prefixed):
    prefixed.finish(QUICK)
    waiting = submit(prefixed, QUICK)
    seen, due = set(), {PREFIX, f"{PREFIX}/redoc"}
    while due:
        seen.add(path := due.pop())
        response = prefixed.get(path)
        assert response.status_code in (200, 405), path  # a form's address may take only POST
        assert all(it.url.path.startswith(PREFIX) for it in (*response.history, response)), path
        if response.headers["content-type"].startswith("text/html"):
            found = re.findall(r"""(?:(?:href|src|action|data-\w+|spec-url)=|url: )["'](/[^"'#]*)""", response.text)
            assert [link for link in found if not link.startswith(f"{PREFIX}/")] == [], path
            due |= {link.replace("&amp;", "&") for link in found} - seen
    ends = ("/report", "/workbook", "/cancel", "/openapi.json", "/swagger-ui-bundle.js", "/redoc.standalone.js")
    assert [end for end in ends if not any(path.endswith(end) for path in seen)] == []
    stopped = prefixed.post(f"{PREFIX}/runs/{waiting['id']}/cancel", follow_redirects=False)
    assert stopped.headers["location"] == f"{PREFIX}/runs/{waiting['id']}"


def test_no_template_or_redirect_writes_a_path_without_link():
    bare = re.compile(r"""(?:(?:href|src|action|data-\w+)=|url=|RedirectResponse\(f?|fetch\(|\bget\()["'`]/""")
    files = [path for path in (ROOT / "api").rglob("*") if path.suffix in (".html", ".js", ".py")]
    lines = [(path.name, line) for path in files for line in path.read_text().splitlines() if not line.startswith("@")]
    assert [(name, line) for name, line in lines if bare.search(line)] == []


def test_the_prefix_opens_nothing_that_needs_a_key(open_client):
    client = open_client(path_prefix=PREFIX, api_keys="a:a-long-key")
    for path in (PREFIX, f"{PREFIX}/v1/runs", "/v1/runs", f"{PREFIX}x/healthz", f"{PREFIX}{PREFIX}/healthz"):
        problem(client.get(path), 401, "unauthorized")
    assert {client.get(path).status_code for path in ("/healthz", f"{PREFIX}/healthz", f"{PREFIX}/docs")} == {200}


@pytest.mark.parametrize("prefix", ["runoff", "https://example.com/runoff", "//host", "/a b", '/a"', "/..", "/v1"])
def test_a_prefix_that_cannot_work_is_refused(prefix):
    with pytest.raises(ValidationError, match="such as /runoff"):
        Settings(path_prefix=prefix)


@pytest.mark.parametrize("prefix", ["", PREFIX])
def test_a_trailing_slash_redirects_without_naming_a_scheme(open_client, prefix):
    client = open_client(path_prefix=prefix)
    response = client.get(f"{prefix}/v1/runs/?label=a%20b", follow_redirects=False)
    assert (response.status_code, response.headers["location"]) == (307, f"{prefix}/v1/runs?label=a%20b")
    assert client.post(f"{prefix}/v1/runs/", json=QUICK).status_code == 202


def test_text_is_compressed_for_those_who_accept_it(client):
    links = client.finish(QUICK)["links"]
    for name in ("result", "draws", "report"):
        packed, plain = (client.get(links[name], headers={"Accept-Encoding": it}) for it in ("gzip", "identity"))
        assert (packed.headers["content-encoding"], plain.headers.get("content-encoding")) == ("gzip", None)
        assert packed.headers["vary"] == plain.headers["vary"] == "Accept-Encoding"
        assert packed.text == plain.text
        assert packed.num_bytes_downloaded < 0.6 * plain.num_bytes_downloaded
    for path in (links["workbook"], f"{links['draws']}?format=parquet", links["self"]):
        assert "content-encoding" not in client.get(path, headers={"Accept-Encoding": "gzip"}).headers


def test_a_caller_can_decline_gzip_by_its_weight(client):
    result = client.finish(QUICK)["links"]["result"]
    wanted = {"gzip;q=0": None, "br, gzip ; Q=0.000, *": None, "gzip;q=0.01": "gzip", "br;q=0, gzip": "gzip"}
    answers = {header: client.get(result, headers={"Accept-Encoding": header}) for header in wanted}
    assert {header: answer.headers.get("content-encoding") for header, answer in answers.items()} == wanted
