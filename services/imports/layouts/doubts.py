"""What the titles of a file say against the way in which it was read."""

import re

from engine.about import About
from services.imports.labels.names import cover_in, mentions_averages
from services.imports.labels.periods import last_day
from services.imports.labels.titles import about_in
from services.imports.layouts.extract import SOURCES, VOLUMES, Extract
from services.imports.layouts.timeline import Timeline
from services.imports.result import Notes
from services.imports.sheet import Sheet

_BALANCE_SHEET = re.compile(
    r"and (?:all )?(?:previous|prior|earlier) years|from (?:the )?balance.sheet|balance.sheet years?"
    r"|(?:reserves?|liability) re-?estimated|cumulative \(?(?:redundancy|deficiency)",
    re.I,
)
_LAST_WEEK = 25


def check_alike(extract: Extract, notes: Notes) -> None:
    """By their titles: gross does not go with net, nor totals with averages."""
    titles = [extract.titles.get(source, []) for source in SOURCES]
    covers = {cover_in(own) for own in titles} - {None}
    if all(titles) and (len(covers) > 1 or len({any(map(mentions_averages, own)) for own in titles}) > 1):
        paid, incurred = (notes.sources[source].heading for source in SOURCES)
        detail = f'"{incurred}" may not go with "{paid}". Set incurred to another, or incurred=none.'
        notes.warn("incurred_doubtful", detail)
    of_paid, of_incurred, of_premium = (about_in([own]) for own in (*titles, extract.premium_titles))
    _note_differences("incurred_doubtful", "incurred", _differences(of_paid, of_incurred), notes)
    differences = _differences(of_paid, of_premium)
    if len({cover_in(titles[0]), cover_in(extract.premium_titles)} - {None}) > 1:
        differences.append("reinsurance")
    _note_differences("volume_doubtful", "premium", differences, notes)


def _note_differences(code: str, option: str, differences: list[str], notes: Notes) -> None:
    if differences:
        detail = f"The titles of paid and {option} differ in {' and '.join(differences)}, and nothing was converted."
        notes.warn(code, f"{detail} Put them on one footing in the file, or set {option}=none.")


def _differences(paid: About, other: About) -> list[str]:
    """A title that gives a currency but no unit speaks of single units."""
    facts: dict[str, list[object]] = {
        "currency": [own.currency and own.currency.replace("USD", "$") for own in (paid, other)],
        "unit": [own.unit or (own.currency and 1) for own in (paid, other)],
        "valuation date": [own.valuation_date for own in (paid, other)],
    }
    return [name for name, (first, second) in facts.items() if first and second and first != second]


def check_balance_sheet(extract: Extract, sheet: Sheet, notes: Notes) -> None:
    """Annual reports run off each year's whole reserve in a table that looks just like a triangle."""
    if extract.records or not any("later" in entry.development.text.lower() for entry in extract.losses):
        return
    texts = (value for row in sheet.rows for value in row.values if isinstance(value, str))
    if sign := next(filter(_BALANCE_SHEET.search, texts), None):
        detail = (
            f'"{sign[:80]}" suggests that the years are balance-sheet dates, each holding the claims of all years '
            "before it. A reserve on them counts claims many times over. Use a triangle by accident year."
        )
        notes.warn("balance_sheet_years", detail)


def check_valuation(about: About, timeline: Timeline, notes: Notes) -> None:
    """Ages such as 12, 24 under "as at 30 September" hide a short last diagonal."""
    end, said = timeline.end, about.valuation_date
    if end is None or said is None:
        return
    ours = last_day(end)
    if not (f"{ours[:8]}{_LAST_WEEK}" <= said <= f"{last_day(end + 1)[:8]}01"):
        detail = (
            f"The file says that it is valued at {said}, but its latest amounts are read as those at {ours}. "
            "If the latest diagonal is short, head its ages with their dates, or set last_diagonal_months in the data; "
            "if it holds projections, set valuation."
        )
        notes.warn("valuation_differs", detail)


def check_blanks(extract: Extract, notes: Notes) -> None:
    """For a format whose errors come back as blanks: any blank that matters may be one."""
    filled = {entry.origin.text for entry in extract.losses if entry.amount.value != ""}
    empty = {entry.origin.text: entry.amount for entry in reversed(extract.losses) if entry.origin.text not in filled}
    volumes = [entry.amount for volume in VOLUMES for entry in extract.entries.get(volume, ())]
    notes.blanks += [*empty.values(), *(box for box in volumes if box.value == "")]
    notes.warn_of_hidden_errors()
