"""Naming the parts of a file that `segment_by` splits."""

from collections.abc import Iterable

from engine.notices.merging import attributed
from engine.refusal import Refusal, listed
from engine.schema import Notice
from services.imports.labels.names import words
from services.imports.result import Notes
from services.imports.sheet import Key


def segment_name(key: Key) -> str:
    return " / ".join(key)[:200]


def segment_labels(headings: list[str], key: Key) -> dict[str, str]:
    """Cut to the lengths that a request's labels allow."""
    return {heading[:64]: value[:200] for heading, value in zip(headings, key, strict=True)}


def in_segment(key: Key, refusal: Refusal) -> Refusal:
    return refusal.about(f"Segment {segment_name(key)}") if key else refusal


def segment_warnings(key: Key, warnings: list[Notice]) -> list[Notice]:
    return attributed(f"Segment {segment_name(key)}", warnings) if key else warnings


def note_similar(keys: Iterable[Key], notes: Notes) -> None:
    """A stray full stop would quietly take its rows out of their segment."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for key in keys:
        alike.setdefault(tuple(words(value).replace(" ", "") or value for value in key), []).append(segment_name(key))
    if twins := [" and ".join(f'"{name}"' for name in own) for own in alike.values() if len(own) > 1]:
        notes.warn(
            "similar_segments", f"These are read as different segments: {listed(twins)}. Spell them alike if not."
        )
