"""From the file's development labels to ages in months."""

from dataclasses import dataclass
from math import gcd

from services.imports.labels import names
from services.imports.labels.lags import read_lag
from services.imports.labels.periods import Period, numbered_periods, read_periods
from services.imports.layouts.origins import GRAINS, Origins
from services.imports.options import DateOrder, TriangleOptions
from services.imports.problems import ambiguous, one_of, unreadable
from services.imports.result import Development, Notes
from services.imports.sheet import Box

Label = tuple[int, str]
"""An origin's position, and a development label."""


@dataclass(frozen=True)
class Stages:
    """The development labels of a file, and where it has amounts."""

    boxes: dict[str, Box]
    heading: str
    filled: set[Label]
    nonzero: set[Label]


@dataclass(frozen=True)
class Ages:
    kind: Development
    origin_months: int
    months: dict[str, int]
    """Each label's age; for valuations, the months since the oldest origin started."""
    shift: int = 0
    """By how many months `first_age` moved the valuations."""

    def of(self, label: Label) -> int:
        position, text = label
        return self.months[text] - (position * self.origin_months if self.kind == "valuations" else 0)


def read_ages(
    stages: Stages, origins: Origins, options: TriangleOptions, order: DateOrder | None, notes: Notes
) -> Ages:
    numbered = origins.numbered_months or names.months_in(stages.heading)
    periods = numbered_periods(stages.boxes, numbered) or read_periods(stages.boxes, order)
    dated = {text: period for text, period in periods.items() if period}
    lags = {text: lag for text in stages.boxes if (lag := read_lag(text))}
    understood = dated if 2 * len(dated) > len(periods) else lags
    for text, box in stages.boxes.items():
        if text not in understood:
            raise unreadable(
                f"Expected {'a valuation' if understood is dated else 'an age or a lag'}, but found {box}."
            )
    if understood is dated:
        return _from_valuations(stages, dated, origins, options, notes)
    unit = names.unit_in(next(iter(lags.values())).wording) or names.unit_in(stages.heading)
    numbers = {text: lag.number for text, lag in lags.items()}
    if (first := origins.first_number) is not None and _count_calendar_periods(stages, numbers, first):
        months = origins.months or options.origin_months or 12
        notes.assumptions.append(f"Origin and calendar periods are numbered alike, and last {months} months.")
        shift = (options.first_age or months) - months
        return Ages(
            "valuations", months, {text: months * (n - first + 1) + shift for text, n in numbers.items()}, shift
        )
    if _are_lags(set(numbers.values())):
        stated = options.development_months
        # A step longer than the file's origins can only be the one that they are to be added up to.
        regrouped = origins.months and stated and origins.months < stated <= (options.origin_months or 0)
        return _from_lags(stages, numbers, origins, unit if regrouped else stated or unit, options, notes)
    return _from_months(stages, numbers, origins, options, notes)


def _count_calendar_periods(stages: Stages, numbers: dict[str, int], first: int) -> bool:
    """Under a heading such as "payment period", numbers that never fall below their origin's are not lags."""
    later = [numbers[text] >= first + position for position, text in stages.filled if position]
    return names.counts_calendar_periods(stages.heading) and bool(later) and all(later)


def _are_lags(numbers: set[int]) -> bool:
    """1, 2, 3 count periods, whatever their length; 3, 6, 9 are months."""
    consecutive = {0, 1} <= numbers or {1, 2} <= numbers or any({n + 1, n + 2} <= numbers for n in numbers)
    return consecutive or (max(numbers) < 6 and numbers not in ({3}, {0, 3}))


def _from_lags(
    stages: Stages, numbers: dict[str, int], origins: Origins, unit: int | None, options: TriangleOptions, notes: Notes
) -> Ages:
    known = origins.months or options.origin_months
    if known and unit and known % unit:
        detail = f"Lags of {unit} months do not divide origins of {known}. Set development_months, or origin_months."
        raise unreadable(detail, "development_months", one_of("development_months", (g for g in GRAINS if g <= known)))
    grains = [(o, u) for o in GRAINS for u in GRAINS if o % u == 0 and known in (None, o) and unit in (None, u)]
    origin_months, step = _best_staircase(stages, numbers, sorted(grains, key=lambda pair: pair[0] // pair[1]))
    if not known:
        notes.assumptions.append(f"Origin periods last {origin_months} months. Otherwise set origin_months.")
    lowest = min(numbers.values())
    first_age = options.first_age or step * max(lowest, 1)
    months = {text: first_age + step * (number - lowest) for text, number in numbers.items()}
    return Ages("lags_from_1" if lowest else "lags_from_0", origin_months, months)


def _from_months(
    stages: Stages, numbers: dict[str, int], origins: Origins, options: TriangleOptions, notes: Notes
) -> Ages:
    lowest = min(numbers.values())
    step = gcd(*(number - lowest for number in numbers.values()), 12)
    origin_months = origins.months or options.origin_months
    if not origin_months:
        grains = sorted(((grain, 1) for grain in GRAINS if grain % step == 0), key=lambda pair: pair[0] != step)
        origin_months, _ = _best_staircase(stages, numbers, grains)
        notes.assumptions.append(f"Origin periods last {origin_months} months. Otherwise set origin_months.")
    shift = options.first_age - lowest if options.first_age else 0
    if not options.first_age and any(numbers[text] == 0 for _, text in stages.nonzero):
        if step != origin_months:
            detail = f"Ages that start at 0 could count from the origin's end, or from month {step}."
            raise ambiguous(
                f"{detail} Set first_age={origin_months} or first_age={step}.",
                "first_age",
                one_of("first_age", (origin_months, step)),
            )
        shift = step
        notes.assumptions.append(f"Ages count from the end of the origin period, so that 0 is {step} months.")
    return Ages("ages", origin_months, {text: number + shift for text, number in numbers.items()})


def _best_staircase(stages: Stages, numbers: dict[str, int], grains: list[tuple[int, int]]) -> tuple[int, int]:
    """The months per origin and per label that end the most origins on one diagonal; the first, on a tie."""
    last: dict[int, int] = {}
    for position, text in stages.filled:
        last[position] = max(last.get(position, 0), numbers[text])

    def on_diagonal(grain: tuple[int, int]) -> int:
        valuations = [position * grain[0] + number * grain[1] for position, number in last.items()]
        return valuations.count(max(valuations))

    best = max(grains, key=on_diagonal)
    developing = sum(number < max(last.values()) for number in last.values())
    if best != grains[0] and (on_diagonal(best) < 3 or 2 * on_diagonal(best) <= developing):
        option = "development_months" if len({unit for _, unit in grains}) > 1 else "origin_months"
        detail = f"The origins do not end on one diagonal, so the length of a period is unclear. Set {option}"
        raise ambiguous(f"{detail} to 12, 6, 3 or 1, or correct the ends of the rows.", option, one_of(option, GRAINS))
    return best


def _from_valuations(
    stages: Stages, periods: dict[str, Period], origins: Origins, options: TriangleOptions, notes: Notes
) -> Ages:
    (text, example), *_ = periods.items()
    if origins.start is None or origins.months is None:
        raise unreadable(f"Valuations such as {stages.boxes[text]} need origins that are all years, quarters or dates.")
    start, months = origins.start, origins.months

    def least(values: dict[str, int], labels: set[Label]) -> int:
        since = (values[text] - position * months for position, text in labels)
        return min((value for value in since if value >= 0), default=0)

    begins = {text: period.start - start for text, period in periods.items()}
    lead = least(begins, stages.nonzero)
    step = gcd(*(period.start - example.start for period in periods.values()), months)
    length = _months_covered(list(periods.values()), lead, least(begins, stages.filled), step)
    off_calendar = origins.fiscal != example.fiscal or (example.months > 1 and start % example.months)
    if (length is None or off_calendar) and not options.first_age:
        detail = f"The age of an origin at a valuation such as {stages.boxes[text]} is unclear. Set first_age"
        raise ambiguous(
            f"{detail} to the months from an origin's start to its first valuation, such as {step}.",
            "first_age",
            one_of("first_age", sorted({step, months})),
        )
    if length and length > example.months:
        notes.assumptions.append(f"Each valuation is named by the first of the {length} months that it closes.")
    ends = {text: begins[text] + (length if length is not None else 1) for text in periods}
    if any(period.day not in (None, 1) or period.months > 1 for period in periods.values()):
        ends = {text: begins[text] + _to_end(period) for text, period in periods.items()}
    labels = stages.nonzero or stages.filled
    shift = (
        options.first_age - min(ends[text] - position * months for position, text in labels) if options.first_age else 0
    )
    return Ages("valuations", months, {text: end + shift for text, end in ends.items()}, shift)


def _to_end(period: Period) -> int:
    """A date counts as the nearer end of its month."""
    return period.months if period.day is None else int(period.day > 15)


def _months_covered(periods: list[Period], lead: int, lead_of_zeros: int, step: int) -> int | None:
    """How far a valuation lies after the start of its label. None if the file does not say.

    January 2021 can mean its end, or the end of the quarter or year that it opens; 1 January can also
    mean the close of December. `lead` is the months from an origin's start to its first label.
    """
    if any(period.day not in (None, 1) or period.months > 1 for period in periods):
        return periods[0].months
    if lead == 0:
        return step
    if step > 1 and (lead + 1) % 3 == 0:
        return 1
    if periods[0].day is None:
        return 1 if step == 1 or lead % step else None
    return 0 if lead_of_zeros else None
