"""From an extract to its timeline and basis, whether its rows are cells or are to be added up."""

from dataclasses import dataclass

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Basis
from services.imports.columns import Codes, joint_codes
from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.numbers import NumberFormat, is_blank, is_number, number_format
from services.imports.labels.periods import find_date_order, is_period
from services.imports.layouts.basis import find_basis
from services.imports.layouts.extract import SOURCES, VOLUMES, Extract
from services.imports.layouts.records import Records
from services.imports.layouts.snapshots import note_departures
from services.imports.layouts.sums import first_repeat, row_entries, summed_entries
from services.imports.layouts.timeline import Timeline, read_timeline
from services.imports.layouts.transactions import has_irregular_dates, sum_ledger
from services.imports.layouts.triangle_data import Sorted, given_twice, known_amounts, refuse_repeats, sort_entries
from services.imports.options import NO_COLUMN, DateOrder, Delimiter, FileLimits, TriangleOptions
from services.imports.problems import choice
from services.imports.result import BasisSource, Notes
from services.imports.sheet import Key, first_boxes


@dataclass(frozen=True)
class Placed:
    numbers: NumberFormat
    order: DateOrder | None
    timeline: Timeline
    segments: dict[Key, Sorted]
    basis: Basis
    basis_from: BasisSource


def place(
    extract: Extract, delimiter: Delimiter | None, options: TriangleOptions, limits: FileLimits, notes: Notes
) -> Placed:
    if extract.records is None:
        entries = extract.losses
        origins, stages = first_boxes([e.origin for e in entries]), first_boxes([e.development for e in entries])
        order = find_date_order([*origins.values(), *stages.values()], options.date_order)
        return _place_cells(extract, _numbers(extract, delimiter, options), options, order, notes)
    records = extract.records.only(*SOURCES)
    origins, stages = records.frame.first_boxes(records.origin), records.frame.first_boxes(records.development)
    order = find_date_order([*origins.values(), *stages.values()], options.date_order)
    counted = all(read_lag(text) and not is_period(text) for text in stages)
    irregular = has_irregular_dates(origins, order) or has_irregular_dates(stages, order, extract.development_heading)
    repeat = None if irregular or options.layout == "transactions" else first_repeat(records)
    payments = bool(repeat) and counted and names.dates_movements(extract.development_heading)
    if options.layout == "transactions" or (not options.layout and (irregular or payments)):
        return _place_transactions(extract, records, counted, delimiter, options, order, limits, notes)
    # Under a valuation, a cell that is given twice may be one that is left out.
    if repeat and not options.valuation:
        raise given_twice(*repeat, extract, notes.unused_columns, options)
    extract.entries = row_entries(extract.records, limits)
    return _place_cells(extract, _numbers(extract, delimiter, options), options, order, notes)


def _numbers(extract: Extract, delimiter: Delimiter | None, options: TriangleOptions) -> NumberFormat:
    """Text after a stated valuation does no harm. Without one, the refusal offers one that may cut it off."""
    boxes = [entry.amount for own in extract.entries.values() for entry in own]
    try:
        own = extract.records.amount_boxes() if extract.records else boxes
        return number_format(own, options.decimal, delimiter, leave_text=bool(options.valuation))
    except Refusal as refusal:
        if any(not is_blank(box.value) and not is_number(box.value) for box in boxes):
            labels = [*dict.fromkeys(entry.origin.text for entry in extract.losses)]
            ends = dict.fromkeys((labels[0], labels[-1]))
            last = max(ends) if all(map(is_period, ends)) else labels[-1]
            refusal.choices.append(choice(f"Leave out what follows the end of {last}", valuation=last))
        raise


def _place_transactions(
    extract: Extract,
    records: Records,
    counted: bool,
    delimiter: Delimiter | None,
    options: TriangleOptions,
    order: DateOrder | None,
    limits: FileLimits,
    notes: Notes,
) -> Placed:
    """`counted` is whether development is given as lags or numbered periods, and not as dates."""
    extract.layout, extract.records = "transactions", records
    unsuited = ("per_exposure", "dash") if counted else ("first_age", "per_exposure", "dash")
    options.forbid(*unsuited, because="it does not apply to transactions")
    for volume in VOLUMES:
        if volume in notes.sources:
            if getattr(options, volume) not in (None, NO_COLUMN):
                options.forbid(volume, because="transactions do not give one for each origin")
            notes.unused_columns.append(notes.sources.pop(volume).heading)
    numbers = _numbers(extract, delimiter, options)
    if not counted:
        timeline, basis, basis_from = sum_ledger(extract, records, numbers, options, order, limits, notes)
        return Placed(numbers, order, timeline, sort_entries(extract, timeline), basis, basis_from)
    cells = records.frame.columns[records.origin].codes, records.frame.columns[records.development].codes
    extract.entries = summed_entries(records, cells, np.ones(len(records.frame), dtype=bool), numbers, limits, notes)
    placed = _place_cells(extract, numbers, options, order, notes)
    if placed.basis == "cumulative":
        positions, ages = _row_places(records, cells, placed.timeline)
        note_departures(records, (positions, ages), ages > 0, placed.timeline, numbers, notes)
    return placed


def _row_places(records: Records, labels: tuple[Codes, Codes], timeline: Timeline) -> Codes:
    """Each row's position and age, on the first axis. Both are 0 for a row that is left out."""
    _, firsts, inverse = np.unique(joint_codes(*labels), return_index=True, return_inverse=True)
    box = records.frame.box
    pairs = ((box(row, records.origin).text, box(row, records.development).text) for row in firsts.tolist())
    places: Codes = np.array([timeline.places.get(pair, (0, 0)) for pair in pairs])[inverse].T
    return places


def _place_cells(
    extract: Extract, numbers: NumberFormat, options: TriangleOptions, order: DateOrder | None, notes: Notes
) -> Placed:
    timeline = read_timeline(extract, numbers, options, order, notes)
    if not options.to_origin_months and (options.origin_months or 0) <= timeline.origin_months:
        options.forbid("year_start", because="it applies only to transactions, and to origins that are added up")
    needed = [entry.amount for entry in extract.losses if timeline.place(entry)]
    numbers.refuse_text(needed)
    segments = sort_entries(extract, timeline)
    if extract.layout != "transactions":
        refuse_repeats(segments, extract, notes.unused_columns, options)
        notes.blanks += [box for box in needed if box.value == ""]
    elif not options.basis and names.dates_movements(extract.development_heading):
        return Placed(numbers, order, timeline, segments, "incremental", "layout")
    triangles = {
        source: [known_amounts(segment.losses.get(source, {}), numbers) for segment in segments.values()]
        for source in extract.titles
    }
    return Placed(numbers, order, timeline, segments, *find_basis(options.basis, extract.titles, triangles, notes))
