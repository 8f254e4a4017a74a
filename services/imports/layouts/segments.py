"""Naming the parts of a file that `segment_by` splits."""

from engine.notices.merging import attributed
from engine.refusal import Refusal
from engine.schema import Notice
from services.imports.layouts.extract import Key


def segment_name(key: Key) -> str:
    return " / ".join(key)[:200]


def segment_labels(headings: list[str], key: Key) -> dict[str, str]:
    """Cut to the lengths that a request's labels allow."""
    return {heading[:64]: value[:200] for heading, value in zip(headings, key, strict=True)}


def in_segment(key: Key, refusal: Refusal) -> Refusal:
    return refusal.about(f"Segment {segment_name(key)}") if key else refusal


def segment_warnings(key: Key, warnings: list[Notice]) -> list[Notice]:
    return attributed(f"Segment {segment_name(key)}", warnings) if key else warnings
