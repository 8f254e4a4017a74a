import pytest

from tests.service_fixtures import QUICK
from tests.support import triangle

LATEST = [{"op": "add", "path": "/model/latest_periods", "value": 2}]


def revise(client, run, patch, **fields):
    made = client.post(run["links"]["revisions"], json={"patch": patch} | fields, headers={"Runoff-Author": "Bo"})
    client.work()
    return client.get(made.json()["links"]["self"]).json()


def test_a_history_gives_each_revision_with_its_change_and_effect(either):
    first = either.finish(QUICK)
    second = revise(either, first, LATEST, reason="Faster")
    revise(either, first, [], reason="A branch, which is no part of the chain")
    third = revise(either, second, [{"op": "replace", "path": "/data/paid/4/0", "value": 280}])
    found = either.get(third["links"]["history"]).json()
    start, faster, restated = found["items"]
    assert ([it["run"] for it in found["items"]], found["complete"]) == ([first, second, third], True)
    assert (start["changes"], start["effects"], faster["reason"], faster["author"]) == ([], [], "Faster", "Bo")
    assert faster["changes"] == [
        {
            "path": "/model/latest_periods",
            "before": None,
            "after": 2,
            "summarised": False,
            "description": "Model, latest periods: set to 2.",
        }
    ]
    assert [it["description"] for it in restated["changes"]] == [
        "Data, paid: 1 cell changed, (2005, 12) from 140 to 280."
    ]
    # The latest origin's only cell is in no factor, so doubling it adds that origin's unpaid amount once more.
    point = either.get(second["links"]["result"]).json()["point"]
    effects = {it["figure"]: it for it in restated["effects"]}
    assert effects["point"]["change"] == pytest.approx(point["by_origin"][-1]["unpaid"])
    assert effects["point"]["relative_change"] == pytest.approx(effects["point"]["change"] / point["total"]["unpaid"])
    assert effects["p95"]["after"] == third["summary"]["percentiles"][-1]["value"]

    either.delete(first["links"]["self"])
    found = either.get(third["links"]["history"]).json()
    assert ([it["run"]["id"] for it in found["items"]], found["complete"]) == ([second["id"], third["id"]], False)


def test_a_roll_forward_tells_of_its_data_and_of_what_was_not_carried(client):
    later = triangle("100 160 185 195 198 199 / 110 170 200 208 210 / 120 195 222 230 / 130 200 230 / 140 220 / 150")
    rolled = client.post(
        client.finish(QUICK | {"booked": 300})["links"]["self"] + "/roll-forward", json={"data": later}
    )
    told = {
        it["path"]: it["description"]
        for it in client.get(rolled.json()["links"]["history"]).json()["items"][1]["changes"]
    }
    [carried] = client.get(rolled.json()["links"]["request"]).json()["rolled_forward"]["warnings"]
    assert (told["/data/paid"], told["/booked"]) == ("Data, paid: 6 cells added.", "Booked: removed; it was 300.")
    assert told["/rolled_forward"].endswith(carried["detail"])


def test_a_run_without_figures_has_changes_but_no_effects(client):
    waiting = client.post(client.finish(QUICK)["links"]["revisions"], json={"patch": LATEST}).json()
    entry = client.get(waiting["links"]["history"]).json()["items"][-1]
    assert (len(entry["changes"]), entry["effects"]) == (1, [])
    assert entry["note"] == "This run has no figures to compare: its status is queued."
