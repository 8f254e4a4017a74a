"""The list of runs, with its search, filters and pages."""

from typing import get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from api.pages.desk import CurrentDesk
from api.pages.fields import words_for
from api.pages.rendering import PageRoute, page
from api.pages.versions import superseded
from engine.refusal import Refusal
from services.links import link
from services.runs.filters import KINDS, RunQuery
from services.runs.records import Status
from services.runs.validation import validate_as

router = APIRouter(route_class=PageRoute)

RUNS_ON_A_PAGE = 25


@router.get("/runs")
def list_runs(request: Request, desk: CurrentDesk) -> Response:
    """It takes the filters of `GET /v1/runs`. A form sends its empty boxes too, which filter nothing."""
    sent = [(name, text.strip()) for name, text in request.query_params.multi_items() if text.strip()]
    given = {name: text for name, text in sent if name in RunQuery.model_fields}
    labels = {"label": [text for name, text in sent if name == "label"]}
    query = validate_as(RunQuery, {"limit": RUNS_ON_A_PAGE, **given, **labels})
    if query.kind not in (None, *KINDS):
        raise Refusal("invalid_request", f"There is no kind {query.kind}. Choose one of {', '.join(KINDS)}.")
    found = desk.workspace.page(**dict(query))
    filters = {name: text for name, text in given.items() if name != "cursor"} | labels
    return page(
        "runs.html",
        runs=found.items,
        superseded=superseded(desk, found.items),
        filters=filters,
        kinds={kind: words_for(kind) for kind in KINDS},
        statuses={status: words_for(status) for status in get_args(Status)},
        older=found.next and link(f"/runs?{urlencode(filters | {'cursor': found.next}, doseq=True)}"),
        newest=query.cursor and link(f"/runs?{urlencode(filters, doseq=True)}"),
    )
