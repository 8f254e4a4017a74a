"""A close's warnings, as things to know."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from engine.notices.merging import graded, unfolded
from engine.schema import Notice
from services.reports.close import Close
from services.reports.lines import Line, concerned
from services.reports.summary.speech import Money, joined
from services.reports.summary.themes import BEYOND, OTHER, SLIP, THEMES, Theme
from services.reports.summary.things import Thing

MOST_NAMES = 2
_SURPRISE = "actual_outside_range"
_LEFT_OUT = re.compile(r"(?:case reserves of|leaves out) about ([0-9,]+(?:\.[0-9]+)?)")


@dataclass(frozen=True)
class _Flag:
    warning: Notice
    lines: list[Line]
    """Empty if it is about the whole."""


def flags(close: Close, money: Money) -> Iterator[Thing]:
    # The movement's surprises are told from its tables, with their amounts.
    moved = close.movement.result["warnings"] if close.movement else ()
    warnings = graded([*close.valuation.result["warnings"], *(it for it in moved if it["code"] != _SURPRISE)])
    segments, found = close.segments, defaultdict(list)
    for leader in warnings:
        # What is merged under another code has the leader's cause, and needs no place of its own.
        for warning in unfolded([leader]):
            if warning.code == leader.code and warning.level != "note":
                theme = THEMES.get(warning.code, OTHER)
                found[theme, warning.level == "critical"].append(_Flag(warning, concerned(warning, segments)))
    for (theme, is_critical), own in found.items():
        lines = list({line.name: line for flag in own for line in flag.lines}.values())
        is_named = all(flag.lines for flag in own) and len(lines) < len(segments)
        weight = theme.weight * sum(abs(line.estimate) for line in (lines if is_named else [close.whole]))
        text = _slips(own, warnings, close) if theme is SLIP else theme.text
        if theme is BEYOND and (left_out := _left_out(own, close.whole)):
            text, weight = f"{text} About {money.said(left_out)} could be needed on top of the estimate.", left_out
        yield Thing(_heading(theme, lines if is_named and theme is not SLIP else []), text, weight, is_critical)


def _heading(theme: Theme, lines: Sequence[Line]) -> str:
    names = joined((line.name for line in sorted(lines, key=lambda line: -abs(line.estimate))), MOST_NAMES)
    return f"{names}: {theme.heading[0].lower()}{theme.heading[1:]}" if names else theme.heading


def _slips(own: Sequence[_Flag], warnings: Sequence[Notice], close: Close) -> str:
    def places(flags: Iterable[_Flag]) -> dict[str, Line]:
        return {
            f"{f'{line.name} ' * bool(flag.lines)}claims of {cell.origin} at {cell.age} months": line
            for flag in flags
            for line in flag.lines or [close.whole]
            for cell in flag.warning.cells
        }

    if not (suspects := places(own)):
        return SLIP.text
    asides = (_Flag(it, concerned(it, close.segments)) for it in unfolded(warnings) if it.code == "slip_set_aside")
    # In a blend, the other models still use what the calibrated one sets aside.
    ignored = {place for place, line in places(asides).items() if line.method == "calibrated"}
    noun, verb, them = ("amounts", "are", "them") if len(suspects) > 1 else ("amount", "is", "it")
    return (
        f"The {noun} recorded for {joined(suspects, MOST_NAMES)} {verb} far out of line. "
        f"{f'The estimate ignores {them}. ' * (suspects.keys() <= ignored)}Have {them} checked against the ledger."
    )


def _left_out(own: Sequence[_Flag], whole: Line) -> float | None:
    """A warning gives its amount only in its sentence. Without every line's, no sum is quoted."""
    total = 0.0
    for flag in own:
        detail, lines = flag.warning.detail, flag.lines or [whole]
        found = _LEFT_OUT.findall(detail)
        # One model of a blend counts only for its weight.
        is_of_a_member = any(line.method == "blend" for line in lines) and re.search(r"\bModels? ", detail)
        if len(found) != 1 or is_of_a_member:
            return None
        total += float(found[0].replace(",", "")) * len(lines)
    return total
