"""Patches that make a total's segments name runs of their own."""

from api.pages.desk import Desk, Json, Stored, setting
from services.problems import ProblemError

_OF_LINE = ("data", "model", "shift")


def submit_line(desk: Desk, request: Json) -> str:
    """A refusal names the line."""
    try:
        return desk.submit(request)
    except ProblemError as error:
        problem = error.problem
        raise ProblemError(problem.status, problem.code, f"{request['name']}: {problem.detail}") from None


def separated(desk: Desk, total: Stored) -> list[Json]:
    """Submits each line that lies within the total's request, and returns the patch that names those runs."""
    request, patch = total.request, []
    stored = filter(None, (desk.find(segment["run"]) for segment in request["segments"]))
    iterations = request["iterations"] or next((it.request["iterations"] for it in stored), None)
    shared = {name: request.get(name) for name in ("about", "seed", "sampler", "percentiles", "one_year")}
    shared |= {"kind": "reserve"} | ({"iterations": iterations} if iterations else {})
    carried = (request.get("rolled_forward") or {}).get("warnings", ())
    for position, segment in enumerate(request["segments"]):
        if not segment["run"]:
            at = f"/segments/{position}"
            options = tuple(f"{at}/{name}" for name in _OF_LINE)
            warnings = [_of_line(it, at, segment["name"]) for it in carried if it["path"].startswith(options)]
            own = {name: segment[name] for name in ("name", *_OF_LINE)}
            run_id = submit_line(desk, shared | own | {"rolled_forward": {"warnings": warnings} if warnings else None})
            patch += [naming(position, run_id), *(setting(f"{at}/{it}", None) for it in _OF_LINE)]
    return patch


def naming(position: int, run_id: str) -> Json:
    """The step of a patch that puts this run in a segment."""
    return setting(f"/segments/{position}/run", run_id)


def _of_line(warning: Json, segment: str, name: str) -> Json:
    """What rolling forward said of a segment, as the line's own run would have it."""
    return warning | {
        "path": warning["path"].removeprefix(segment),
        "detail": warning["detail"].removeprefix(f"{name}: "),
    }
