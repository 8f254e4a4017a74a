"""From FILE and the options to the request that they ask for."""

import io
import os
import re
from dataclasses import dataclass, field
from typing import Any, TypeVar

import click
from pydantic import ValidationError

from cli.run.arguments import Arguments
from cli.run.terminal import as_flags
from engine.refusal import Refusal, listed
from engine.schema import Notice
from runoff.local import own_file_limits
from services.imports.claims import import_claims
from services.imports.files.text import decode
from services.imports.layouts.detection import NO_TRIANGLE
from services.imports.options import ClaimsOptions, FileLimits, FileOptions, TriangleOptions
from services.imports.problems import BODY_BYTES, too_large
from services.imports.result import ClaimsImport, Reading, TriangleImport
from services.imports.sheet import file_name
from services.imports.triangle import import_triangle
from services.runs.json_body import read_json
from services.settings import Settings

Options = TypeVar("Options", bound=FileOptions)

# Not a heading such as [Accident Year]. The bytes before the brace may be a byte-order mark.
_JSON = re.compile(rb"[\xef\xbb\xbf\xfe\xff\x00\s]*(?:\{|\[[\x00\s]*[\[{\]])")


@dataclass(frozen=True)
class Source:
    document: Any
    """A request; or, from a file of segments, a batch."""
    read_as: Reading | None = None
    warnings: list[Notice] = field(default_factory=list)


def read_source(arguments: Arguments, settings: Settings) -> Source:
    limits = own_file_limits(settings)
    content = _content(arguments, limits.file_bytes)
    overrides = _overrides(arguments, settings)
    if _JSON.match(content) or (_name_of(arguments) or "").lower().endswith(".json"):
        document = _request(content, arguments, settings)
        return Source(document | overrides if isinstance(document, dict) else document)
    imported = _imported(content, arguments, limits)
    return Source(_request_for(imported, _name_of(arguments), overrides), imported.read_as, imported.warnings)


def _request(content: bytes, arguments: Arguments, settings: Settings) -> Any:
    if arguments.basis or arguments.read or arguments.claims:
        raise click.UsageError("FILE is a request, so --basis, --read and --claims do not apply.")
    if len(content) > settings.max_body_bytes:
        raise too_large("The file has", settings.max_body_bytes, "bytes", BODY_BYTES)
    # Windows PowerShell redirects output to UTF-16.
    return read_json(decode(content, None)[0].encode() if b"\x00" in content[:4] else content, settings)


def _request_for(imported: TriangleImport | ClaimsImport, name: str | None, overrides: dict[str, Any]) -> Any:
    """The request for a file's data; or a batch, if the file was split into segments."""
    shown = imported.model_dump(mode="json", exclude_defaults=True)
    if isinstance(imported, ClaimsImport):
        # A triangle holds its own provenance, but that of claims stands beside them.
        key, provenance = "claims", {"provenance": shown["provenance"]}
        request = {"kind": "severity", "name": name} | overrides
    else:
        key, provenance = "data", {}
        request = {"kind": "reserve", "name": name, "model": {"method": "odp_bootstrap"}} | overrides

    def of(part: dict[str, Any]) -> dict[str, Any]:
        own = {field: part[field] for field in ("name", "labels", "about") if field in part}
        return request | own | {key: part["data"] | provenance}

    return (
        of(shown) if isinstance(shown["data"], dict) else {"name": request["name"], "runs": [*map(of, shown["data"])]}
    )


def _content(arguments: Arguments, most: int) -> bytes:
    content = io.BytesIO()
    while chunk := arguments.file.read(2**24):
        content.write(chunk)
        if content.tell() > most:
            raise too_large("The file has", most, "bytes", BODY_BYTES)
    return content.getvalue()


def _overrides(arguments: Arguments, settings: Settings) -> dict[str, Any]:
    model: Any = arguments.model
    if model is not None:
        model = read_json(os.fsencode(model), settings) if model.lstrip().startswith("{") else {"method": model}
    given = {name: getattr(arguments, name) for name in ("name", "seed", "iterations", "sampler")} | {"model": model}
    return {name: value for name, value in given.items() if value is not None}


def _name_of(arguments: Arguments) -> str | None:
    name = str(getattr(arguments.file, "name", "<stdin>"))
    return None if name == "<stdin>" else file_name(name)


def _imported(content: bytes, arguments: Arguments, limits: FileLimits) -> TriangleImport | ClaimsImport:
    given = (
        {"file_name": _name_of(arguments) or ""}
        | arguments.read
        | ({"basis": arguments.basis} if arguments.basis else {})
    )
    try:
        if arguments.claims:
            return import_claims(content, _options(ClaimsOptions, given), limits)
        return import_triangle(content, _options(TriangleOptions, given), limits)
    except Refusal as refusal:
        if refusal.detail.startswith(NO_TRIANGLE):
            refusal.detail += " If the file lists claim sizes, add --claims."
        if option := refusal.pointer.removeprefix("/"):
            refusal.detail += f" (On the command line: --read {option}=VALUE.)"
        refusal.detail += as_flags(refusal.choices)
        raise Refusal(refusal.code, refusal.detail, cells=refusal.cells) from None


def _options(model: type[Options], given: dict[str, str]) -> Options:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        known = f"There is no such option. Use {listed(model.model_fields, 40)}"
        detail = known if fault["type"] == "extra_forbidden" else fault["msg"].removeprefix("Value error, ")
        raise click.BadParameter(f"{fault['loc'][0]!r}: {detail}.", param_hint="--read") from None
