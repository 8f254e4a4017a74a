"""Where a calibrated answer comes from, in plain words."""

import math
from collections.abc import Iterator

from services.reports.extraction import table_of
from services.reports.record import Json
from services.reports.story import Section, Shelf
from services.reports.styles import amount, percent

INGREDIENTS = {
    "chain_ladder": "the chain ladder on all years' {}",
    "recent_chain_ladder": "the chain ladder on the latest three years' {}",
    "recent_cape_cod": "the latest three years' {} factors with premium (Cape Cod)",
    "reserves": "the {} reserves times their usual multiple",
}
WIDENERS = {
    "zeros": "the early years in which nothing was paid",
    "gap": "the gap between the projections and the anchor",
    "drift": "the recent surprises in incurred",
    "paid_only": "the lack of a history of case reserves",
}


def has_steps(fit: Json) -> bool:
    """Edition 1 has none, and a book with nothing to go on has none worth telling."""
    return bool(fit["method"] == "calibrated" and fit.get("steps") and fit["steps"]["mean"])


def section(model: Json, fit: Json, shelf: Shelf) -> Section:
    steps = fit["steps"]
    shelf.set_aside("fit.steps")
    rows = [
        {"step": "The projections, weighted", "weight": 1 - steps["anchor_weight"], "unpaid": steps["projected"]},
        {"step": "The anchor", "weight": steps["anchor_weight"], "unpaid": steps["anchor"]},
        {"step": "Their geometric mean", "unpaid": steps["blended"]},
        {"step": "With the book's drift", "unpaid": steps["blended"] * steps["drift_factor"]},
        {"step": "With the allowance for skew: the mean up to the last age", "unpaid": steps["mean"]},
    ]
    words = " ".join([*_projections(fit), *_mean(steps), *_spread(fit), *_additions(model)])
    return Section("Where the answer comes from", words, [table_of("From the projections to the mean", rows)])


def _projections(fit: Json) -> Iterator[str]:
    used = [row for row in fit["ingredients"] if row["weight"]]
    if not used:
        yield "The paid triangle cannot be projected."
        return
    named = (row["name"].split("_", 1) for row in used)
    parts = (
        f"{INGREDIENTS[kind].format(source)} gives {amount(row['unpaid'])} and counts for {percent(row['weight'])}"
        for (source, kind), row in zip(named, used, strict=True)
    )
    yield f"The model weighs several estimates of what will be paid up to the last age: {'; '.join(parts)}."
    yield "An estimate counts for less when its triangle is erratic."


def _mean(steps: Json) -> Iterator[str]:
    yield (
        f"The anchor, {amount(steps['anchor'])}, uses no development factors: it is what US insurers usually paid for "
        f"such case reserves, recent payments and volume. It counts for {percent(steps['anchor_weight'])}, and for "
        "more the less the projections can be trusted."
    )
    if steps["drift"]:
        yield (
            f"Incurred has lately run {'above' if steps['drift'] > 0 else 'below'} its pattern, and part of such a "
            f"drift usually carries on, which moves the estimate by {steps['drift_factor'] - 1:+.1%}."
        )
    yield f"The allowance for how such estimates turned out on average moves it by {steps['skew_factor'] - 1:+.1%}."


def _spread(fit: Json) -> Iterator[str]:
    steps, spread = fit["steps"], fit["spread"]
    factors = steps["spread_factors"]
    if steps["projected"]:
        yield (
            f"The spread is that of real outcomes for books like this. The projections' standard error is "
            f"{amount(spread['error'])} and they disagree by {amount(spread['disagreement'])}, which would give a "
            f"scale of {percent(factors['base'] * factors['noise'])}."
        )
    if causes := [f"{cause} (times {factors[name]:.2f})" for name, cause in WIDENERS.items() if factors[name] > 1.005]:
        yield f"It is widened for {', and for '.join(causes)}."
    yield (
        f"The scale used is {percent(spread['scale'])}: about two outcomes in three lie within a factor of "
        f"{math.exp(spread['scale']):.2f} of the median, if anything is paid. The chance that nothing more "
        f"is paid is {percent(steps['chance_of_nothing'])}, and that of net recoveries "
        f"{percent(steps['chance_of_recoveries'])}."
    )


def _additions(model: Json) -> Iterator[str]:
    if model.get("tail"):
        yield "All of that is up to the last age. The headline figures add the tail, with its own error."
    if model.get("systemic_risk"):
        yield "The headline percentiles are wider than this, by the systemic risk that was asked for."
