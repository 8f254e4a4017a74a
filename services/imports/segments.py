"""Naming the parts of a file that `segment_by` splits."""

from engine.refusal import Refusal
from engine.schema import Notice
from services.imports.entries import Key


def segment_name(key: Key) -> str:
    return " / ".join(key)[:200]


def segment_labels(headings: list[str], key: Key) -> dict[str, str]:
    """Cut to the lengths that a request's labels allow."""
    return {heading[:64]: value[:200] for heading, value in zip(headings, key, strict=True)}


def in_segment(key: Key, refusal: Refusal) -> Refusal:
    return Refusal(refusal.code, _prefixed(key, refusal.detail), refusal.pointer, refusal.cells)


def segment_warnings(key: Key, warnings: list[Notice]) -> list[Notice]:
    return [warning.model_copy(update={"detail": _prefixed(key, warning.detail)}) for warning in warnings]


def _prefixed(key: Key, detail: str) -> str:
    return f"Segment {segment_name(key)}: {detail}" if key else detail
