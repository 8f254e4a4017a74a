"""Compressing answers for the callers that accept gzip."""

import re

from starlette.datastructures import MutableHeaders
from starlette.middleware.gzip import DEFAULT_EXCLUDED_CONTENT_TYPES, GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from services.reports.workbook import MEDIA_TYPE as WORKBOOK
from services.runs.parquet_files import PARQUET

_PACKED_ALREADY = (*DEFAULT_EXCLUDED_CONTENT_TYPES, WORKBOOK, PARQUET)
_GZIP_DECLINED = re.compile(r"gzip\s*;\s*q\s*=\s*0(\.0*)?\s*(,|$)", re.IGNORECASE)


class Compression(GZipMiddleware):
    """Starlette only looks for the word gzip, though a caller may name it to decline it, with a weight of 0."""

    def __init__(self, app: ASGIApp) -> None:
        # A polled run stays below this size. Digits shrink little more at higher levels, which take far longer.
        super().__init__(app, minimum_size=4096, compresslevel=1, exclude_content_types=_PACKED_ALREADY)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = MutableHeaders(scope=scope)
            if _GZIP_DECLINED.search(headers.get("accept-encoding", "")):
                del headers["accept-encoding"]
        await super().__call__(scope, receive, send)
