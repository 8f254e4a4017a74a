"""What a caller may say about a file. Each option settles one thing that the file may leave open."""

import codecs
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from engine.reserving.data import Basis
from engine.schema import Text
from engine.starting import DESCRIBES_FIELDS
from services.imports.problems import BATCH_RUNS, conflicting, too_large, without
from services.settings import Settings

Layout = Literal["wide", "transposed", "long", "transactions"]
Delimiter = Literal["comma", "semicolon", "tab", "pipe", "space"]
Decimal = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]
Months = Annotated[Literal[1, 3, 6, 12], BeforeValidator(lambda value: int(value) if isinstance(value, str) else value)]
HeadingOrAmount = Annotated[Text, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]

NO_COLUMN = "none"

# Python has other codecs, such as punycode and unicode_escape, which no spreadsheet writes.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|ascii|cp\d|iso8859|mac-|koi8|shift_jis|euc_|gb|big5|tis-")


@dataclass(frozen=True)
class FileLimits:
    file_bytes: int = 64 * 2**20
    """Also of what a gzip file, or the needed columns of a Parquet file, unpack to."""
    unpacked_bytes: int = 64 * 2**20
    """Of all the parts of a workbook."""
    cells: int = 10_000_000
    triangle_cells: int = 1_000_000
    """Of all the triangles made from the file, which a few rows with distant dates can make huge."""
    segments: int = 5_000
    ledger_cells: int = 60_000_000
    """Of a long table that is read by columns, counting only the columns that are needed."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        body, cells = settings.max_body_bytes, settings.max_json_values
        return cls(body, body, cells, segments=settings.max_batch_runs, ledger_cells=settings.max_ledger_cells)

    def check_segments(self, count: int) -> None:
        if count > self.segments:
            raise too_large("The file has", self.segments, "segments", BATCH_RUNS)

    def check_triangle_cells(self, count: float) -> None:
        if count > self.triangle_cells:
            raise too_large("The triangles would have", self.triangle_cells, "cells")


DEFAULT_LIMITS = FileLimits()


class FileOptions(BaseModel):
    """Options arrive as text, from a query, a form or a command line; an empty one is not set."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=DESCRIBES_FIELDS)

    sheet: Text | None = None
    """The sheet of a workbook. By default every visible sheet is searched."""
    range: Text | None = None
    """The cells to read, headings included, such as `A29:K39`."""
    encoding: Text | None = None
    """The character set of a text file without a byte-order mark, such as `cp1250`."""
    delimiter: Delimiter | None = None
    """What separates the columns of a text file."""
    decimal: Decimal | None = None
    """The decimal mark. With `comma`, 1.234 is above a thousand."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/07/2021."""
    segment_by: list[Text] = Field(default=[], max_length=8)
    """Columns that split the file into segments, or `sheet` for a line on each sheet or under each title. Repeat the
    option, or separate the names with commas."""
    file_name: Text | None = None
    """Kept with the data, and shown in reports. A multipart form gives it."""

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, given: Any) -> Any:
        return {name: value for name, value in given.items() if value != ""} if isinstance(given, dict) else given

    @field_validator("segment_by", mode="before")
    @classmethod
    def _split_names(cls, given: Any) -> Any:
        items = [given] if isinstance(given, str) else given
        if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
            return given
        return [name.strip() for item in items for name in item.split(",") if name.strip()]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or _CHARACTER_SETS.match(name := codecs.lookup(name).name):
                return name
        except LookupError:
            pass
        raise ValueError("Name a character set, such as utf-8, utf-16-le, cp1252 or shift_jis")

    def forbid(self, *names: str, because: str) -> None:
        """An option that cannot apply is refused, never ignored."""
        for name in names:
            if getattr(self, name):
                raise conflicting(f"Remove the option {name}: {because}.", name, [without(name)])


class TriangleOptions(FileOptions):
    basis: Basis | None = None
    """Whether the file's amounts are cumulative or incremental."""
    layout: Layout | None = None
    """`wide`: a row per origin. `transposed`: a column per origin. `long`: a row per cell. `transactions`: summed."""
    origin: Text | None = None
    """The heading of the column of origins."""
    development: Text | None = None
    """The heading of the column of ages, lags, valuations or transaction dates."""
    paid: Text | None = None
    """The heading of the paid column; among wide triangles, the title or range of the paid one."""
    incurred: Text | None = None
    """Like `paid`, for paid plus case reserves. `none` leaves it out."""
    premium: Text | None = None
    """The heading of the premium column, or the title or range of its own table. `none` leaves it out."""
    exposure: Text | None = None
    """The same for exposure."""
    origin_months: Months | None = None
    """The length of an origin period. Transactions need it. Shorter dated origins are added up to it."""
    development_months: Months | None = None
    """The months from one age to the next."""
    to_origin_months: Months | None = None
    """Once the triangle is read, add its origins up to this length."""
    to_development_months: Months | None = None
    """Once the triangle is read, keep one age in so many months. By default, `to_origin_months`."""
    first_age: int | None = Field(default=None, gt=0, le=1200)
    """The age in months of the earliest development period, where the file's labels do not give it."""
    year_start: int | None = Field(default=None, ge=1, le=12)
    """The month in which origin years start, where rows are added up into them: 7 for July. January by default."""
    valuation: Text | None = None
    """The date or period, such as `2023-12-31` or `2023Q4`, after whose end amounts are left out."""
    absent: Literal["zero", "missing"] | None = None
    """A past cell that has no row at all. By default zero in a long incremental file, and missing elsewhere."""
    dash: Literal["zero", "missing"] | None = None
    """A dash in a past cell. Missing by default; Excel's accounting format shows zero that way."""
    per_exposure: bool = False
    """The file holds averages per unit of exposure: multiply them into amounts."""
    loss_ratios: Literal["fractions", "percent", "no"] | None = None
    """The file holds loss ratios: multiply them by premium. By default, if their title says so."""
    skip_invalid_segments: bool = False
    """Leave out, with a warning, the segments that make no triangle."""


class ClaimsOptions(FileOptions):
    amount: Text | None = None
    """The heading of the column of claim sizes."""
    count: Text | None = None
    """The heading of the column that says how many claims a row stands for. `none` leaves it out."""
    truncation: HeadingOrAmount | None = None
    """The heading of the column of truncation points, or one amount for every claim. `none` leaves it out."""
    limit: HeadingOrAmount | None = None
    """The heading of the column of policy limits, or one amount for every claim. `none` leaves it out."""
    censored: Text | None = None
    """The heading of the column that marks claims recorded at their limit. `none` leaves it out."""
    lower: Text | None = None
    """In a grouped table, the heading of the intervals' lower bounds."""
    upper: Text | None = None
    """In a grouped table, the heading of the intervals' upper bounds."""
    date: Text | None = None
    """The heading of the column of occurrence dates. `none` leaves it out."""
