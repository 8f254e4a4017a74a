"""The requests that begin a close, from the lines of a file or from an earlier close.

Each line is a run of its own, and the total names those runs. So a change to a line shows as soon as that one line
has run, with the same figures that the total will hold.
"""

from api.pages.book import Book
from api.pages.choices import MODELS
from api.pages.desk import Desk, Json, Stored, setting
from api.pages.form import Form, Reading
from api.pages.segments import separated, submit_line
from engine.analysis import DEFAULT_PERCENTILES
from engine.refusal import Refusal
from services.runs.limits import over_limit

# The director's page needs a low percentile for its range.
PERCENTILES = sorted({0.05, 0.25, *DEFAULT_PERCENTILES})


def start(desk: Desk, form: Form, reading: Reading) -> str:
    """Returns the id of the total, or of the only line."""
    if form.values["model"] not in MODELS:
        raise Refusal("invalid_request", "Choose one of the models.")
    book = _settled(desk, form, reading)
    lines, shared = book.lines, {"kind": "reserve", "percentiles": PERCENTILES, **form.simulation()}
    requests = [
        shared
        | {"name": line.name, "about": line.about, "data": line.data, "model": MODELS[form.values["model"]].options}
        for line in lines
    ]
    if len(lines) == 1:
        return desk.submit(requests[0] | {"name": form.values["name"].strip() or lines[0].name or "Pasted triangle"})
    segments = [{"name": request["name"], "run": submit_line(desk, request)} for request in requests]
    whole = {"kind": "portfolio", "name": form.name, "about": book.about, "correlation": {"type": "calibrated"}}
    return desk.submit(shared | whole | {"segments": segments})


def roll_forward(desk: Desk, prior: Stored, form: Form, reading: Reading) -> str:
    """Returns the id of the new close."""

    def roll(body: Json) -> str:
        return desk.submit(body, prior.run.id, "rolled_forward")

    book, levels = _settled(desk, form, reading, prior), prior.request["percentiles"]
    patch = [] if min(levels) < 0.5 else [setting("/percentiles", [PERCENTILES[0], *levels])]
    body = {"about": book.about, "name": form.name, "reason": f"Rolled forward to {form.source}", "patch": patch}
    if prior.run.kind != "portfolio":
        if len(book.lines) > 1:
            raise Refusal("conflicting_options", "The run being rolled forward has one line. Tick only that line.")
        [line] = book.lines
        return roll(body | {"data": line.data, "name": form.values["name"].strip() or line.name})
    dropped = [name for k, name in enumerate(prior.line_names) if form.values[f"drop.{k}"]]
    total = body | {"data": [{"name": line.name, "data": line.data} for line in book.lines], "without": dropped}
    # A draft says what each line becomes. The close itself names the lines' runs, and is one step in the history.
    draft = desk.open(roll(total))
    naming_lines = separated(desk, draft)
    desk.workspace.delete(draft.run.id)
    return roll(total | {"patch": patch + naming_lines})


def _settled(desk: Desk, form: Form, reading: Reading, prior: Stored | None = None) -> Book:
    book = Book.of(form, reading, prior)
    if not (lines := book.lines):
        raise Refusal("missing_data", "Tick at least one line.")
    if len(lines) > desk.service.settings.max_segments:
        detail = over_limit(f"The total would have {len(lines):,} lines", "max_segments", desk.service.settings)
        raise Refusal("limit_exceeded", detail)
    if doubt := next((it for it in book.doubts if not form.values[it.field]), None):
        raise Refusal("segment_mismatch", f"Nothing was run, since a doubt is still open. {doubt.fault}")
    return book
