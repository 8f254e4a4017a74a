"""A file of triangles or transactions becomes the `data` of a reserve request."""

from collections.abc import Iterator
from copy import deepcopy

from engine.notices.merging import gravest_first
from engine.refusal import Refusal, listed
from engine.reserving.data import TriangleData
from engine.schema import Notice
from services.imports.choices import with_tried_choices
from services.imports.files.document import Document, File
from services.imports.layouts.basis import UNDECIDED
from services.imports.layouts.detection import find_lines, sheet_choices
from services.imports.layouts.lines import BY_SHEET, Line
from services.imports.layouts.long import read_long
from services.imports.layouts.part import Part, read_part
from services.imports.layouts.segments import in_segment, segment_labels, segment_name, segment_warnings
from services.imports.layouts.table import Table
from services.imports.layouts.wide import read_wide
from services.imports.options import DEFAULT_LIMITS, FileLimits, TriangleOptions
from services.imports.overlaps import parts_of
from services.imports.problems import choice
from services.imports.result import LeftOut, Notes, Segment, TriangleImport, provenance_of
from services.imports.sheet import Key

MOST_COMPARED = 200
"""No portfolio has more segments, and the search for sums grows with the square of their number."""


def import_triangle(content: bytes, options: TriangleOptions, limits: FileLimits = DEFAULT_LIMITS) -> TriangleImport:
    """Raises a Refusal, which names the place in the file, the option that settles it, and the choices for that."""
    return with_tried_choices(_read, File(content, limits), options)


def _read(file: File, options: TriangleOptions) -> TriangleImport:
    if not options.segment_by:
        options.forbid("skip_invalid_segments", because="it needs segment_by")
    notes = Notes()
    document, lines = find_lines(file.open(options), options, notes)
    parts, failed = _read_lines(lines, file, document, options)
    failed += [(line + key, own) for line, part in parts for key, own in part.refusals.items()]
    parts = [(line, part) for line, part in parts if part.data]
    _skip_or_refuse(failed, bool(parts), options, notes)
    triangles = [(segment_name(line + key), data) for line, part in parts for key, data in part.data.items()]
    # Each line has kept within the limits, and so must all of them together.
    file.limits.check_segments(len(triangles))
    file.limits.check_triangle_cells(sum(len(data.origins) * len(data.ages) for _, data in triangles))
    sums = _sums(dict(triangles))
    segments = [segment for line, part in parts for segment in _segments(line, part, file, options, notes, sums)]
    warnings = [*notes.warnings, *(it for name in sums for it in segment_warnings((name,), _holding(sums[name])))]
    for line, part in parts:
        warnings += segment_warnings(line, part.notes.warnings)
        warnings += [it for key, own in part.warnings.items() for it in segment_warnings(line + key, own)]
    abouts = {segment.about for segment in segments}
    return TriangleImport(
        data=segments if options.segment_by else segments[0].data,
        read_as=parts[0][1].read_as,
        warnings=gravest_first({(it.code, it.detail): it for it in warnings}.values()),
        about=abouts.pop() if len(abouts) == 1 else None,
        left_out=notes.unread or None,
    )


def _read_lines(
    lines: list[Line], file: File, document: Document, options: TriangleOptions
) -> tuple[list[tuple[Key, Part]], list[tuple[Key, Refusal]]]:
    """A line whose own amounts do not show their basis takes the one on which the other lines agree."""
    if lines[0].key:
        options = options.model_copy(update={"segment_by": [name for name in options.segment_by if name != BY_SHEET]})
    read = [_read_line(line, file, document, options) for line in lines]
    bases = {part.read_as.basis for own in read if not isinstance(own, Refusal) for part in own}
    parts, refusals = [], []
    for line, own in zip(lines, read, strict=True):
        if isinstance(own, Refusal) and own.detail.startswith(UNDECIDED) and len(bases) == 1:
            [basis] = bases
            own = _read_line(line, file, document, options.model_copy(update={"basis": basis}))
            for part in own if isinstance(own, list) else ():
                part.notes.warn("basis_inferred", f"It is read as {basis}, like the other lines. Set basis to be sure.")
        if isinstance(own, Refusal):
            refusals.append((line.key, own))
        else:
            parts += [(line.key, part) for part in own]
    return parts, refusals


def _read_line(line: Line, file: File, document: Document, options: TriangleOptions) -> list[Part] | Refusal:
    notes = Notes()
    try:
        if isinstance(line.found, Table):
            extracts = read_long(line.found, options, file.limits, notes)
        else:
            others = [] if line.key else sheet_choices([block.header.sheet for block in line.found], options)
            extracts = [read_wide(line.found, options, others, line.rival_titles, notes)]
        return [read_part(extract, file, document, options, deepcopy(notes)) for extract in extracts]
    except Refusal as refusal:
        if refusal.code == "limit_exceeded":
            raise
        return refusal


def _skip_or_refuse(
    failed: list[tuple[Key, Refusal]], has_others: bool, options: TriangleOptions, notes: Notes
) -> None:
    """A segment that makes no triangle is left out only if that was asked for, and others remain."""
    for key, own in failed:
        refusal = in_segment(key, own)
        if not has_others:
            raise refusal
        if not options.skip_invalid_segments:
            refusal.detail += " To leave out such segments, set skip_invalid_segments=true."
            refusal.choices.append(choice("Leave out such segments", skip_invalid_segments="true"))
            raise refusal
        notes.unread.append(LeftOut(name=segment_name(key), reason=own.detail))
        notes.warn("segment_left_out", refusal.detail, refusal.cells)


def _sums(triangles: dict[str, TriangleData]) -> dict[str, list[str]]:
    """The segments that hold others, each with those that it holds."""
    if not 1 < len(triangles) <= MOST_COMPARED:
        return {}
    parts = parts_of({name: vars(data) for name, data in triangles.items()})
    return {name: [it for it in triangles if it in parts[name]] for name in triangles if parts[name] != {name}}


def _holding(parts: list[str] | None) -> list[Notice]:
    detail = f"It seems to hold the claims of {listed(parts or ())}. A total that has them too counts them twice."
    return [Notice(code="holds_other_segments", detail=detail)] if parts else []


def _segments(
    line: Key, part: Part, file: File, options: TriangleOptions, notes: Notes, sums: dict[str, list[str]]
) -> Iterator[Segment[TriangleData]]:
    headings = [*[BY_SHEET] * len(line), *part.extract.segment_headings]
    for key, data in part.data.items():
        made_of = sums.get(segment_name(line + key))
        warnings = [*notes.warnings, *part.notes.warnings, *part.warnings[key], *_holding(made_of)]
        provenance = provenance_of(file, options, part.notes.sources, warnings)
        yield Segment[TriangleData](
            name=segment_name(line + key),
            labels=segment_labels(headings, line + key),
            data=data.model_copy(update={"provenance": provenance}),
            about=part.about if part.about.model_dump(exclude_none=True) else None,
            made_of=made_of,
        )
