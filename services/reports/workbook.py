"""The workbook: a sheet for each table, with real numbers in formats that suit them."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, count
from typing import Any

import xlsxwriter

from engine.schema import Notice
from services.reports.chart import INK
from services.reports.outline import Outline, outline
from services.reports.record import Record
from services.reports.styles import LARGEST_IN_FULL, Style, Value
from services.reports.table import Mark, Table
from services.reports.warning_text import merged_lines
from services.reports.words import capitalised

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
LONGEST_NAME = 31
HEADING_ROW = 2
MOST_WARNINGS = 100
LOOKS: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 14, "font_color": INK},
    "heading": {"bold": True, "font_color": "#ffffff", "bg_color": INK, "text_wrap": True, "valign": "bottom"},
    "body": {},
    "total": {"bold": True, "top": 1},
    "ruled": {"top": 1},
    "prose": {"text_wrap": True, "valign": "top"},
    "link": {"font_color": INK, "underline": 1},
}


def workbook_bytes(record: Record) -> bytes:
    whole, out = outline(record), io.BytesIO()
    tables = whole.tables
    names = list(sheet_names(table.title for table in tables))
    with xlsxwriter.Workbook(out, {"constant_memory": True}) as book:
        writer = _Writer(book)
        writer.summary(whole, dict(zip(names, tables, strict=True)))
        for name, table in zip(names, tables, strict=True):
            writer.table(name, table)
    return out.getvalue()


def sheet_names(titles: Iterable[str]) -> Iterator[str]:
    """Within Excel's rules: short, distinct in any letter case, and without its reserved signs."""
    taken = {"summary", "history"}
    for title in titles:
        stem = _stem(title)
        suffixes = (f" {number}" if number > 1 else "" for number in count(1))
        names = (stem[: LONGEST_NAME - len(suffix)].rstrip() + suffix for suffix in suffixes)
        name = next(name for name in names if name.lower() not in taken)
        taken.add(name.lower())
        yield name


def _stem(title: str) -> str:
    """A long title loses its first parts, which it shares with its neighbours, and then its last words."""
    parts = [re.findall(r"[A-Za-z0-9%,.-]+", part.replace("'", "")) for part in title.split(": ")]
    while len(stem := " ".join(chain(*parts))) > LONGEST_NAME and stem.count(" "):
        parts = parts[1:] if len(parts) > 1 else [parts[0][:-1]]
    return capitalised(stem.rstrip(",")) or "Table"


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._look = cache(self._new_look)
        self._number_look = cache(
            lambda look, number_format, mark: self._look(look, number_format.excel(), False, mark)
        )

    def _new_look(self, look: str, number_format: str = "@", is_right: bool = False, mark: Mark | None = None) -> Any:
        """Text is formatted as text, so that editing a cell such as =1+1 does not make a formula of it."""
        align = {"align": "right"} if is_right else {}
        marked = {"bg_color": mark.tint, "font_strikeout": mark.is_struck} if mark else {}
        extra = {name: value for name, value in (align | marked).items() if value}
        return self._book.add_format(LOOKS[look] | {"num_format": number_format} | extra)

    def _text(self, sheet: Any, row: int, column: int, text: str, look: str, is_right: bool = False) -> None:
        # Long text in a cell formatted as text shows as ### in some versions of Excel.
        look = self._look(look, "@" if len(text) < 256 else "General", is_right)
        if text.startswith("<r>"):  # xlsxwriter would take it for its own rich-text markup, and not escape it
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
        else:
            sheet.write_string(row, column, text, look)

    def summary(self, whole: Outline, sheets: dict[str, Table]) -> None:
        sheet = self._book.add_worksheet("Summary")
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 36)
        sheet.set_column(1, 1, 100)
        sheet.fit_to_pages(1, 0)
        self._text(sheet, 0, 0, whole.title, "title")
        facts = [
            (whole.kind, whole.story.subject),
            *whole.about.items(),
            *_warning_facts(whole.warnings_at("critical")),
            *(("" if k else "Answer", sentence) for k, sentence in enumerate(whole.answer)),
            *_warning_facts(whole.warnings_at("caution")),
            *_warning_facts(whole.warnings_at("note")),
            *whole.provenance.items(),
        ]
        for row, texts in enumerate(facts, start=HEADING_ROW):
            for column, text in enumerate(texts):
                self._text(sheet, row, column, text, "prose")
        top = HEADING_ROW + len(facts) + 1
        self._text(sheet, top, 0, "Sheet", "heading")
        self._text(sheet, top, 1, "Table", "heading")
        for row, (name, table) in enumerate(sheets.items(), start=top + 1):
            sheet.write_url(row, 0, f"internal:'{name}'!A1", self._look("link"), name)
            self._text(sheet, row, 1, table.title, "body")

    def table(self, name: str, table: Table) -> None:
        sheet = self._book.add_worksheet(name)
        self._text(sheet, 0, 0, table.title, "title")
        if table.omitted:
            self._text(sheet, 1, 0, f"{table.omitted:,} further rows are left out. The run's JSON has them.", "body")
        numeric = table.numeric
        for k, heading in enumerate(table.headings):
            self._text(sheet, HEADING_ROW, k, heading, "heading", numeric[k])
        for k, width in enumerate(_widths(table)):
            sheet.set_column(k, k, width)
        for i, values in enumerate(table.rows):
            look = "total" if i in table.totals else "ruled" if i in table.rules else "body"
            for k, (value, style) in enumerate(zip(values, table.styles(i), strict=True)):
                self._cell(sheet, (HEADING_ROW + 1 + i, k), value, style, look, numeric[k], table.marks.get((i, k)))
        sheet.freeze_panes(HEADING_ROW + 1, sum(column.is_label for column in table.columns))
        sheet.set_landscape()
        sheet.repeat_rows(HEADING_ROW)

    def _cell(
        self, sheet: Any, at: tuple[int, int], value: Value, style: Style, look: str, is_right: bool, mark: Mark | None
    ) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(*at, value, self._look(look, "General", True))
        elif isinstance(value, int | float):
            sheet.write_number(*at, value, self._number_look(look, style.format(value), mark))
        elif value != "":
            self._text(sheet, *at, style.text(value), look, is_right)


def _warning_facts(warnings: Sequence[Notice]) -> Iterator[tuple[str, str]]:
    for warning in warnings[:MOST_WARNINGS]:
        yield f"{capitalised(warning.level)}: {warning.code}", warning.detail
        yield from (("", line) for line in merged_lines(warning))
        if warning.fix:
            yield "", f"Fix: {warning.fix.label}"


def _widths(table: Table) -> Sequence[int]:
    """A number too wide for its column shows as ###, so each column's extremes are measured."""
    widths = []
    for column, values in zip(table.columns, zip(*table.rows, strict=True), strict=True):
        numbers = [value for value in values if isinstance(value, int | float) and abs(value) < LARGEST_IN_FULL]
        shown = {*values[:50], min(numbers, default=0), max(numbers, default=0)}
        longest = max(len(text) for text in (*column.heading.split(), *map(column.style.text, shown)))
        widths.append(min(max(longest + 3, 13), 70))
    return widths
