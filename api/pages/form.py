"""The form that reads a file. All its state travels with it, so nothing is stored until a run is made."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, Self
from urllib.parse import parse_qsl

from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from api.pages.choices import OPTIONS
from api.pages.desk import Json
from api.pages.typed import read_amount
from engine.refusal import Choice, Refusal
from engine.schema import Notice
from services.imports.options import FileLimits, TriangleOptions
from services.imports.result import TriangleImport
from services.imports.sheet import file_name
from services.imports.triangle import import_triangle
from services.reports.extraction import extract
from services.reports.table import Table
from services.reports.words import phrase

MOST_LINES_SHOWN = 24
"""Further lines are listed without their triangles."""
_BY_SHEET = {"segment_by": "sheet"}


@dataclass(frozen=True)
class Line:
    name: str | None
    data: Json
    about: Json | None
    tables: list[Table]
    made_of: list[str]
    """If it is a sum or a copy, the smallest lines whose claims it holds."""

    @property
    def contents(self) -> list[str]:
        return [name for name in ("paid", "incurred", "premium", "exposure") if self.data.get(name)]


@dataclass(frozen=True)
class Reading:
    lines: list[Line]
    facts: list[tuple[str, str]]
    warnings: list[Notice]
    digest: str
    """Sent back with the form, so that only data that was shown gets run."""
    left_out: list[str]
    """The lines and sheets that could not be read."""

    def has(self, name: str) -> bool:
        """Whether any line has this field of the data."""
        return any(name in line.contents for line in self.lines)


@dataclass(frozen=True)
class Form:
    values: Mapping[str, str] = field(default_factory=lambda: defaultdict(str))
    """Empty for a field that was not sent."""
    file: bytes = b""

    @classmethod
    async def of(cls, sent: FormData) -> Self:
        """A browser forgets a chosen file with each page, so the form carries it on, until text replaces it."""
        values = defaultdict(str, {name: value for name, value in sent.items() if isinstance(value, str)})
        values.update((name, text) for name, text in parse_qsl(values["choice"], True) if name in OPTIONS)
        if isinstance(upload := sent.get("file"), UploadFile) and upload.filename:
            values["file_name"] = upload.filename
            return cls(values, await upload.read())
        with suppress(ValueError):
            return cls(values, b"" if values["text"].strip() else base64.b64decode(values["kept_file"]))
        return cls(values)

    @property
    def kept_file(self) -> str:
        return base64.b64encode(self.file).decode()

    @property
    def source(self) -> str:
        return self._file_name or "pasted data"

    @property
    def name(self) -> str | None:
        """The one typed, or else the file's."""
        return self.values["name"].strip() or PurePath(self._file_name or "").stem or None

    def includes(self, line: int) -> bool:
        return self.values[f"line.{line}"] != "no"

    def for_reading(self, reading: Reading) -> Self:
        """Ticks are by position, so they do not pass to other data."""
        if self.values["digest"] == reading.digest:
            return self
        kept = {name: text for name, text in self.values.items() if not name.startswith(("line.", "drop.", "waive."))}
        return type(self)(defaultdict(str, kept), self.file)

    def read(self, limits: FileLimits) -> Reading:
        imported = self._import(limits)
        shown = imported.model_dump(mode="json")
        alone = {"name": self.values["sheet"].strip() or self.name, "data": shown["data"], "about": shown.get("about")}
        found = shown["data"] if isinstance(shown["data"], list) else [alone]
        figures = [{name: own for name, own in line["data"].items() if name != "provenance"} for line in found]
        lines = [
            Line(
                line["name"],
                line["data"],
                line.get("about"),
                _tables(own) if position < MOST_LINES_SHOWN else [],
                line.get("made_of", []),
            )
            for position, (line, own) in enumerate(zip(found, figures, strict=True))
        ]
        digest = hashlib.sha256(json.dumps(figures).encode()).hexdigest()
        left_out = list(dict.fromkeys(it.name for it in imported.left_out or ()))
        return Reading(lines, imported.read_as.lines(), imported.warnings, digest, left_out)

    def simulation(self) -> dict[str, Any]:
        """The options that every run of the close shares."""
        texts = {name: self.values[name].strip() for name in ("iterations", "seed")}
        given = {name: read_amount(text, f"The {name}") for name, text in texts.items() if text}
        return {"one_year": bool(self.values["one_year"]), **given}

    @property
    def _file_name(self) -> str | None:
        return file_name(self.values["file_name"] if self.file else "")

    def _import(self, limits: FileLimits) -> TriangleImport:
        """A workbook with a line on each sheet is read so without asking, since the page shows every line found."""
        content, options = self._content(), self._options()
        try:
            return import_triangle(content, options, limits)
        except Refusal as refusal:
            if options.segment_by or not any(choice.options == _BY_SHEET for choice in refusal.choices):
                raise
        try:
            return import_triangle(content, self._options(**_BY_SHEET), limits)
        except Refusal as refusal:
            # These choices settle the file as it is read by sheet, so each must ask for that too.
            refusal.choices = [Choice(label=it.label, options=_BY_SHEET | it.options) for it in refusal.choices]
            raise

    def _content(self) -> bytes:
        text = self.values["text"]
        if self.file and text.strip():
            raise Refusal("conflicting_options", "There is both pasted text and a file. Clear one of them.")
        if not self.file and not text.strip():
            raise Refusal("missing_data", "Paste a triangle, or choose a file that holds one.")
        return self.file or text.encode(errors="replace")

    def _options(self, **further: str) -> TriangleOptions:
        try:
            given = {name: self.values[name].strip() for name in OPTIONS}
            return TriangleOptions.model_validate(given | further | {"file_name": self._file_name})
        except ValidationError as error:
            first = error.errors()[0]
            name, message = first["loc"][0], first["msg"].removeprefix("Value error, ")
            raise Refusal("invalid_request", f"{name}: {message}.", f"/{name}") from None


def _tables(figures: Json) -> list[Table]:
    return [table.titled(phrase(table.path)) for table in extract(figures) if table.path]
