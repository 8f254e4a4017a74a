"""What a list of runs or events can be narrowed by."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, get_args

from pydantic import BaseModel, BeforeValidator, Field, StringConstraints
from sqlalchemy import ColumnElement, and_, or_, select

from engine.about import Day
from engine.kinds import AnyRequest
from engine.schema import Name, Text
from services.runs.records import Status
from services.store.ids import ID_PATTERN
from services.store.tables import labels, runs

KINDS: list[str] = sorted(get_args(it.model_fields["kind"].annotation)[0] for it in get_args(get_args(AnyRequest)[0]))


def _in_utc(given: object) -> datetime:
    """Pydantic alone would read `2024` as so many seconds after 1970."""
    try:
        moment = given if isinstance(given, datetime) else datetime.fromisoformat(str(given))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("Write a day as 2024-03-31, or a time as 2024-03-31T17:00:00Z, with %2B for a plus") from None


Id = Annotated[str, StringConstraints(pattern=ID_PATTERN)]
Label = Annotated[str, StringConstraints(min_length=1, max_length=265, pattern="^[^\\x00]*$")]
Moment = Annotated[datetime, BeforeValidator(_in_utc, json_schema_input_type=str)]


class PageQuery(BaseModel, extra="forbid"):
    """A misspelt filter is refused, since ignoring it would list the wrong things."""

    limit: int = Field(default=50, ge=1, le=1000)
    cursor: Id | None = Field(default=None, description="The `next` of the page before.")
    since: Moment | None = Field(default=None, description="From this day or time on. UTC, unless it has a zone.")
    before: Moment | None = Field(default=None, description="Up to this day or time, which is left out.")
    author: Text | None = None
    batch: Id | None = None

    def within(self, ids: ColumnElement[str], times: ColumnElement[datetime]) -> Iterator[ColumnElement[bool]]:
        if self.cursor:
            yield ids < self.cursor
        if self.since:
            yield times >= self.since
        if self.before:
            yield times < self.before


class RunQuery(PageQuery):
    status: Status | None = None
    # Version 0.1.0 accepted any kind, so a misspelt one cannot be refused here.
    kind: Name | None = Field(default=None, description=f"One of {', '.join(KINDS)}. Any other finds no run.")
    label: list[Label] = Field(default=[], max_length=8, description="`name:value`, or a name alone.")
    parent: Id | None = Field(default=None, description="The runs that were made from this one.")
    locked: bool | None = Field(default=None, description="Whether the run has a lock of its own.")
    valuation_date: Day | None = Field(default=None, description="That of the run's `about`.")
    q: Text | None = Field(default=None, description="Words that the name must all contain, in any case.")

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        exact = (
            (runs.c.status, self.status),
            (runs.c.kind, self.kind),
            (runs.c.batch_id, self.batch),
            (runs.c.revises_id, self.parent),
            (runs.c.author, self.author),
            (runs.c.about["valuation_date"].as_string(), self.valuation_date),
        )
        yield from (column == wanted for column, wanted in exact if wanted is not None)
        yield from self.within(runs.c.id, runs.c.created_at)
        yield from map(_has_label, self.label)
        yield from (runs.c.folded_name.contains(word, autoescape=True) for word in (self.q or "").casefold().split())
        if self.locked is not None:
            yield runs.c.locked_at.is_not(None) if self.locked else runs.c.locked_at.is_(None)


def _has_label(text: str) -> ColumnElement[bool]:
    """`name:value` or `name=value`, where either side may hold those signs too; or a bare name."""
    pairs = [(text[: sign.start()], text[sign.end() :]) for sign in re.finditer("[:=]", text)]
    readings = [and_(labels.c.name == name, labels.c.value == value) for name, value in pairs]
    return runs.c.id.in_(select(labels.c.run_id).where(or_(*readings) if readings else labels.c.name == text))
