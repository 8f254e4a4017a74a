"""The total, rolling it forward, the movement, the lock and the list."""

import pytest

from api.pages.choices import MODELS
from api.pages.listing import RUNS_ON_A_PAGE
from services.settings import Settings
from services.store.migrate import migrate
from tests.page_support import Visit
from tests.report_support import Page, example_request
from tests.service_fixtures import QUICK, Client, problem, submit
from tests.services.store.released import DATABASES, restore
from tests.support import SMOOTH

PRIOR = {"method": "odp_bootstrap", "projection": {"type": "bornhuetter_ferguson", "loss_ratio": [0.5] * 4}}
ABOUT = {"valuation_date": "2024-12-31"}


def triangle(size):
    paid = [row[: size - k] for k, row in enumerate(SMOOTH["paid"][:size])]
    return SMOOTH | {
        "origins": SMOOTH["origins"][:size],
        "ages": SMOOTH["ages"][:size],
        "paid": paid,
        "premium": [400] * size,
    }


def table(*lines):
    data = triangle(5)
    cells = [
        (origin, age, paid)
        for origin, row in zip(data["origins"], data["paid"], strict=True)
        for age, paid in zip(data["ages"], row, strict=False)
    ]
    return "\n".join(
        ["line,origin,age,paid,premium", *(f"{line},{o},{a},{p},400" for line in lines for o, a, p in cells)]
    )


@pytest.fixture
def total(client):
    line = QUICK | {"data": triangle(4), "about": ABOUT}
    lines = {"Motor": line | {"percentiles": [0.5, 0.995]}, "Fire": line | {"model": PRIOR}}
    segments = [{"name": name, "run": submit(client, own | {"name": name})["id"]} for name, own in lines.items()]
    whole = {"kind": "portfolio", "about": ABOUT, "segments": segments, "correlation": {"type": "calibrated"}}
    return Visit.to(client, whole)


def runs(client, query=""):
    return client.get(f"/v1/runs?{query}").json()["items"]


def result(visit):
    return visit.client.get(visit.run["links"]["result"]).json()


def line_of(total, position):
    return Visit(total.client, f"/runs/{total.request['segments'][position]['run']}/review")


def roll(total, text, **typed):
    form = {"text": text, "basis": "cumulative", "segment_by": "line"}
    address = total.at("roll-forward").address
    shown = Page(total.client.post(address, data=form).text)
    [digest] = shown.find("input", name="digest")
    # The lines are copies of one another, which the page doubts.
    waived = {it["name"]: "on" for it in shown.find("input", type="checkbox") if it["name"].startswith("waive.")}
    sent = form | waived | typed | {"digest": digest["value"], "action": "review"}
    response = total.client.post(address, data=sent, follow_redirects=False)
    total.client.work()
    return Visit(total.client, response.headers["location"]) if response.is_redirect else Page(response.text)


def test_a_change_to_a_line_makes_a_total_that_holds_it(total):
    changed = total.at("review?line=0").send("ratio", {"ratio": "paid-1-0", "why": "Odd"})
    assert (changed.run["parent"], changed.run["reason"]) == (
        total.run["id"],
        "Motor. Left out the ratio paid 2002, 12-24: Odd",
    )
    assert Page(total.client.get("/runs").text).within("span").count("revised since") == 2
    motor = line_of(changed, 0).run
    assert motor["parent"] == line_of(total, 0).run["id"]
    assert result(changed)["segments"][0]["unpaid"]["total"]["mean"] == pytest.approx(motor["summary"]["mean"])
    assert changed.page.find("a", href=f"{total.address}?line=0")
    assert total.at("review?line=0").page.find("a", href=changed.address)


def test_more_iterations_for_one_line_are_given_to_all(total):
    line = total.at("review?line=0")
    [fix] = [it for it in line.page.find("button", name="warning") if "iterations" in it["aria-label"]]
    fixed = line.send("fix", {"warning": fix["value"]})
    assert [result(fixed)["iterations"], *(line_of(fixed, k).request["iterations"] for k in (0, 1))] == [2000] * 3


def test_a_change_that_the_total_refuses_leaves_no_run(total):
    mapped = total.at("measures").send("measures", {"correlation": "location_mapping"})
    count = len(runs(total.client))
    assert "location mapping" in mapped.at("review?line=0&method=mack").refusal("model")
    assert len(runs(total.client)) == count


def test_a_line_that_was_revised_apart_is_pointed_out_and_can_be_taken_in(total):
    apart = line_of(total, 1).send("factors", {"average": "simple"})
    assert roll(apart, table("Fire")).run["parent"] == apart.run["id"]  # It must not hide the revision.
    for view in ("review", "review?line=1", "measures", "close", "roll-forward"):
        assert "Fire was revised apart from this total" in total.at(view).page.text
    taken = total.send("latest")
    assert line_of(taken, 1).run["id"] == apart.run["id"]
    assert "revised apart" not in taken.page.text


def test_a_line_that_was_rolled_forward_alone_is_not_offered_to_the_earlier_total(total):
    assert roll(line_of(total, 1), table("Fire")).run["status"] == "succeeded"
    assert "revised apart" not in total.page.text


def test_a_rolled_close_has_a_low_percentile_and_says_when_its_prior_is_changed(total):
    rolled = roll(total, table("Motor", "Fire"))
    assert [min(it.request["percentiles"]) for it in (total, rolled, line_of(rolled, 0))] == [0.5, 0.05, 0.05]
    assert "does not hold that change" not in rolled.page.text
    corrected = total.at("review?line=0").send("factors", {"average": "simple"})
    assert rolled.at("close").page.find("a", href=corrected.at("review").address)
    assert "does not hold that change" not in corrected.at("review").page.text


def test_a_blends_weights_are_shown_as_shares(client):
    members = [{"name": name, "weight": weight, "model": {"method": "mack"}} for name, weight in (("A", 1), ("B", 0.5))]
    line = Visit.to(client, QUICK | {"model": {"method": "blend", "models": members}})
    assert "Share of B: 33.3%" in line.page.text


def test_booked_amounts_correlation_and_capital_are_set_from_the_page(total):
    booked = total.send("booked", {"booked.0": "1,000", "booked.1": "0"})
    assert {"100.0%", "0.0%"} <= set(booked.page.within("td"))
    assert booked.request["booked"] == 1000
    assert booked.send("booked", {"booked.1": ""}).request["booked"] is None
    joined = booked.at("measures").send("matrix", {"pair.0.1": "60%"})
    assert result(joined)["correlation"]["target"] == [[1, 0.6], [0.6, 1]]
    typed = {"correlation": "t_copula", "capital": "set", "capital.measure": "tvar", "capital.p": "99%"}
    changed = result(joined.send("measures", typed | {"discount": "set", "discount.rate": "3%"}))
    assert (changed["correlation"]["type"], changed["correlation"]["target"][0][1]) == ("t_copula", 0.6)
    assert (changed["capital"]["measure"], changed["capital"]["p"], bool(changed["discounted"])) == ("tvar", 0.99, True)
    assert "/correlation/matrix" in joined.refusal("matrix", {"pair.0.1": ""})


def test_an_amount_whose_point_may_mark_thousands_is_refused_in_every_form(total):
    assert "Booked for Fire: “7.500” can be read in two ways" in total.refusal("booked", {"booked.1": "7.500"})
    for box in ("booked", "about.unit"):
        assert "Type 1000 if" in total.at("measures").refusal("measures", {box: "1.000"})
    booked = total.send("booked", {"booked.0": "7.1250"}).send("booked", {"booked.1": "1"})
    assert booked.request["booked"] == 8.125


def test_a_line_within_a_total_is_shown_and_can_be_given_a_run(client):
    inline = Visit.to(client, example_request("portfolio") | {"sampler": "fast"}, "review?line=1")
    assert "Volume-weighted" in inline.page.text
    assert client.post(inline.at("ratio?line=1").address).status_code == 422
    apart = inline.send("lines")
    assert result(apart)["point"] == result(inline)["point"]
    assert apart.page.find("button", name="ratio")
    assert line_of(apart, 1).request["sampler"] == "fast"


def test_a_rolled_total_has_the_apis_figures_and_lines_to_review(total):
    rolled = roll(total, table("Motor", "Fire"))
    data = [{"name": name, "data": triangle(5)} for name in ("Motor", "Fire")]
    direct = total.client.post(f"/v1/runs/{total.run['id']}/roll-forward", json={"data": data}).json()
    total.client.work()
    assert result(rolled)["point"] == total.client.get(direct["links"]["result"]).json()["point"]
    assert [run["id"] for run in runs(total.client, f"parent={total.run['id']}")] == [direct["id"], rolled.run["id"]]

    def assumed(visit):
        return ["assumed_for_new_period" in it.run["summary"]["warnings"] for it in (visit, line_of(visit, 1))]

    other_change = rolled.at("review?line=1").send("ratio", {"ratio": "paid-1-0"})
    dealt_with = other_change.send("model", {"projection.bornhuetter_ferguson.loss_ratio": "55%"})
    assert list(map(assumed, (rolled, other_change, dealt_with))) == [[True, True], [True, True], [False, False]]


def test_a_missing_line_is_never_dropped_unasked(total):
    assert "has no segment Fire" in roll(total, table("Motor", "Cargo")).text
    rolled = roll(total, table("Motor", "Cargo"), **{"drop.1": "on"})
    assert [it["name"] for it in rolled.request["segments"]] == ["Motor", "Cargo"]


def test_a_single_line_is_rolled_forward_explained_and_locked_with_its_movement(total):
    client, motor = total.client, line_of(total, 0)
    assert "Tick only that line" in roll(motor, table("Motor", "Fire")).text
    rolled = roll(motor, table("Motor", "Fire"), **{"line.1": "no"})
    close = rolled.send("factors", {"average": "simple"}).at("close").send("movement")
    [movement] = runs(client, "kind=movement")
    assert movement["summary"]["figures"]["opening"] == pytest.approx(motor.run["summary"]["figures"]["point"])
    assert close.page.find("a", href=f"{movement['links']['self']}/pack")
    assert client.get(f"/runs/{movement['id']}/review").url.path == close.address
    assert "reason" in close.refusal("lock", {"why": " "})
    close.send("lock", {"why": "Booked"})
    assert {run["id"] for run in runs(client, "locked=true")} == {close.run["id"], movement["id"]}
    close.send("unlock", {"why": "Reopened"})
    assert runs(client, "locked=true") == []


def test_the_movement_starts_from_the_run_that_the_api_rolled_forward(client):
    opening = client.finish(QUICK | {"data": triangle(4)})
    rolled = client.post(opening["links"]["roll_forward"], json={"data": triangle(5)}).json()
    client.work()
    revised = Visit(client, f"/runs/{rolled['id']}/review").send("factors", {"average": "simple"})
    assert revised.at("close").page.find("option")[0]["value"] == opening["id"]


def test_a_change_that_was_cancelled_is_no_later_version(client):
    line = Visit.to(client, QUICK)
    revision = client.post(line.run["links"]["revisions"], json={"patch": []}).json()
    assert "There is a later version." in line.html
    client.post(revision["links"]["cancel"])
    assert "There is a later version." not in line.html


def test_runs_of_the_first_release_open_and_can_be_reviewed(tmp_path):
    migrate(store := restore(DATABASES / "0.1.0.db.xz", Settings(data_dir=tmp_path)))
    with Client(store) as client:
        stored = {(it["kind"], it["status"]): it["id"] for it in runs(client, "limit=1000")}
        for kind, views in {"reserve": VIEWS, "portfolio": ("review", "review?line=0", "measures", "close")}.items():
            assert {client.get(f"/runs/{stored[kind, 'succeeded']}/{view}").status_code for view in views} == {200}
        again = Visit(client, f"/runs/{stored['reserve', 'succeeded']}/review").send("again")
        assert again.page.find("button", form="ratio")
        visits = (Visit(client, f"/runs/{it['id']}/comparison") for it in runs(client, "kind=reserve&status=succeeded"))
        old = next(visit for visit in visits if visit.request["model"]["method"] == "blend")
        assert "inflation" not in old.request["model"]
        compared = old.send("comparison", {"again": "yes"} | dict.fromkeys(MODELS, ""))
        reweighted = compared.send("blend", {"by_origin": "", "weight.0": "3", "weight.1": "1"})
        assert reweighted.run["status"] == "succeeded"
        assert [member["weight"] for member in reweighted.request["model"]["models"]][:2] == [3, 1]
    store.close()


VIEWS = ("review", "residuals", "comparison", "measures", "close", "roll-forward")
FORMS = ("ratio", "factors", "model", "fix", "comparison", "blend", "measures", "movement", "lock", "roll-forward")


def test_pages_offer_and_allow_only_what_the_key_may_do(open_client):
    client = open_client(api_keys="a/Reader/read:r,a/Writer/write:w,a/Chief/approve:c,b:other")
    address = f"/runs/{client.finish(QUICK, auth=('', 'w'))['id']}"

    def buttons(key, view):
        page = Page(client.get(f"{address}/{view}", auth=("", key)).text)
        return set(page.within("button")) - {"Show its options"}

    assert [view for view in VIEWS if buttons("r", view)] == []
    assert [("Lock" in buttons(key, "close")) for key in "wc"] == [False, True]
    for form in FORMS:
        problem(client.post(f"{address}/{form}", auth=("", "r")), 403, "forbidden")
        foreign = {"Sec-Fetch-Site": "cross-site"}
        problem(client.post(f"{address}/{form}", auth=("", "c"), headers=foreign), 403, "cross_site_request")
        assert client.post(f"{address}/{form}", auth=("", "other")).status_code == 404
    assert {client.get(f"{address}/{view}", auth=("", "other")).status_code for view in VIEWS} == {404}
    assert client.post(f"{address}/lock", data={"why": "Booked"}, auth=("", "w")).status_code == 403
    assert "by Chief" in client.post(f"{address}/lock", data={"why": "Booked"}, auth=("", "c")).text


def test_the_list_is_searched_filtered_and_paged(client):
    client.finish(QUICK | {"name": "Motor fleet", "about": ABOUT, "labels": {"a": "1", "b": "2"}})
    for k in range(RUNS_ON_A_PAGE + 1):
        submit(client, QUICK | {"name": f"Fire {k}"})

    def listed(address):
        page = Page(client.get(address).text)
        return [name for name in page.within("a") if name.startswith(("Motor", "Fire"))], page

    for query in ("q=FLEET+motor&kind=&status=", "status=succeeded", "valuation_date=2024-12-31&locked=false"):
        names, page = listed(f"/runs?{query}")
        assert (names, {"ODP bootstrap", "2024-12-31"} <= set(page.within("td"))) == (["Motor fleet"], True)
    names, page = listed("/runs?q=fire")
    assert (len(names), listed(page.find("a", rel="next")[0]["href"])[0]) == (RUNS_ON_A_PAGE, ["Fire 0"])
    assert client.get("/runs?status=other").status_code == 422
    assert "There is no kind reserves" in client.get("/runs?kind=reserves").text
    assert runs(client, "kind=reserves") == []  # Version 0.1.0 answered so.
    assert [listed(f"/runs?{query}")[0] for query in ("label=a&label=b", "label=c&label=b")] == [["Motor fleet"], []]
