"""A line's review and its comparison of methods."""

import pytest

from api.pages.choices import MODELS
from services.reports.styles import amount
from tests.page_support import Visit
from tests.report_support import Page, example_request
from tests.service_fixtures import QUICK, submit
from tests.support import SMOOTH, THIN, reserve_request

RESERVES = ("blend", "glm_calendar_tail", "hayne", "kreps_capped", "odp_adjusted", "risk_measures", "selections")
ORIGIN, HOSTILE = SMOOTH["origins"][1], '"><script>alert(1)</script>'


def point(visit):
    return visit.run["summary"]["figures"]["point"]


def chain_ladder(without=()):
    rows, unpaid = SMOOTH["paid"], 0
    for row in rows:
        ultimate = row[-1]
        for step in range(len(row) - 1, len(rows[0]) - 1):
            used = [own for i, own in enumerate(rows) if len(own) > step + 1 and (i, step) not in without]
            ultimate *= sum(own[step + 1] for own in used) / sum(own[step] for own in used)
        unpaid += ultimate - row[-1]
    return unpaid


@pytest.fixture
def line(client):
    return Visit.to(client, QUICK | {"percentiles": [0.75]})


@pytest.mark.parametrize(("button", "without"), [("ratio", [(1, 0)]), ("cell", [(1, 0), (1, 1)])])
def test_a_click_leaves_ratios_out_and_another_puts_them_back(line, button, without):
    changed = line.send("ratio", {button: "paid-1-0", "why": HOSTILE})
    assert point(changed) == pytest.approx(chain_ladder(without))
    assert (changed.run["parent"], changed.run["reason"].endswith(HOSTILE)) == (line.run["id"], True)
    [entry] = changed.request["model"]["weights"] + changed.request["model"]["outliers"]
    assert (entry["origin"], entry["reason"]) == (ORIGIN, HOSTILE)
    page = changed.page
    assert (len(page.within("s")), len(page.find("script"))) == (len(without), 1)
    assert {f"{point(it):.1f}" for it in (line, changed)} <= set(page.within("td"))
    assert changed.send("ratio", {"back": "paid-1-0"}).request == line.request
    assert "There is a later version." in line.page.text


def test_a_model_without_weights_loses_the_increment(client):
    clark = Visit.to(client, example_request("clark")).send("ratio", {"ratio": "paid-1-0", "why": "Odd"})
    assert [(it["age"], it["reason"]) for it in clark.request["model"]["outliers"]] == [(24, "Odd")]
    assert not clark.page.find("button", name="average")


def test_an_average_gives_the_factors_of_its_row(line):
    for name in ("simple", "volume_latest_3", "volume_without_extremes", "volume"):
        line = line.send("factors", {"average": name})
        paid = line.client.get(line.run["links"]["result"]).json()["development"]["paid"]
        assert paid["selected"] == pytest.approx(next(it["factors"] for it in paid["averages"] if it["name"] == name))
        assert [it["value"] for it in line.page.find("button", **{"aria-pressed": "true"})] == [name]


def test_a_selected_factor_keeps_its_reason_until_it_is_cleared(line):
    selected = line.send("factors", {"factor.1": "1.2", "why": "Market"})
    model = selected.request["model"]
    assert (model["selected_factors"], model["reasons"]) == ([None, 1.2, None, None], {"selected_factors": "Market"})
    assert selected.send("factors", {"factor.1": ""}).request == line.request


@pytest.mark.parametrize("name", RESERVES)
def test_an_example_opens_and_its_untouched_forms_change_nothing(client, name):
    line = Visit.to(client, example_request(name) | {"percentiles": [0.75]})
    assert "No option has changed" in line.refusal("model")
    assert "No option has changed" in line.at("measures").refusal("measures")


def test_notes_of_several_lines_survive_a_form_that_shows_them_on_one(client):
    line = Visit.to(client, QUICK | {"about": {"notes": "One\nTwo"}}, "measures")
    about = line.send("measures", {"about.notes": "One Two", "about.currency": "EUR"}).request["about"]
    assert (about["notes"], about["currency"]) == ("One\nTwo", "EUR")


def test_the_method_changes_with_its_options(line):
    typed = {"tail": "factor", "tail.factor.factor": "1.05", "why": "Long claims"}
    model = line.at("review?method=mack").send("model", typed).request["model"]
    assert (model["method"], model["tail"]["factor"]) == ("mack", 1.05)
    assert model["reasons"] == {"method": "Long claims", "tail": "Long claims"}


@pytest.mark.parametrize(
    ("form", "typed", "said"),
    [
        ("ratio", {"ratio": "paid-9-9"}, "no such link ratio"),
        ("ratio", {"ratio": "incurred-0-0"}, "no such link ratio"),
        ("ratio", {"ratio": "paid-0-3", "why": "The only one"}, "48"),
        ("ratio", {"back": "paid-0-0"}, "not left out"),
        ("factors", {"factor.0": "1,5"}, "selected_factors/0"),
        ("factors", {"average": "median"}, "does not take that average"),
        ("model", {"method": "blend"}, "Choose one of the models"),
        ("model", {"tail": "other"}, "/model/tail"),
        ("model", {"decay": "2"}, "/model/decay"),
    ],
)
def test_a_refused_change_says_why_and_stores_nothing(line, form, typed, said):
    assert said in line.refusal(form, typed)
    assert len(line.client.get("/v1/runs").json()["items"]) == 1


def test_an_unreliable_run_quotes_no_distribution_and_its_fix_is_a_button(client):
    line = Visit.to(client, reserve_request(THIN))
    page = line.page
    assert amount(line.run["summary"]["mean"]) not in page.within("td")
    assert not page.find("svg")
    fixed = line.send("fix", {"warning": page.find("button", name="warning")[0]["value"]})
    assert fixed.run["summary"]["reliable"]


def test_methods_are_compared_with_the_lines_choices_and_weights_make_a_blend(client):
    line = Visit.to(client, example_request("taylor_ashe") | {"percentiles": [0.75]}).send(
        "ratio", {"cell": "paid-3-2", "why": "Odd"}
    )
    compared = line.send("comparison")
    [run] = client.get("/v1/runs?label=compares").json()["items"]
    fits = {it["name"]: it for it in client.get(run["links"]["result"]).json()["fit"]["models"]}
    assert fits["Mack"]["point"] == pytest.approx(point(line))
    assert {amount(fits["Mack"]["total"]["mean"]), "25%*", "32%*"} <= set(compared.page.within("td"))
    assert line.send("comparison").address == compared.address
    assert len(client.get("/v1/runs?label=compares").json()["items"]) == 1

    clark = list(fits).index("Clark's growth curve")
    blend = compared.send("blend", {"by_origin": "on", "weight.0.9": "25%", f"weight.{clark}.9": "75%"})
    latest = [it["by_origin"][9]["point"] for it in (next(iter(fits.values())), fits["Clark's growth curve"])]
    assert point(blend) == pytest.approx(point(line) + 0.75 * (latest[1] - latest[0]))

    both = (
        blend.send("ratio", {"ratio": "paid-0-0", "why": "Odd"})
        .at("review?member=1")
        .send("model", {"growth": "weibull"})
    )
    first, second = (it["model"] for it in both.request["model"]["models"])
    assert (len(first["weights"]), len(second["outliers"]), second["growth"]) == (1, 2, "weibull")
    assert both.send("comparison").send("blend").request["model"]["models"] == both.request["model"]["models"]
    assert "some weight" in compared.refusal("blend", {"weight.0": ""})


def test_a_blends_own_inflation_acts_once_on_a_model_that_joins_it(client):
    members = [{"name": "ODP", "weight": 1, "model": {"method": "odp_bootstrap"}}]
    model = {"method": "blend", "models": members, "inflation": {"future": 0.2}}
    line = Visit.to(client, reserve_request(SMOOTH, model, iterations=200, sampler="fast"))
    compared = line.at("comparison").send("comparison", {"again": "yes"} | dict.fromkeys(set(MODELS) - {"mack"}, ""))
    newest = client.get("/v1/runs").json()["items"][0]
    assert "compared" in newest["name"]
    assert client.get(newest["links"]["request"]).json()["sampler"] == "fast"
    assert any("without the blend's own inflation" in note for note in compared.page.within("li"))
    blend = compared.send("blend", {"weight.1": "1"})
    assert [member["name"] for member in blend.request["model"]["models"]] == ["ODP", "Mack"]
    assert point(blend) == pytest.approx(point(line))  # Both models project by the chain ladder.


def test_a_method_that_the_data_cannot_support_is_named_and_left_out(client):
    data = SMOOTH | {"paid": [*SMOOTH["paid"][:3], [130, -20], [140]]}
    page = Visit.to(client, reserve_request(data, iterations=200)).send("comparison").page
    assert any(note.startswith("Clark's growth curve was refused.") for note in page.within("li"))
    assert "Clark's growth curve" not in page.within("th")


@pytest.mark.parametrize("view", ["review", "measures", "close"])
def test_a_run_under_way_shows_its_progress(client, view):
    assert Page(client.get(f"/runs/{submit(client, QUICK)['id']}/{view}").text).find("progress")


@pytest.mark.parametrize("query", ["line=0", "line=-1", "line=x", "member=3", "method=other"])
def test_a_wrong_address_gets_a_page_that_says_so(line, query):
    response = line.client.get(f"{line.address}?{query}")
    assert (response.status_code in (404, 422), bool(Page(response.text).find("div", role="alert"))) == (True, True)


def test_another_kind_leads_to_its_report(client):
    run = client.finish(example_request("predictive"))
    assert client.get(f"/runs/{run['id']}/review").url.path == run["links"]["report"]
    for form in ("ratio", "factors", "model", "comparison", "blend", "measures", "booked", "matrix", "lines", "latest"):
        assert client.post(f"/runs/{run['id']}/{form}").status_code == 422
