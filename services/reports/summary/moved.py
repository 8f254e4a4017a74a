"""Why the estimate moved, for the director: a few sentences, a waterfall and a table by line."""

from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose

from services.reports.chart import Chart
from services.reports.kinds.movement import waterfall
from services.reports.record import Json
from services.reports.styles import signed
from services.reports.summary.by_line import Sheet, grouped
from services.reports.summary.speech import Money, day, joined

STEPS = {
    "restated": "Corrections to past data",
    "paid": "Paid on earlier claims",
    "experience": "Earlier claims re-estimated",
    "dropped_origins": "Oldest years left out of the history",
    "new_origins": "New claims",
    "assumptions": "Changes of method",
}
MOST_DRIVERS, MINOR = 3, 0.2
MARGINS = {"risk_adjustment": "The risk adjustment", "risk_margin": "The risk margin"}
INTEREST = {"unwinding": "the passing of time", "curve": "the change in interest rates"}


@dataclass(frozen=True)
class Moved:
    words: str
    chart: Chart
    table: Sheet | None


def valued_at(valued: Json, is_short: bool = True) -> str | None:
    """The stated date, or else the end of the month that the data runs to."""
    month = valued["month"]
    end = month and f"{month}-{monthrange(*map(int, month.split('-')))[1]}"
    when = (valued["about"] or {}).get("valuation_date") or end
    return day(when, is_short) if when else None


def change(movement: Json, money: Money) -> str:
    """Such as "up $8.8m (5.2%) since 31 Dec 2006"."""
    opening, closing = (movement["walk"]["total"][side] for side in ("opening", "closing"))
    since = f"since {valued_at(movement['opening']) or 'the last valuation'}"
    if not money.shows(closing - opening):
        return f"unchanged {since}"
    relative = f" ({abs(closing / opening - 1):.1%})" if opening > 0 and money.shows(opening) else ""
    return f"{'up' if closing > opening else 'down'} {money.said(abs(closing - opening))}{relative} {since}"


def moved(movement: Json, money: Money) -> Moved:
    total, segments = movement["walk"]["total"], movement["walk"]["by_segment"] or []
    titles = STEPS | {"new_origins": f"{_new_business(movement['walk'])}, still unpaid"}
    if _has_dropped_line(movement["walk"]):
        titles["dropped_origins"] = "Business no longer included"
    steps = {name: title for name, title in titles.items() if any(money.shows(it[name]) for it in (total, *segments))}
    first, last = (valued_at(movement[side]) for side in ("opening", "closing"))
    first, last = (first, last) if first and last and first != last else ("Last estimate", "This estimate")
    ends = {first: total["opening"], last: total["closing"]}
    chart = waterfall("Why the estimate moved", ends, {steps[name]: total[name] for name in steps}, money.style)

    def cells(label: str, rows: list[Json]) -> list[str]:
        sums = {name: sum(row[name] for row in rows) for name in total}
        middle = (signed(sums[name], money.style) for name in steps)
        return [label, money.style.text(sums["opening"]), *middle, money.style.text(sums["closing"])]

    named = {row["segment"]: row for row in segments}
    groups = grouped({name: row["closing"] for name, row in named.items()})
    rows = [*(cells(label, [named[name] for name in names]) for label, names in groups), cells("Total", [total])]
    table = Sheet([first, *steps.values(), last], rows) if segments[1:] else None
    simulated = [*_interest(movement, money), *_margins(movement, money)] if movement["closing"]["reliable"] else []
    return Moved(" ".join([*_causes(movement["walk"], money), *simulated]), chart, table)


def _causes(walk: Json, money: Money) -> Iterator[str]:
    total = walk["total"]
    paid, new, experience = total["paid"], total["new_origins"], total["experience"]
    flows = [f"{money.said(abs(paid))} was {'paid' if paid < 0 else 'recovered'} on earlier claims"] * money.shows(paid)
    flows += [f"{_new_business(walk).lower()} added {money.said(new)}"] * money.shows(new)
    if flows:
        yield f"In the period, {', and '.join(flows)}."
    if money.shows(experience):
        way = "more" if experience > 0 else "less"
        yield f"Earlier claims are now expected to cost {money.said(abs(experience))} {way} than was thought."
    yield from _drivers(walk, money)
    yield from _dropped(walk, money)


def _has_dropped_line(walk: Json) -> bool:
    """A line that has merely run off has payments to show for it."""
    return any(row["opening"] and not (row["closing"] or row["paid"]) for row in walk["by_segment"] or ())


def _dropped(walk: Json, money: Money) -> Iterator[str]:
    """A year with nothing left to pay still shapes the pattern by which the other years are estimated."""
    dropped = walk["total"]["dropped_origins"]
    if not money.shows(dropped):
        return
    if _has_dropped_line(walk):
        yield f"Leaving out older years or whole lines {_effect(dropped, money)}."
        return
    rows = [row for part in walk["by_segment"] or [walk] for row in part["by_origin"]]
    on_others = sum(row["dropped_origins"] for row in rows if row["closing"])
    effects = {
        "dropping what they still had to pay": dropped - on_others,
        "estimating the other years without them": on_others,
    }
    if shown := [f"{cause} {_effect(amount, money)}" for cause, amount in effects.items() if money.shows(amount)]:
        yield f"The oldest years are no longer in the data: {', and '.join(shown)}."


def _effect(amount: float, money: Money) -> str:
    return f"{'added' if amount > 0 else 'took off'} {money.said(abs(amount))}"


def _new_business(walk: Json) -> str:
    """All of a line that the opening lacks counts as new, however old its claims are."""
    has_new_line = any(row["new_origins"] and not (row["opening"] or row["paid"]) for row in walk["by_segment"] or ())
    return "New claims and new lines" if has_new_line else "New claims"


def _drivers(walk: Json, money: Money) -> Iterator[str]:
    """The largest changes among the lines, or else among the periods of the claims."""
    lines = walk["by_segment"] or []
    amounts = {row["segment"]: row["experience"] for row in lines}
    if not lines[1:]:
        amounts = {f"the claims of {row['origin']}": row["experience"] for row in walk["by_origin"]}
    least = MINOR * max(map(abs, amounts.values()))
    largest = sorted(amounts.items(), key=lambda item: -abs(item[1]))[:MOST_DRIVERS]
    named = [
        f"{name} ({money.said(abs(amount))} {'more' if amount > 0 else 'less'})"
        for name, amount in largest
        if abs(amount) >= least and money.shows(amount)
    ]
    if named:
        yield f"The largest {'re-estimates are' if named[1:] else 're-estimate is'} in {joined(named)}."


def _interest(movement: Json, money: Money) -> Iterator[str]:
    steps = movement["discounted"]["total"] if movement["discounted"] else dict.fromkeys(INTEREST, 0)
    effects = [f"{cause} {_effect(steps[name], money)}" for name, cause in INTEREST.items() if money.shows(steps[name])]
    if effects and isclose(steps["opening"], movement["walk"]["total"]["opening"]):
        yield f"Discounting, which the last valuation did without, {_effect(steps['curve'], money)}."
    elif effects:
        yield f"After discounting, {' and '.join(effects)}."


def _margins(movement: Json, money: Money) -> Iterator[str]:
    for name, title in MARGINS.items():
        if total := movement[name] and movement[name]["total"]:
            then, now = total["opening"], total["closing"]
            if then and now:
                yield f"{title} went from {money.said(then)} to {money.said(now)}."
            elif then or now:
                other = "this valuation has" if then else "the last valuation had"
                yield f"{title} {'was' if then else 'is'} {money.said(then or now)}; {other} none."
