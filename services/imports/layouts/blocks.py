"""The rows of each wide triangle, told from the titles, totals and factors around them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from statistics import median

from services.imports.labels import names
from services.imports.labels.numbers import is_blank, is_number, readings
from services.imports.layouts.extract import VOLUMES
from services.imports.layouts.headers import ADDED_ORIGINS, MOST_TRIANGLES, Header, find_headers, is_origin_label
from services.imports.layouts.table import Table
from services.imports.options import TriangleOptions
from services.imports.problems import too_large
from services.imports.sheet import Row, Sheet

_TITLE_ROWS = 4
_MOST_TITLES = 8
_FACTORS = (0.5, 100)
_LAST_FACTORS = (0.9, 1.5)
_TIMES_SMALLER = 20


@dataclass(eq=False)
class Block:
    header: Header
    titles: list[str]
    """The nearest first."""
    rows: list[Row] = field(default_factory=list)
    strays: list[Row] = field(default_factory=list)
    """Rows of amounts that are neither origins, nor known to be totals or factors."""

    @property
    def subject(self) -> names.Subject | None:
        return next(filter(None, map(names.subject, self.titles)), None)

    @property
    def subject_behind_title(self) -> names.Subject | None:
        """What it holds if its title speaks of loss ratios, or of factors that its figures cannot be."""
        title = self.title
        return names.subject_of_ratios(title) or (None if self.holds_factors else names.subject_of_factors(title))

    @cached_property
    def holds_factors(self) -> bool:
        """By its figures: factors start above 1 and fall towards it, where amounts are larger or rise."""
        rows = [figures for row in self.rows if (figures := _figures(self.header, row))]
        longest = max(rows, key=len, default=[])
        return _are_factors([figure for row in rows for figure in row]) and (
            longest[0] >= longest[-1] and _LAST_FACTORS[0] < longest[-1] < _LAST_FACTORS[1]
        )

    @property
    def title(self) -> str:
        telling = [title for title in self.titles if names.subject(title)]
        others = [title for title in self.titles if not names.is_origin(title) and not names.is_development(title)]
        return next(iter(telling or others), "")

    @property
    def range(self) -> str:
        header = self.header
        left, right = min(header.label, header.run.start), max(header.label, header.run.stop - 1)
        right -= header.heading(header.label) == ADDED_ORIGINS
        first = header.row if self.rows[0] in header.sheet.rows[header.position : header.position + 4] else self.rows[0]
        return header.sheet.span(first, left, self.rows[-1], right)

    @cached_property
    def beside(self) -> Table:
        """The columns beside the triangle."""
        header = self.header
        columns = range(max(header.beside, default=-1) + 1)
        headings = [header.heading(column) if column in header.beside else "" for column in columns]
        return Table(header.sheet, Row(header.row.number, headings), self.rows)

    def __str__(self) -> str:
        return f'{self.range} ("{self.title[:60]}")' if self.title else self.range


def _figures(header: Header, row: Row) -> list[float]:
    """The file's decimal mark is not yet known, so a point is tried first."""
    values = [value for value in row.values[header.run.start : header.run.stop] if is_number(value)]
    return [next(filter(None, readings(value)[:2]), 0) if isinstance(value, str) else value for value in values]


def _are_factors(figures: list[float]) -> bool:
    return any(figure % 1 for figure in figures) and all(_FACTORS[0] < figure < _FACTORS[1] for figure in figures)


def subjects(blocks: list[Block]) -> dict[Block, names.Subject | None]:
    """What each block holds, by its titles as far as its figures and its neighbours bear them out."""
    found = {block: block.subject for block in blocks}
    for block, own in [*found.items()]:
        rivals = [other for other in blocks if not other.holds_factors and own in (None, other.subject)]
        if rivals and block.holds_factors:
            found[block] = "other"
    if all(own not in ("paid", "incurred", None) for own in found.values()):
        return {block: block.subject_behind_title or own for block, own in found.items()}
    return found


def find_blocks(sheet: Sheet, options: TriangleOptions) -> list[Block]:
    headers = find_headers(sheet, options)
    blocks = []
    for header in headers:
        later = [other.position for other in headers if other.position > header.position and header.overlaps(other)]
        body = header.sheet.rows[header.position + 1 : min(later, default=None)]
        for block in _split(header, body, options):
            _drop_trailing_rows(block)
            if any(header.filled(row) for row in block.rows):
                blocks.append(block)
            if len(blocks) > MOST_TRIANGLES:
                raise too_large("A sheet has", MOST_TRIANGLES, "triangles")
    for before, block in pairwise(blocks):
        if block.subject is None and any(map(names.line_in, _own_titles(block))):
            block.titles += _section_heading(before)
    return blocks


def _own_titles(block: Block) -> list[str]:
    return [title for title in block.titles if title != block.header.sheet.name]


def _section_heading(block: Block) -> list[str]:
    """A bare "Incurred claims" above the title "Motor" also holds for the lines that follow Motor."""
    titles = _own_titles(block)
    for position, title in enumerate(titles):
        if subject := names.subject(title):
            is_above_a_line = any(map(names.line_in, titles[:position])) and not names.line_in(title)
            return [title] if is_above_a_line and subject in ("paid", "incurred") else []
    return []


def _split(header: Header, body: list[Row], options: TriangleOptions) -> Iterator[Block]:
    """Triangles may share one heading row. The next starts where an origin comes again after a break.

    A table of premium or exposure below is set apart likewise, whatever origin it starts from.
    """
    segments = [c for c in header.beside if any(names.same_name(header.heading(c), n) for n in options.segment_by)]
    block, previous = Block(header, _titles(header)), header.row
    seen: dict[tuple[str, ...], list[str]] = {}
    between: list[str] = []
    under_other_headings = under_volume = False
    for position, row in enumerate(body):
        label, texts = row.text(header.label), _texts(row, header.run)
        key = (label, *map(row.text, segments))
        if not is_origin_label(label) and len(texts) > max(1, header.filled(row)):
            under_other_headings = bool(block.rows)
        elif not is_origin_label(label) and (not header.filled(row) or names.is_summary(label)):
            between = [*filter(None, [label, *texts]), *between][:_MOST_TITLES] if not header.filled(row) else between
            if any(names.subject(text) in VOLUMES for text in texts):
                under_volume |= _heads_a_table(block, body[position:], segments)
        elif under_other_headings or is_blank(label) or names.is_prior(label):
            block.strays += [row] if key not in seen and header.filled(row) else []
        else:
            remarks = _texts(row, [column for column in header.beside if column not in segments])
            if under_volume or (key in seen and (row.number > previous.number + 1 or remarks != seen[key])):
                yield block
                block, seen, under_volume = Block(header, between), {}, False
            if not block.rows:
                block.titles = [*(text for text in remarks if names.subject(text)), *between, *block.titles]
            block.rows.append(row)
            seen[key], between, previous = remarks, [], row
    yield block


def _heads_a_table(block: Block, rows: list[Row], segments: list[int]) -> bool:
    """Unlike a remark among the origins, a row of headings names them, or is followed by some that came before."""
    label, first = block.header.label, rows[0]
    below = [row for k, row in enumerate(rows) if row.number == first.number + k]
    later, before = ({tuple(map(row.text, (label, *segments))) for row in own} for own in (below, block.rows))
    return bool(block.rows) and (names.is_origin(first.text(label)) or bool(later & before))


def _texts(row: Row, columns: range | list[int]) -> list[str]:
    return [row.text(column) for column in columns if not is_blank(row.at(column)) and not is_number(row.at(column))]


def _titles(header: Header) -> list[str]:
    """The corner, the wording of the ages, the text above the triangle's own columns, and the sheet's name."""
    sheet, run = header.sheet, header.run
    shares_labels = run.start - header.label > 1 + sum(header.label < column < run.start for column in header.beside)
    empty = [column for column in header.beside if column < run.start and not header.below[0].at(column)]
    columns = [*run] if shares_labels else [*run, header.label, *empty]
    titles = _texts(header.row, [run.start] if shares_labels else [run.start, header.label, *empty])
    for row in reversed(sheet.rows[max(header.position - _TITLE_ROWS, 0) : header.position]):
        if is_origin_label(row.text(header.label)) or (header.filled(row) and row.at(header.label) != ""):
            break
        titles += _texts(row, columns)
    return [*titles, *filter(None, [sheet.name])]


def _drop_trailing_rows(block: Block) -> None:
    """Below the dated origins, a row with another label is an origin only if it continues the staircase."""
    header = block.header
    dated = [position for position, row in enumerate(block.rows) if is_origin_label(row.text(header.label))]
    for position in range(dated[-1] + 1, len(block.rows)) if len(dated) > 1 else ():
        before, last, own = (header.filled(row) for row in block.rows[position - 2 : position + 1])
        follows_square = before == last and block.rows[position].number > block.rows[position - 1].number + 1
        if own >= last or follows_square or _is_row_of_factors(block, position):
            block.strays += block.rows[position:]
            del block.rows[position:]
            return
    while not dated and len(block.rows) > 2 and _is_row_of_factors(block, len(block.rows) - 1):
        block.strays.append(block.rows.pop())


def _is_row_of_factors(block: Block, position: int) -> bool:
    figures, above = (_figures(block.header, block.rows[k]) for k in (position, position - 1))
    return _are_factors(figures) and bool(above) and median(above) > _TIMES_SMALLER * max(figures)
