"""A file of triangles or transactions becomes the `data` of a reserve request."""

from engine.notices.merging import gravest_first
from engine.refusal import Refusal, listed
from engine.reserving.data import Basis, TriangleData
from services.imports.files.document import open_document
from services.imports.labels.names import cover_in, mentions_averages
from services.imports.labels.numbers import NumberFormat, number_format
from services.imports.labels.periods import find_date_order
from services.imports.layouts.basis import find_basis
from services.imports.layouts.detection import extract_triangle
from services.imports.layouts.extract import SOURCES, VOLUMES, Extract, Key
from services.imports.layouts.segments import in_segment, segment_labels, segment_name, segment_warnings
from services.imports.layouts.timeline import Timeline, read_timeline
from services.imports.layouts.transactions import has_irregular_dates, transaction_basis, transaction_timeline
from services.imports.layouts.triangle_data import Assembler, Sorted, known_amounts, refuse_repeats, sort_entries
from services.imports.options import DEFAULT_LIMITS, NO_COLUMN, DateOrder, FileLimits, TriangleOptions
from services.imports.problems import too_large
from services.imports.result import BasisSource, Notes, Segment, TriangleImport, TriangleReading
from services.imports.sheet import first_boxes

Placed = tuple[Timeline, dict[Key, Sorted], Basis, BasisSource]


def import_triangle(content: bytes, options: TriangleOptions, limits: FileLimits = DEFAULT_LIMITS) -> TriangleImport:
    """Raises a Refusal, which names the place in the file and the option that settles it."""
    if not options.segment_by:
        options.forbid("skip_invalid_segments", because="it needs segment_by")
    notes = Notes()
    document = open_document(content, options, limits)
    extract = extract_triangle(document, options, notes)
    _check_alike(extract, notes)
    order = _settle_dates(extract, options, notes)
    amounts = (entry.amount for entries in extract.entries.values() for entry in entries)
    numbers = number_format(amounts, options.decimal, document.delimiter)
    place = _place_transactions if extract.layout == "transactions" else _place_cells
    timeline, segments, basis, basis_from = place(extract, numbers, options, order, notes)
    sparse = extract.layout in ("long", "transactions") and basis == "incremental"
    assembler = Assembler(
        timeline, numbers, basis, options, options.absent == "zero" or (sparse and not options.absent)
    )
    if assembler.absent_is_zero:
        notes.assumptions.append("A past cell that has no row in the file had no movement, and is zero.")
    data = _assemble_all(assembler, segments, limits, notes)
    notes.check_names(document, options.encoding, [*timeline.origins.labels, *map(segment_name, data)])
    read_as = TriangleReading(
        **notes.reading(document, numbers, order, extract.rows_used()),
        layout=extract.layout,
        origin_months=timeline.origin_months,
        development_months=timeline.step,
        development=timeline.development,
        basis=basis,
        basis_from=basis_from,
    )
    named = [
        Segment[TriangleData](name=segment_name(key), labels=segment_labels(extract.segment_headings, key), data=own)
        for key, own in data.items()
    ]
    return TriangleImport(
        data=named if options.segment_by else data[()], read_as=read_as, warnings=gravest_first(notes.warnings)
    )


def _check_alike(extract: Extract, notes: Notes) -> None:
    """By their titles: gross does not go with net, nor totals with averages."""
    titles = [extract.titles.get(source, []) for source in SOURCES]
    covers = {cover_in(own) for own in titles} - {None}
    if all(titles) and (len(covers) > 1 or len({any(map(mentions_averages, own)) for own in titles}) > 1):
        paid, incurred = (notes.sources[source].heading for source in SOURCES)
        detail = f'"{incurred}" may not go with "{paid}". Set incurred to another, or incurred=none.'
        notes.warn("incurred_doubtful", detail)


def _settle_dates(extract: Extract, options: TriangleOptions, notes: Notes) -> DateOrder | None:
    """The order of day and month, and with it whether a long file holds transactions."""
    entries = extract.losses
    origins, stages = first_boxes([e.origin for e in entries]), first_boxes([e.development for e in entries])
    order = find_date_order([*origins.values(), *stages.values()], options.date_order)
    irregular = has_irregular_dates(origins, order) or has_irregular_dates(stages, order, extract.development_heading)
    if extract.layout == "long" and (options.layout == "transactions" or (irregular and not options.layout)):
        extract.layout = "transactions"
        options.forbid("first_age", "per_exposure", "dash", because="it does not apply to transactions")
        for volume in VOLUMES:
            if extract.entries.pop(volume, None):
                if getattr(options, volume) not in (None, NO_COLUMN):
                    options.forbid(volume, because="transactions do not give one for each origin")
                notes.unused_columns.append(notes.sources.pop(volume).heading)
    else:
        options.forbid("year_start", because="it applies only to transactions")
    return order


def _place_cells(
    extract: Extract, numbers: NumberFormat, options: TriangleOptions, order: DateOrder | None, notes: Notes
) -> Placed:
    timeline = read_timeline(extract, numbers, options, order, notes)
    segments = sort_entries(extract, timeline)
    refuse_repeats(segments, notes.unused_columns)
    triangles = {
        source: [known_amounts(segment.losses.get(source, {}), numbers) for segment in segments.values()]
        for source in extract.titles
    }
    return timeline, segments, *find_basis(options.basis, extract.titles, triangles, notes)


def _place_transactions(
    extract: Extract, numbers: NumberFormat, options: TriangleOptions, order: DateOrder | None, notes: Notes
) -> Placed:
    basis, basis_from = transaction_basis(extract, options, order)
    timeline = transaction_timeline(extract, basis, options, order, notes)
    entries = extract.losses
    filled = {entry.amount.row for entry in entries if numbers.read(entry.amount) is not None}
    if blank := sorted({entry.amount.row for entry in entries} - filled):
        notes.warn("blank_amounts", f"These rows have no amount, and add nothing: {listed(blank)}.")
    return timeline, sort_entries(extract, timeline), basis, basis_from


def _assemble_all(
    assembler: Assembler, segments: dict[Key, Sorted], limits: FileLimits, notes: Notes
) -> dict[Key, TriangleData]:
    if len(segments) > limits.segments:
        raise too_large("The file has", limits.segments, "segments")
    data, refusals, cells = {}, [], 0
    for key, segment in segments.items():
        own = Notes()
        try:
            positions, ages, _ = assembler.frame(segment)
            cells += len(positions) * len(ages) * len(segment.losses)
            if cells <= limits.triangle_cells:
                data[key] = assembler.assemble(segment, own)
                notes.warnings += segment_warnings(key, own.warnings)
        except Refusal as refusal:
            refusals.append(in_segment(key, refusal))
        if cells > limits.triangle_cells:
            raise too_large("The triangles would have", limits.triangle_cells, "cells")
    if refusals and not (data and assembler.options.skip_invalid_segments):
        refusals[0].detail += " To leave out such segments, set skip_invalid_segments=true." if data else ""
        raise refusals[0]
    for skipped in refusals:
        notes.warn("segment_left_out", skipped.detail, skipped.cells)
    return data
