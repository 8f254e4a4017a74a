"""What is shown of warnings besides their own sentences."""

from collections.abc import Iterable, Iterator

from engine.notices.merging import unfolded
from engine.schema import Notice
from services.reports.record import Json

MOST_MERGED = 8


def merged_lines(warning: Notice) -> list[str]:
    """A line for each of the first warnings that are merged into this one, and a count of the rest."""
    merged = list(unfolded(warning.merged))
    lines = [
        f"Same cause: {other.detail} [{other.code}]" + (f" Fix: {other.fix.label}" if other.fix else "")
        for other in merged[:MOST_MERGED]
    ]
    rest = len(merged) - MOST_MERGED
    return [*lines, f"And {rest:,} more with the same cause."] if rest > 0 else lines


def warning_rows(warnings: Iterable[Notice]) -> Iterator[Json]:
    """For one flat table. A fix is given by its label, since its patch is for programs."""
    for leader in warnings:
        for warning in unfolded([leader]):
            yield warning.model_dump(mode="json", include={"code", "detail", "cells"}) | {
                "level": warning.level,
                "merged_into": "" if warning is leader else leader.code,
                "fix": warning.fix.label if warning.fix else "",
            }
