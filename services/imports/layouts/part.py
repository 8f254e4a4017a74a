"""One extract, made into the data of each of its segments."""

from dataclasses import dataclass, field

from engine.about import About
from engine.refusal import Refusal
from engine.reserving.data import TriangleData
from engine.schema import Notice
from services.imports.files.document import Document, File
from services.imports.labels.names import subject
from services.imports.labels.periods import last_day
from services.imports.layouts.coarsening import coarsened, coarser_grain
from services.imports.layouts.doubts import check_alike, check_balance_sheet, check_blanks, check_valuation
from services.imports.layouts.extract import Extract
from services.imports.layouts.placing import Placed, place
from services.imports.layouts.ratios import ratio_scales
from services.imports.layouts.segments import note_similar, segment_name
from services.imports.layouts.surroundings import about_sheet
from services.imports.layouts.triangle_data import Assembler, validated
from services.imports.options import FileLimits, TriangleOptions
from services.imports.result import Notes, TriangleReading
from services.imports.sheet import Key


@dataclass
class Part:
    """Segments that share a layout, a timeline and a basis."""

    extract: Extract
    notes: Notes
    """What holds for all of them."""
    read_as: TriangleReading
    about: About
    data: dict[Key, TriangleData] = field(default_factory=dict)
    warnings: dict[Key, list[Notice]] = field(default_factory=dict)
    refusals: dict[Key, Refusal] = field(default_factory=dict)


def read_part(extract: Extract, file: File, document: Document, options: TriangleOptions, notes: Notes) -> Part:
    check_alike(extract, notes)
    placed = place(extract, document.delimiter, options, file.limits, notes)
    timeline = placed.timeline
    sparse = extract.layout in ("long", "transactions") and placed.basis == "incremental"
    absent_is_zero = options.absent == "zero" or (sparse and not options.absent)
    if absent_is_zero:
        notes.assumptions.append("A past cell that has no row in the file had no movement, and is zero.")
    scales = ratio_scales(extract, placed.numbers, options, notes)
    premiums = [heading for heading in notes.unused_columns if subject(heading) == "premium"]
    assembler = Assembler(timeline, placed.numbers, placed.basis, options, absent_is_zero, scales, premiums)
    grain = coarser_grain(timeline, options)
    if grain != (timeline.origin_months, timeline.step):
        notes.assumptions.append(
            f"Origins of {timeline.origin_months} months, with ages {timeline.step} months apart, were added up."
        )
    about = _about(extract, placed, file, options, notes)
    if document.hides_errors:
        check_blanks(extract, notes)
    note_similar(placed.segments, notes)
    notes.check_names(document, options.encoding, [*timeline.origins.labels, *map(segment_name, placed.segments)])
    read_as = TriangleReading(
        **notes.reading(document, placed.numbers, placed.order, extract.rows_used()),
        layout=extract.layout,
        origin_months=grain[0],
        development_months=grain[1],
        development=timeline.development,
        basis=placed.basis,
        basis_from=placed.basis_from,
        valuation_date=last_day(timeline.end) if timeline.end else None,
    )
    part = Part(extract, notes, read_as, about)
    _assemble(part, placed, assembler, grain, file.limits)
    return part


def _about(extract: Extract, placed: Placed, file: File, options: TriangleOptions, notes: Notes) -> About:
    sheets = file.surroundings(options)
    sheet = next(sheet for sheet in sheets if sheet.name == extract.sheet)
    check_balance_sheet(extract, sheet, notes)
    about = about_sheet(extract.titles["paid"], sheet, sheets, placed.numbers, extract.rival_titles)
    if not options.valuation:
        check_valuation(about, placed.timeline, notes)
        return about
    end = placed.timeline.end
    return about.model_copy(update={"valuation_date": end and last_day(end)})


def _assemble(part: Part, placed: Placed, assembler: Assembler, grain: tuple[int, int], limits: FileLimits) -> None:
    limits.check_segments(len(placed.segments))
    cells = 0
    for key, segment in placed.segments.items():
        own = Notes()
        try:
            positions, ages, _ = assembler.frame(segment)
            cells += len(positions) * len(ages) * len(segment.losses)
            if cells <= limits.triangle_cells:
                fine = assembler.assemble(segment, own)
                data = coarsened(fine, placed.timeline, grain, assembler.options, own)
                part.data[key] = data if data is fine else validated(**dict(data))
                # Cells of the finer grain would point at the wrong amounts.
                part.warnings[key] = own.warnings if data is fine else [it.but(cells=[]) for it in own.warnings]
        except Refusal as refusal:
            part.refusals[key] = refusal
        limits.check_triangle_cells(cells)
