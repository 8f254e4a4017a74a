"""A place for each disclosure that ASOP 43 (Actuarial Standards Board 2007, section 4) asks of a claim estimate.

What the runs show is filled in. The rest is the actuary's own to say, so it is asked for and never guessed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from engine.refusal import listed
from services.reports.close import Close
from services.reports.lines import spelt_out
from services.reports.outline import Outline
from services.reports.pack.choices import in_words
from services.reports.record import Json
from services.reports.styles import amount
from services.reports.words import method_name, phrase

EVERY = 1000
"""More names than any list here has, so that none is cut short."""
NO_REASON = "none with the model; the history may have one."


@dataclass(frozen=True)
class Disclosure:
    title: str
    known: Sequence[str]
    asked: str = ""
    """What the actuary has still to state."""


def disclosures(close: Close, whole: Outline) -> list[Disclosure]:
    about, request = close.about, spelt_out(close.valuation)
    lines = request.get("segments") or [{**request, "name": close.title or "The one triangle"}]
    doubts = dict.fromkeys(phrase([it.code]).lower() for it in whole.warnings if it.level != "note")
    warned = [f"The checks ask for attention to: {listed(doubts, EVERY)}. See the warnings."] * bool(doubts)
    return [
        _stated("Purpose and use", about.get("purpose"), "The intended purpose", "Any adjustment for several uses."),
        Disclosure("Limitations", warned, "Any limits of data, time or staff that constrained the analysis."),
        Disclosure("Scope: the measure", list(_measure(close, request)), "Which of these is the intended measure."),
        _stated(
            "Scope: recoverables",
            about.get("reinsurance") and f"Reinsurance: {about['reinsurance']}.",
            "Whether it is gross or net of reinsurance",
            "How salvage, subrogation and the risk of not collecting are treated.",
        ),
        Disclosure("Scope: expenses", ["Those that the triangles hold."], "Which claim adjustment expenses they hold."),
        Disclosure("Scope: the claims", list(map(_claims, lines)), "The kinds of loss and the territories."),
        _stated(
            "Dates",
            about.get("valuation_date") and f"The valuation date is {about['valuation_date']}.",
            "The valuation date",
            "The accounting date, and the review date.",
        ),
        Disclosure(
            "Risks and uncertainties",
            [*whole.story.answer[:2], *filter(None, [whole.story.track_record])],
            "Specific risks that the history does not show.",
        ),
        Disclosure(
            "Events, assumptions and reliances",
            [_methods(lines), *filter(None, [about.get("notes")])],
            "Significant events, and assumptions or data that others supplied.",
        ),
        Disclosure("Basis of the range", [_range(whole)]),
        _changes(close),
        Disclosure(
            "Prescribed assumptions and deviations",
            [],
            "Anything that the law prescribes, any reliance for which responsibility is disclaimed, and any material "
            "departure from the standard.",
        ),
    ]


def _stated(title: str, fact: str | None, lacking: str, asked: str) -> Disclosure:
    return Disclosure(title, [fact], asked) if fact else Disclosure(title, [], f"{lacking}. {asked}")


def _measure(close: Close, request: Json) -> Iterator[str]:
    whole = close.whole
    if not close.is_reliable:
        yield "A critical warning says not to use these figures."
    mean = "" if whole.unpaid["mean"] is None else f", and the mean of the simulation {amount(whole.unpaid['mean'])}"
    yield f"The point estimate is {amount(whole.estimate)}{mean}. Neither is discounted or has a margin."
    if whole.booked is not None:
        yield f"The booked amount is {amount(whole.booked)}."
    if whole.discounted is not None:
        own = "; some segments have their own" * any(it.get("discount") for it in request.get("segments", ()))
        yield f"The discounted mean is {amount(whole.discounted)} ({in_words(request['discount'])}{own})."


def _claims(line: Json) -> str:
    origins, ages = line["data"]["origins"], line["data"]["ages"]
    return f"{line['name']}: origins {origins[0]} to {origins[-1]}, with data up to {ages[-1]} months."


def _methods(lines: Sequence[Json]) -> str:
    users: dict[str, list[str]] = {}
    for line in lines:
        users.setdefault(method_name(line["model"]["method"]), []).append(line["name"])
    told = "; ".join(f"{method} for {listed(names, EVERY)}" for method, names in users.items())
    return f"{told}. The choices are listed with the data, which Runoff has not reconciled to the accounts."


def _range(whole: Outline) -> str:
    return (
        f"Percentiles of a simulation ({whole.story.subject}). It is a range of what may finally be paid, and not of "
        "reasonable estimates."
    )


def _changes(close: Close) -> Disclosure:
    title = "Changes since the last estimate"
    if close.movement is None:
        return Disclosure(title, ["No earlier estimate is compared."], "If there was one, what changed and why.")
    steps = close.movement.result["assumptions"]
    known = [
        f"{step['segment'] + ': ' if step['segment'] else ''}{step['change'].rstrip('.')}. "
        f"Effect: {amount(step['amount'], close.whole.estimate)}. Reason: {step['reason'] or NO_REASON}"
        for step in steps
    ]
    asked = "The reasons that are not given." * any(not step["reason"] for step in steps)
    return Disclosure(title, known or ["The models and their assumptions are unchanged."], asked)
