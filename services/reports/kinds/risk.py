"""The risk measures of a reserve or a portfolio, each present only if it was asked for."""

from collections.abc import Iterator

from services.reports.record import Json
from services.reports.story import Section, Shelf
from services.reports.styles import amount, level, percent

SECTIONS = (
    ("Discounting", "The present value of the unpaid claims at the valuation.", ("discounted",)),
    (
        "One-year risk",
        "The next year's payments, plus the reserve set at its end, less today's reserve. Positive is a loss.",
        ("one_year",),
    ),
    ("Margins", "", ("risk_margin", "risk_adjustment", "confidence_level")),
    ("Actual against expected", "Payments since the valuation, placed among those simulated.", ("actual_vs_expected",)),
)


def measure_name(table: Json) -> str:
    return f"{level(table['p'])} {'TVaR' if table['measure'] == 'tvar' else 'VaR'}"


def answer(result: Json) -> Iterator[str]:
    if result.get("shift"):
        modelled = amount(result["shift"]["total"]["modelled"])
        yield f"The distribution is shifted to the booked amounts; the model's own mean is {modelled}."
    if (discounted := result["discounted"]) and discounted["total"]["mean"] is not None:
        yield f"Discounted, the mean is {amount(discounted['total']['mean'])}."
    if one_year := result["one_year"]:
        point = one_year["value_at_risk"]
        yield f"Over one year, the {level(point['p'])} point of the development loss is {amount(point['value'])}."
        if one_year.get("drift"):
            drift, rest = amount(one_year["drift"]), amount(one_year["risk_without_drift"])
            yield f"That is an expected {drift} and a further {rest}."
    if margin := result["risk_margin"]:
        rate = level(margin["cost_of_capital"])
        yield f"The risk margin, at a cost of capital of {rate}, is {amount(margin['amount'])}."
    if adjustment := result["risk_adjustment"]:
        yield f"The risk adjustment, by {measure_name(adjustment)}, is {amount(adjustment['total']['amount'])}."
    if booked := result["confidence_level"]:
        yield f"The booked {amount(booked['booked'])} is enough in {percent(booked['p'])} of the iterations."
    if later := result["actual_vs_expected"]:
        actual, below = amount(later["total"]["actual"]), percent(later["total"]["percentile"])
        yield f"The {actual} paid since the valuation is more than in {below} of the iterations."


def sections(shelf: Shelf) -> list[Section]:
    return [Section(title, lead, shelf.take_all(*paths)) for title, lead, paths in SECTIONS]
