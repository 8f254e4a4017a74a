"""The routes of batches."""

from fastapi import APIRouter, Request, Response

from api.exchange import AUTHORED, PREFER, CsvResponse, IdempotencyKey, answer, attachment, json_body, submitting
from api.problems import problems
from api.service import CurrentService, CurrentWorkspace
from services.runs.batches import AcceptedBatch, Batch, Batches
from services.runs.csv_files import summaries_csv

router = APIRouter(prefix="/v1/batches", tags=["batches"])


@router.post("", **submitting(AcceptedBatch))
async def submit_batch(
    request: Request, service: CurrentService, workspace: CurrentWorkspace, key: IdempotencyKey = None
) -> Response:
    """Queue many requests, all or none. They give way to runs that are submitted alone."""
    batch_id = await service.submit(request, await json_body(request), is_batch=True, idempotency_key=key)
    return await answer(request, lambda: Batches(workspace).accepted(batch_id), service.batch_watcher, 202)


@router.get("/{batch_id}", response_model=Batch, responses=problems(404), openapi_extra=PREFER)
async def get_batch(request: Request, service: CurrentService, workspace: CurrentWorkspace, batch_id: str) -> Response:
    """Counts by status. `Retry-After` is set until every run has ended."""
    return await answer(request, lambda: Batches(workspace).batch(batch_id), service.batch_watcher)


@router.get("/{batch_id}/summaries", response_class=CsvResponse, responses=problems(404))
def get_summaries(workspace: CurrentWorkspace, batch_id: str) -> Response:
    """A row per run, in the order submitted, with its summary or its error."""
    table = summaries_csv(Batches(workspace).runs(batch_id))
    return CsvResponse(table, headers=attachment(f"{batch_id}-summaries.csv"))


@router.post("/{batch_id}/cancel", responses=problems(404), dependencies=AUTHORED)
def cancel_batch(workspace: CurrentWorkspace, batch_id: str) -> Batch:
    """Cancel every run that has not ended."""
    return Batches(workspace).cancel(batch_id)


@router.delete("/{batch_id}", status_code=204, responses=problems(404, 409), dependencies=AUTHORED)
def delete_batch(workspace: CurrentWorkspace, batch_id: str) -> None:
    """Remove the batch and all its runs; or nothing, if a lock holds any of them."""
    Batches(workspace).delete(batch_id)
