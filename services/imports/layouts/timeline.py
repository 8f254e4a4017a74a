"""Where each amount belongs: its origin's position and its age."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import gcd

from services.imports.labels.numbers import NumberFormat
from services.imports.labels.periods import read_periods
from services.imports.layouts.ages import Ages, Label, Stages, read_ages
from services.imports.layouts.extract import Entry, Extract
from services.imports.layouts.origins import Origins, read_origins
from services.imports.options import DateOrder, TriangleOptions
from services.imports.problems import one_of, unreadable, without
from services.imports.result import Development, Notes
from services.imports.sheet import first_boxes

Place = tuple[int, int]
"""An origin's position, and an age in months."""

_OLDEST_AGE = 6_000


@dataclass(frozen=True)
class Timeline:
    development: Development
    origins: Origins
    origin_months: int
    step: int
    valuation: int
    """Months from the start of the oldest origin to the latest diagonal, were it a whole one."""
    last_diagonal_months: int | None
    places: dict[tuple[str, str], Place]
    """By origin label and development label. Those that are left out, or in the future, have none."""

    @cached_property
    def opening(self) -> int:
        """Like `valuation`, for the earliest diagonal that has a row."""
        return min(position * self.origin_months + age for position, age in self.places.values())

    @property
    def end(self) -> int | None:
        """The calendar month that follows the valuation, if the origins have dates."""
        if self.origins.start is None or self.origins.fiscal:
            return None
        return self.origins.start + self.valuation - self.step + (self.last_diagonal_months or self.step)

    def place(self, entry: Entry) -> Place | None:
        return self.places.get((entry.origin.text, entry.development.text))


def read_timeline(
    extract: Extract, numbers: NumberFormat, options: TriangleOptions, order: DateOrder | None, notes: Notes
) -> Timeline:
    entries = extract.losses
    filled = [entry for entry in entries if numbers.read(entry.amount) is not None]
    if not filled:
        raise unreadable("The triangle has no amounts.")
    sizes = Counter(entry.origin.text for entry in filled)
    boxes = first_boxes([entry.origin for entry in entries])
    origins = read_origins(boxes, sizes, extract, options, order, notes)
    labels = [(origins.positions[entry.origin.text], entry.development.text) for entry in filled]
    nonzero = {label for label, entry in zip(labels, filled, strict=True) if numbers.read(entry.amount)}
    stages = Stages(first_boxes([e.development for e in entries]), extract.development_heading, set(labels), nonzero)
    ages = read_ages(stages, origins, options, order, notes)
    months = ages.origin_months
    _refuse_impossible_ages(zip(labels, filled, strict=True), ages, numbers)
    valuations = {label[0] * months + ages.of(label) for label in stages.filled if ages.of(label) > 0}
    valuations = _until_cut_off(valuations, origins, months, ages.shift, options, notes)
    latest, step, short = _diagonals(valuations, months)
    # A blank still marks a column of ages as there; under a valuation it may only precede the origin's first.
    youngest = min(ages.of(label) for label in stages.filled if ages.of(label) > 0) if ages.kind == "valuations" else 1
    places = {}
    for origin, stage in {(entry.origin.text, entry.development.text) for entry in entries}:
        position = origins.positions[origin]
        age = ages.of((position, stage))
        valuation = position * months + age
        age += step - short if short and valuation == latest else 0
        on_diagonal = (position * months + age - min(valuations)) % step == 0
        if age >= youngest and valuation <= latest and on_diagonal:
            places[origin, stage] = position, age
    return Timeline(ages.kind, origins, months, step, latest + (step - short if short else 0), short, places)


def _refuse_impossible_ages(filled: Iterable[tuple[Label, Entry]], ages: Ages, numbers: NumberFormat) -> None:
    for label, entry in filled:
        if ages.of(label) > _OLDEST_AGE:
            raise unreadable(
                f"{entry.development} makes origin {entry.origin.text} centuries old. Correct one of them."
            )
        if ages.of(label) <= 0 and numbers.read(entry.amount):
            detail = f"{entry.amount} is valued at {entry.development.text}, before origin {entry.origin.text} starts."
            raise unreadable(
                f"{detail} Correct it; if the origins run across the top, set layout=transposed.",
                "layout",
                one_of("layout", ["transposed"]),
            )


def cut_off(text: str) -> int:
    """The month that follows the stated valuation. A month's last day cannot be read in two orders."""
    period = read_periods([text], "day_first")[text] or read_periods([text], "month_first")[text]
    if period is None or (period.day and not period.ends_month):
        raise unreadable("Give valuation as a period or a month's last day, such as 2023Q4 or 2023-12-31.", "valuation")
    return period.start + period.months


def _until_cut_off(
    valuations: set[int], origins: Origins, months: int, shift: int, options: TriangleOptions, notes: Notes
) -> set[int]:
    if options.valuation is None:
        last = max(valuations, default=0)
    elif origins.start is not None and not origins.fiscal:
        last = cut_off(options.valuation) - origins.start + shift
    elif options.valuation in origins.labels:
        last = months * (origins.labels.index(options.valuation) + 1)
    else:
        detail = (
            f"These origins have no dates. Set valuation to the one at whose end to stop, such as {origins.labels[-1]}."
        )
        raise unreadable(detail, "valuation", one_of("valuation", reversed(origins.labels)))
    kept = {valuation for valuation in valuations if valuation <= last}
    if not kept:
        raise unreadable(
            "No amount is valued after its origin starts and by the valuation.", "valuation", [without("valuation")]
        )
    if len(kept) < len(valuations):
        notes.assumptions.append(f"Amounts valued after {options.valuation} are left out.")
    elif last - max(kept) >= months:
        raise unreadable(
            f"The file ends {last - max(kept)} months before {options.valuation}. Check valuation.",
            "valuation",
            [without("valuation")],
        )
    elif last > max(kept):
        detail = f"The file's latest amounts are {last - max(kept)} months before {options.valuation}"
        notes.warn("valuation_after_data", f"{detail}, so the reserve is the one at that earlier date.")
    return kept


def _diagonals(valuations: set[int], origin_months: int) -> tuple[int, int, int | None]:
    """The latest valuation, the step between diagonals, and the length of the last one if it is short."""
    *earlier, latest = sorted(valuations)
    step = gcd(origin_months, *(valuation - earlier[0] for valuation in earlier))
    short = latest - earlier[-1] if len(earlier) > 1 and latest - earlier[-1] < step else None
    if not short:
        step = gcd(step, latest - min(valuations))
    return latest, step, short
