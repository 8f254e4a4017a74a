"""The routes that read a file into the data of a request. They store nothing."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from api.problems import problems
from api.service import CurrentService, Service
from engine.refusal import Refusal
from engine.schema import Output
from services.imports.claims import import_claims
from services.imports.files.document import is_packed
from services.imports.options import ClaimsOptions, FileLimits, FileOptions, TriangleOptions
from services.imports.result import ClaimsImport, TriangleImport
from services.imports.sheet import file_name
from services.imports.triangle import import_triangle
from services.problems import MOST_CELLS, Fault, ProblemError
from services.runs.json_body import LARGE_BODY_BYTES

router = APIRouter(prefix="/v1/imports", tags=["imports"])

Options = TypeVar("Options", bound=FileOptions)
Importer = Callable[[bytes, Options, FileLimits], Output]

_BINARY = {"type": "string", "format": "binary"}


def _file_body(example: str) -> dict[str, Any]:
    form = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": _BINARY},
        "multipart/form-data": {"schema": form},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post(
    "/triangle",
    response_model=TriangleImport,
    responses=problems(422),
    openapi_extra=_file_body("Cumulative paid,12,24,36\n2021,100,150,165\n2022,110,168,\n2023,120,,\n"),
)
async def read_triangle(
    request: Request, service: CurrentService, options: Annotated[TriangleOptions, Query()]
) -> Response:
    """Text, a workbook or Parquet, as the `data` of a reserve request. An ambiguous file is refused."""
    return await _answer(request, service, import_triangle, options)


@router.post(
    "/claims",
    response_model=ClaimsImport,
    responses=problems(422),
    openapi_extra=_file_body("amount,limit\n1200,10000\n4000,10000\n10000,10000\n"),
)
async def read_claims(
    request: Request, service: CurrentService, options: Annotated[ClaimsOptions, Query()]
) -> Response:
    """Text, a workbook or Parquet, as the `claims` of a severity request or one period of a trend."""
    return await _answer(request, service, import_claims, options)


async def _answer(request: Request, service: Service, importer: Importer[Options], options: Options) -> Response:
    content, name = await _uploaded(request)
    options = options.model_copy(update={"file_name": options.file_name or file_name(name)})
    # Even a small file can unpack to a great deal of work.
    run = service.apart if len(content) > LARGE_BODY_BYTES or is_packed(content) else run_in_threadpool
    try:
        body = await run(_as_json, importer, content, options, FileLimits.of(service.settings))
    except Refusal as refusal:
        option = refusal.pointer.removeprefix("/") or None
        fault = Fault(pointer="", parameter=option, detail=refusal.detail, cells=refusal.cells[:MOST_CELLS])
        raise ProblemError(422, refusal.code, refusal.detail, [fault], refusal.choices) from None
    return Response(body, media_type="application/json")


def _as_json(importer: Importer[Options], content: bytes, options: Options, limits: FileLimits) -> str:
    return importer(content, options, limits).model_dump_json()


async def _uploaded(request: Request) -> tuple[bytes, str | None]:
    """The body, whatever its media type says; or the one part of a multipart form, with the name that it gives."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body(), None
    async with request.form(max_files=8, max_fields=8) as form:
        parts = [part for _, part in form.multi_items()]
        if len(parts) != 1:
            detail = f"Send the file as the form's only part, and options in the query. This form has {len(parts)}."
            raise ProblemError.at([Fault(pointer="", detail=detail)])
        if isinstance(part := parts[0], UploadFile):
            return await part.read(), part.filename
        return part.encode(errors="replace"), None
