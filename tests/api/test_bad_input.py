import json

import pytest

from tests.service_fixtures import QUICK, problem
from tests.support import SMOOTH, triangle

JSON = {"Content-Type": "application/json"}


def data(**fields):
    return QUICK | {"data": SMOOTH | fields}


def model(**fields):
    return QUICK | {"model": {"method": "odp_bootstrap"} | fields}


def with_cell(text):
    return json.dumps(QUICK).replace("170.0", text)


def without(document, name):
    return {key: value for key, value in document.items() if key != name}


def refused(client, body, code):
    content = body if isinstance(body, str | bytes) else json.dumps(body)
    found = problem(client.post("/v1/runs", content=content, headers=JSON), 422, code)
    assert (client.get("/v1/runs").json()["items"], client.woken) == ([], [])
    return found["errors"]


def test_faults_are_pointed_at_and_nothing_is_stored(client):
    for body, code, pointer in [
        ([], "invalid_request", ""),
        (without(QUICK, "kind"), "invalid_request", "/kind"),
        (QUICK | {"kind": "reserves"}, "invalid_request", "/kind"),
        (QUICK | {"a/b~": 1}, "invalid_request", "/a~1b~0"),
        (QUICK | {"reserve": 1}, "invalid_request", "/reserve"),
        (QUICK | {"seed": 10**400}, "invalid_request", "/seed"),
        (QUICK | {"labels": {"": "x"}}, "invalid_request", "/labels/"),
        (QUICK | {"model": {}}, "invalid_request", "/model/method"),
        (QUICK | {"data": without(SMOOTH, "basis")}, "invalid_request", "/data/basis"),
        (model(residual="scaled"), "invalid_request", "/model/residual"),
        (model(projection={"type": "cape_cod", "decay": 2}), "invalid_request", "/model/projection/decay"),
        (model(hetero={"groups": "automatic"}), "invalid_request", "/model/hetero/groups"),
        (model(hetero={"groups": [[12, "24"]]}), "invalid_request", "/model/hetero/groups/0/1"),
        (data(paid=[]), "invalid_request", "/data/paid"),
        (data(paid=[[]] * 5), "invalid_triangle", "/data/paid"),
        (data(paid=[*SMOOTH["paid"][:2], [120], *SMOOTH["paid"][3:]]), "invalid_triangle", "/data/paid/2"),
        (data(origins=list("abcda")), "invalid_triangle", "/data/origins/4"),
        (data(ages=[12, 24, 36, 48, 72]), "invalid_triangle", "/data/ages/4"),
        (QUICK | {"data": triangle("100 150 / 110")}, "too_few_cells", "/data/paid"),
    ]:
        assert [fault["pointer"] for fault in refused(client, body, code)] == [pointer]


def test_a_bad_cell_is_named_by_origin_and_age(client):
    for text in ('"170"', "NaN", "Infinity", "-Infinity", "1e999", "true", "[1]", "9" * 400):
        [fault] = refused(client, with_cell(text), "invalid_request")
        assert (fault["pointer"], fault["cells"]) == ("/data/paid/1/1", [{"origin": "2002", "age": 24}]), text
        assert "2002, age 24" in fault["detail"]


def test_what_is_not_sound_json(client):
    for body, pointer in [
        ("", ""),
        ('{"kind": ', ""),
        (json.dumps(QUICK).encode("utf-16"), ""),
        ('{"seed": 1, "seed": 2}', ""),
        ('{"\\ud800": 1, "\\ud800": 2}', ""),
        (with_cell("9" * 5000), ""),
        (QUICK | {"name": "a\x00b"}, "/name"),
        (QUICK | {"labels": {"\ud800": "\ud800"}}, "/labels"),
        (data(origins=["a", "\udfff", "c", "d", "e"]), "/data/origins/1"),
    ]:
        assert [fault["pointer"] for fault in refused(client, body, "invalid_json")] == [pointer]


def test_awkward_but_sound_text_is_kept(either):
    name = '\U0001f600 \\u0000 \\" ' + "[" * 50
    response = either.post(
        "/v1/runs", content=b"\xef\xbb\xbf" + json.dumps(QUICK | {"name": name}).encode(), headers=JSON
    )
    assert response.json()["name"] == name


def test_errors_are_capped_and_do_not_echo_the_input(client):
    faults = refused(client, data(paid=[["x" * 50] * 100] * 5), "invalid_request")
    assert [fault["pointer"] for fault in faults] == [f"/data/paid/0/{age}" for age in range(20)]
    assert len(json.dumps(refused(client, QUICK | {"kind": "x" * 9000}, "invalid_request"))) < 600


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "text/plain"}])
def test_the_media_type_must_be_json(client, headers):
    problem(client.post("/v1/runs", content=json.dumps(QUICK), headers=headers), 415, "unsupported_media_type")
