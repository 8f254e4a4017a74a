"""The home page's form. All its state travels with it, so nothing is stored until a run is made."""

import base64
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from api.pages.choices import MODELS, OPTIONS
from engine.refusal import Refusal
from engine.schema import Notice
from services.imports.options import FileLimits, TriangleOptions
from services.imports.sheet import file_name
from services.imports.triangle import import_triangle
from services.reports.extraction import extract
from services.reports.record import Json
from services.reports.table import Table
from services.reports.words import phrase


@dataclass(frozen=True)
class Reading:
    data: Json
    lines: list[tuple[str, str]]
    warnings: list[Notice]
    tables: list[Table]
    digest: str
    """Sent back with the form, so that only data that was shown gets run."""
    about: Json | None = None


@dataclass(frozen=True)
class Form:
    values: Mapping[str, str] = field(default_factory=lambda: defaultdict(str))
    """Empty for a field that was not sent."""
    file: bytes = b""

    @classmethod
    async def of(cls, sent: FormData) -> Self:
        """A browser forgets a chosen file with each page, so the form carries it on, until text replaces it."""
        values = defaultdict(str, {name: value for name, value in sent.items() if isinstance(value, str)})
        if isinstance(upload := sent.get("file"), UploadFile) and upload.filename:
            values["file_name"] = upload.filename
            return cls(values, await upload.read())
        with suppress(ValueError):
            return cls(values, b"" if values["text"].strip() else base64.b64decode(values["kept_file"]))
        return cls(values)

    @property
    def kept_file(self) -> str:
        return base64.b64encode(self.file).decode()

    def read(self, limits: FileLimits) -> Reading:
        imported = import_triangle(self._content(), self._options(), limits)
        shown = imported.model_dump(mode="json")
        figures = {name: own for name, own in shown["data"].items() if name != "provenance"}
        tables = [table.titled(phrase(table.path)) for table in extract(figures) if table.path]
        digest = hashlib.sha256(json.dumps(figures).encode()).hexdigest()
        return Reading(shown["data"], imported.read_as.lines(), imported.warnings, tables, digest, shown.get("about"))

    def request(self, reading: Reading) -> bytes:
        """The body for `POST /v1/runs`, which checks it like any other."""
        if self.values["model"] not in MODELS:
            raise Refusal("invalid_request", "Choose one of the models.")
        given = {name: _whole_number(self.values[name]) for name in ("iterations", "seed") if self.values[name].strip()}
        request = {
            "kind": "reserve",
            "name": self.values["name"].strip() or None,
            "about": reading.about,
            "data": reading.data,
            "model": MODELS[self.values["model"]].options,
            "one_year": bool(self.values["one_year"]),
        }
        return json.dumps(request | given).encode()

    def _content(self) -> bytes:
        text = self.values["text"]
        if self.file and text.strip():
            raise Refusal("conflicting_options", "There is both pasted text and a file. Clear one of them.")
        if not self.file and not text.strip():
            raise Refusal("missing_data", "Paste a triangle, or choose a file that holds one.")
        return self.file or text.encode(errors="replace")

    def _options(self) -> TriangleOptions:
        try:
            given = {name: self.values[name].strip() for name in OPTIONS}
            return TriangleOptions.model_validate(
                given | {"file_name": file_name(self.values["file_name"] * bool(self.file))}
            )
        except ValidationError as error:
            first = error.errors()[0]
            name, message = first["loc"][0], first["msg"].removeprefix("Value error, ")
            raise Refusal("invalid_request", f"{name}: {message}.", f"/{name}") from None


def _whole_number(text: str) -> int | str:
    """Anything else is passed on as text, to be refused by name."""
    return int(text.replace(",", "")) if re.fullmatch(r" *([0-9]{1,18}|[0-9]{1,3}(,[0-9]{3}){1,5}) *", text) else text
