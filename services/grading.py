"""Putting warnings in the order in which people should read them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from engine.notices.merging import gravest_first
from engine.schema import Notice


def graded(warnings: Iterable[Mapping[str, Any]]) -> list[Notice]:
    """From JSON, gravest first. A warning that version 0.1.0 stored gets its code's usual level."""
    return gravest_first(map(Notice.model_validate, warnings))


def unfolded(warnings: Iterable[Notice]) -> Iterator[Notice]:
    """Each warning, followed by all that are merged into it."""
    for warning in warnings:
        yield warning
        yield from unfolded(warning.merged)
