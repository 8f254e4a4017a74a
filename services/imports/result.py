"""What an import returns: the data, how the file was read, and what to check."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from engine.about import LONGEST_REMARK, About, DataProvenance, FileWarning, unless_absent
from engine.notices.catalogue import Level, usual_level
from engine.notices.merging import gravest_first
from engine.refusal import listed
from engine.reserving.data import Basis, TriangleData
from engine.schema import Cell, Notice, Output
from services.imports.files.document import Document, File, Format
from services.imports.files.text import LEGACY_ENCODING
from services.imports.labels.numbers import NumberFormat
from services.imports.options import DateOrder, Decimal, Delimiter, FileOptions, Layout
from services.imports.sheet import Box, Row, tidy

Data = TypeVar("Data")
Columns = dict[str, list[float | str | None]]
BasisSource = Literal["option", "heading", "amounts", "layout"]
Development = Literal["ages", "lags_from_0", "lags_from_1", "valuations", "transaction_dates"]

MOST_LISTED_ROWS = 50
_MOST_WARNINGS_KEPT = 100
MOST_NAMED_CELLS = 1_000
_PERIODS = {12: "yearly", 6: "half-yearly", 3: "quarterly", 1: "monthly"}


class SkippedRow(Output):
    sheet: str | None
    row: int
    text: str
    """The start of the row."""


class Provenance(Output):
    """Where one field of the data came from."""

    heading: str
    range: str


class Reading(Output):
    format: Format
    encoding: str | None
    delimiter: Delimiter | None
    decimal: Decimal | None
    """Null where no amount depends on it."""
    currency: str | None
    date_order: DateOrder | None
    """Null where no date depends on it."""
    sources: dict[str, Provenance]
    """By the field of the data that each fills."""
    unused_columns: list[str]
    skipped_row_count: int
    """Rows of the sheets read that hold something, but no data: titles, totals, other tables."""
    skipped_rows: list[SkippedRow]
    """The first 50 of them."""
    assumptions: list[str]

    def lines(self) -> list[tuple[str, str]]:
        """For people: a label, and plain words."""
        separator = self.delimiter and f"separated by {self.delimiter}s"
        lines = [
            ("File", _joined(self.format, self.encoding, separator)),
            *self._shape(),
            *((name.capitalize(), _joined(source.heading, source.range)) for name, source in self.sources.items()),
            ("Numbers", _joined(self.decimal and f"decimal {self.decimal}", self.currency and f"in {self.currency}")),
            ("Dates", (self.date_order or "").replace("_", " ")),
            ("Unused columns", listed(self.unused_columns, 12)),
            ("Skipped rows", self._skipped()),
            *(("Assumed", assumption) for assumption in self.assumptions),
        ]
        return [(label, text) for label, text in lines if text]

    def _shape(self) -> list[tuple[str, str]]:
        return []

    def _skipped(self) -> str:
        shown = ", ".join(str(skipped.row) for skipped in self.skipped_rows[:12])
        return f"{shown} and {self.skipped_row_count - 12} more" if self.skipped_row_count > 12 else shown


class TriangleReading(Reading):
    layout: Layout
    origin_months: int
    development_months: int
    development: Development
    """What the file's development labels were taken for."""
    basis: Basis
    basis_from: BasisSource
    valuation_date: str | None = None
    """The date of the latest diagonal, by its origins and ages. Null where the origins have no calendar dates."""

    def _shape(self) -> list[tuple[str, str]]:
        development = f"{_PERIODS.get(self.development_months, 'even')} development"
        return [
            ("Layout", self.layout),
            (
                "Grain",
                f"{_PERIODS[self.origin_months]} origins, {development} from {self.development.replace('_', ' ')}",
            ),
            ("Basis", f"{self.basis}, from the {self.basis_from}"),
        ]


class ClaimsReading(Reading):
    rows: int
    """The rows of claims that were read."""


class Segment(Output, Generic[Data]):
    """With `kind` and the model added, this is one request of a batch."""

    name: str
    labels: dict[str, str]
    """Its value in each column of `segment_by`."""
    data: Data
    about: About | None = unless_absent()
    """What the file's titles say of the figures."""
    made_of: list[str] | None = unless_absent()
    """If it is a sum or a copy, the smallest segments whose claims it holds. A total must not have both."""


class LeftOut(Output):
    """A segment, or a sheet that may hold one, that is not in the data."""

    name: str
    reason: str


class TriangleImport(Output):
    data: TriangleData | list[Segment[TriangleData]]
    """The `data` of a reserve request; with `segment_by`, a list of segments."""
    read_as: TriangleReading
    """Of the first line, where a file has several. Each has its own ranges in its `provenance`."""
    warnings: list[Notice]
    about: About | None = unless_absent()
    """What the file's titles say of the figures, for the request's `about`."""
    left_out: list[LeftOut] | None = unless_absent()
    """All that the warnings say could not be read, by name."""


class ClaimsImport(Output):
    data: Columns | list[Segment[Columns]]
    """The `claims` of a severity request, or one period of a trend; with `segment_by`, a list of segments."""
    read_as: ClaimsReading
    warnings: list[Notice]
    about: About | None = unless_absent()
    """What the file's titles say of the figures, for the request's `about`."""
    provenance: DataProvenance | None = unless_absent()
    """For the `provenance` of a severity's `claims` or a trend's period. The run then repeats the warnings."""


@dataclass
class Notes:
    """Gathers, while a file is read, what its owner should be told."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    sources: dict[str, Provenance] = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)
    blanks: list[Box] = field(default_factory=list)
    """Blank cells where a number would have been read."""
    far_rows: list[Row] = field(default_factory=list)
    """The first of the rows that were skipped beyond those that the sheet holds."""
    far_row_count: int = 0
    unread: list[LeftOut] = field(default_factory=list)

    def warn(self, code: str, detail: str, cells: Collection[Cell] = (), level: Level | None = None) -> None:
        self.warnings.append(Notice(code=code, level=level or usual_level(code), detail=detail, cells=list(cells)))

    def warn_of_hidden_errors(self) -> None:
        if self.blanks:
            detail = (
                "In this format an error value, or a formula saved without its value, cannot be told from a blank. "
                f"Check {listed(dict.fromkeys(box.place for box in self.blanks))}, or save the file as xlsx."
            )
            self.warn("errors_read_as_blank", detail)

    def left_out(self, labels: Collection[Box], why: str) -> None:
        if labels:
            self.warn("rows_left_out", f"These rows hold amounts, but were left out {why}: {listed(labels)}.")

    def check_names(self, document: Document, stated_encoding: str | None, names: Collection[str]) -> None:
        """A code page cannot be told from its bytes. Only the names that are kept depend on it."""
        assumed = document.encoding == LEGACY_ENCODING and not stated_encoding
        if doubtful := [name for name in dict.fromkeys(names) if "\ufffd" in name or (assumed and not name.isascii())]:
            detail = f"The file is not all UTF-8, and was read as {document.encoding}. Check: {listed(doubtful)}."
            self.warn("encoding_assumed", f"{detail} If these look wrong, set encoding.")

    def reading(
        self, document: Document, numbers: NumberFormat, order: DateOrder | None, used: set[tuple[str | None, int]]
    ) -> dict[str, Any]:
        """The fields of `Reading`, given the sheet and number of each row that was used."""
        names = {name for name, _ in used}
        sheets = [sheet for sheet in document.sheets if sheet.name in names]
        skipped = [(sheet.name, row) for sheet in sheets for row in sheet.rows if (sheet.name, row.number) not in used]
        skipped += [(None, row) for row in self.far_rows]
        return {
            "format": document.format,
            "encoding": document.encoding,
            "delimiter": document.delimiter,
            "decimal": numbers.decimal,
            "currency": numbers.currency,
            "date_order": order,
            "sources": self.sources,
            "unused_columns": list(dict.fromkeys(self.unused_columns)),
            "skipped_row_count": len(skipped) - len(self.far_rows) + self.far_row_count,
            "skipped_rows": [
                SkippedRow(sheet=name, row=row.number, text=str(row)) for name, row in skipped[:MOST_LISTED_ROWS]
            ],
            "assumptions": self.assumptions,
        }


def provenance_of(
    file: File, options: FileOptions, sources: dict[str, Provenance], warnings: list[Notice]
) -> DataProvenance:
    """What travels with the data into a run. A run finds the missing cells for itself."""
    kept = [warning for warning in gravest_first(warnings) if warning.code != "missing_cells"][:_MOST_WARNINGS_KEPT]
    return DataProvenance(
        file_name=options.file_name,
        sha256=file.sha256,
        ranges={name: source.range[-200:] for name, source in sources.items()},
        warnings=[
            FileWarning(
                code=it.code, level=it.level, detail=tidy(it.detail)[:LONGEST_REMARK], cells=it.cells[:MOST_NAMED_CELLS]
            )
            for it in kept
        ],
    )


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
