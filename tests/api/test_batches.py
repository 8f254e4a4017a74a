import csv

from services.problems import ProblemError
from services.runs.execution import execute
from services.runs.queue import claim_next, end
from tests.service_fixtures import QUICK, ended, problem, submit
from tests.support import THIN, reserve_request, triangle


def submit_batch(client, runs, **fields):
    response = client.post("/v1/batches", json={"runs": runs} | fields)
    assert (response.status_code, response.headers["location"]) == (202, response.json()["links"]["self"])
    return response.json()


def test_a_batch_is_accepted_whole_or_not_at_all(either):
    runs = [QUICK, QUICK | {"iterations": "many"}, QUICK, QUICK | {"data": triangle("100 150 / 110")}, 7]
    faults = problem(either.post("/v1/batches", json={"runs": runs}), 422, "invalid_request")["errors"]
    assert [fault["pointer"] for fault in faults] == ["/runs/1/iterations", "/runs/3/data/paid", "/runs/4"]
    assert (
        problem(either.post("/v1/batches", json={"runs": []}), 422, "invalid_request")["errors"][0]["pointer"]
        == "/runs"
    )
    assert either.get("/v1/runs").json()["items"] == []


def test_one_failure_stops_no_other_run_and_all_are_in_one_csv(either):
    runs = [QUICK, QUICK | {"name": "=1+1", "labels": {"line": "+x"}}, QUICK | {"percentiles": [0.07, 0.995]}]
    batch = submit_batch(either, runs, name="Q4")
    assert (batch["name"], batch["status"], batch["total"], batch["counts"]["queued"]) == ("Q4", "queued", 3, 3)
    end(either.store, claim_next(either.store).held, ProblemError(422, "no_convergence", "It diverged.").problem)
    assert either.get(batch["links"]["self"]).json()["status"] == "running"
    either.work()

    done = either.get(batch["links"]["self"]).json()
    assert done["counts"] == {"queued": 0, "running": 0, "succeeded": 2, "failed": 1, "cancelled": 0}
    members = either.get(batch["links"]["runs"]).json()["items"][::-1]
    assert (done["status"], done["finished_at"]) == ("finished", members[-1]["finished_at"])
    rows = list(csv.DictReader(either.get(batch["links"]["summaries"]).text.splitlines()))
    assert [row["id"] for row in rows] == [member["id"] for member in members] == batch["run_ids"]
    assert (rows[0]["error_code"], rows[0]["mean"]) == ("no_convergence", "")
    assert (rows[1]["name"], rows[1]["labels.line"], rows[1]["p7"]) == ("'=1+1", "'+x", "")
    summary = members[2]["summary"]
    assert [float(rows[2][column]) for column in ("mean", "p7", "tvar99.5", "figures.point")] == [
        summary["mean"],
        summary["percentiles"][0]["value"],
        summary["percentiles"][1]["tvar"],
        summary["figures"]["point"],
    ]


def test_the_last_column_says_which_runs_are_reliable(client):
    batch = submit_batch(client, [QUICK, reserve_request(THIN), QUICK])
    client.post(f"/v1/runs/{batch['run_ids'][2]}/cancel")
    client.work()
    header, *rows = csv.reader(client.get(batch["links"]["summaries"]).text.splitlines())
    assert header[-4:] == ["warnings", "error_code", "error_detail", "reliable"]
    assert [row[-1] for row in rows] == ["true", "false", ""]


def test_a_single_run_does_not_wait_behind_a_batch(either):
    batch, single = submit_batch(either, [QUICK] * 3), submit(either, QUICK)
    assert [claim_next(either.store).id for _ in range(4)] == [single["id"], *batch["run_ids"]]


def test_cancelling_keeps_what_has_finished_and_deleting_does_not(either):
    batch, other = submit_batch(either, [QUICK] * 4), submit_batch(either, [QUICK])
    execute(either.store, claim_next(either.store))
    claim_next(either.store)
    counts = either.post(batch["links"]["cancel"]).json()["counts"]
    assert (counts["succeeded"], counts["cancelled"]) == (1, 3)
    assert either.delete(batch["links"]["self"]).status_code == 204
    problem(either.get(batch["links"]["self"]), 404, "not_found")
    assert [(run["batch"], run["status"]) for run in either.get("/v1/runs").json()["items"]] == [
        (other["id"], "queued")
    ]


def test_a_batch_with_a_large_body_can_be_awaited(server):
    runs = [QUICK | {"seed": seed, "labels": {str(n): "x" * 200 for n in range(20)}} for seed in range(20)]
    assert ended(server.client, submit_batch(server.client, runs))["counts"]["succeeded"] == 20
