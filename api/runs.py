"""The routes of runs."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from api.exchange import (
    AUTHORED,
    PREFER,
    CsvResponse,
    IdempotencyKey,
    answer,
    attachment,
    each_filter_once,
    json_body,
    submitting,
)
from api.problems import problems
from api.service import CurrentService, CurrentWorkspace, service_of, with_helpers, workspace_of
from engine.kinds import AnyRequest, AnyResult
from services.runs.csv_files import draws_csv
from services.runs.filters import RunQuery
from services.runs.parquet_files import PARQUET, draws_parquet
from services.runs.records import Run, RunPage

router = APIRouter(prefix="/v1/runs", tags=["runs"], lifespan=with_helpers)


@router.post("", **submitting(Run))
async def submit_run(
    request: Request, service: CurrentService, workspace: CurrentWorkspace, key: IdempotencyKey = None
) -> Response:
    """Validate a request, store it and queue it. Whatever can be known without simulating is refused here."""
    run_id = await service.submit(request, await json_body(request), idempotency_key=key)
    return await answer(request, lambda: workspace.run(run_id), service.run_watcher, 202)


@router.post("/{run_id}/revisions", **submitting(Run, 404))
async def revise_run(
    request: Request, service: CurrentService, workspace: CurrentWorkspace, run_id: str, key: IdempotencyKey = None
) -> Response:
    """Submit this run's request, changed by a JSON Patch, as a new run. The run itself stays as it is."""
    new_id = await service.submit(request, await json_body(request), idempotency_key=key, revises=run_id)
    return await answer(request, lambda: workspace.run(new_id), service.run_watcher, 202)


@router.post("/{run_id}/roll-forward", **submitting(Run, 404))
async def roll_run_forward(
    request: Request, service: CurrentService, workspace: CurrentWorkspace, run_id: str, key: IdempotencyKey = None
) -> Response:
    """Submit this reserve's or portfolio's models on later data, as a new run. Its warnings say what was assumed."""
    body = await json_body(request)
    new_id = await service.submit(request, body, idempotency_key=key, revises=run_id, action="rolled_forward")
    return await answer(request, lambda: workspace.run(new_id), service.run_watcher, 202)


@router.get("/{run_id}", response_model=Run, responses=problems(404), openapi_extra=PREFER)
async def get_run(request: Request, run_id: str) -> Response:
    """The run, whatever its status. `Retry-After` is set until it ends."""
    # The busiest route saves itself the resolving of dependencies.
    service, workspace = service_of(request), workspace_of(request)
    return await answer(request, lambda: workspace.run(run_id), service.run_watcher)


# A run must have every label that is given. The others may be repeated only because version 0.1.0 allowed it.
@router.get("", dependencies=[each_filter_once("label", "limit", "cursor", "status", "kind", "batch")])
def list_runs(workspace: CurrentWorkspace, query: Annotated[RunQuery, Query()]) -> RunPage:
    """Newest first. A run must pass every filter."""
    return workspace.page(**dict(query))


@router.get("/{run_id}/result", response_model=AnyResult, responses=problems(404, 409))
def get_result(workspace: CurrentWorkspace, run_id: str) -> Response:
    """The full result, once the run has succeeded."""
    return Response(workspace.result(run_id), media_type="application/json")


@router.get("/{run_id}/request", response_model=AnyRequest, responses=problems(404))
def get_request(workspace: CurrentWorkspace, run_id: str) -> Response:
    """The request with its defaults and seed filled in. Posting it again reproduces the result."""
    return Response(workspace.request(run_id), media_type="application/json")


@router.get(
    "/{run_id}/draws", response_class=CsvResponse, responses={200: {"content": {PARQUET: {}}}, **problems(404, 409)}
)
def get_draws(workspace: CurrentWorkspace, run_id: str, format: Literal["csv", "parquet"] = "csv") -> Response:
    """A row per iteration: `total`, then a column per origin or segment."""
    if format == "parquet":
        parts = draws_parquet(workspace.draws(run_id))
        return StreamingResponse(parts, headers=attachment(f"{run_id}-draws.parquet"), media_type=PARQUET)
    lines = draws_csv(workspace.draws(run_id))
    return StreamingResponse(lines, headers=attachment(f"{run_id}-draws.csv"), media_type=CsvResponse.media_type)


@router.post("/{run_id}/cancel", responses=problems(404, 409), dependencies=AUTHORED)
def cancel_run(workspace: CurrentWorkspace, run_id: str) -> Run:
    """Stop the run and keep its record."""
    return workspace.cancel(run_id)


@router.delete("/{run_id}", status_code=204, responses=problems(404, 409), dependencies=AUTHORED)
def delete_run(workspace: CurrentWorkspace, run_id: str) -> None:
    """Stop the run and remove it, with all that it stored; unless it is locked, or a locked run rests on it."""
    workspace.delete(run_id)
