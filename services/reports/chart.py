"""A picture as plain data. `drawing` turns it into SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Numbers = Sequence[float | None]
Shape = Literal["line", "hairline", "dashes", "steps", "points", "bars", "band", "box", "rows", "floats"]
"""Rows are bars that lie on their side. Floats are bars that start from `low`."""

# Told apart in grey, and by most colour-blind readers.
PALETTE = ("#1f4e79", "#d9730d", "#2a9d8f", "#9b4f96", "#c1403d", "#6ba6d6", "#8a8f2a", "#6b4f3a", "#e08bb0", "#222b36")
INK, ACCENT = PALETTE[:2]
PALE, MID, DEEP, GREY = "#d3e1ef", "#9dbdda", "#6b98c2", "#7c8794"


@dataclass(frozen=True)
class Series:
    """None leaves a gap."""

    shape: Shape
    x: Numbers
    y: Numbers
    """For a band, the upper ends. For a box, its five numbers, lowest first."""
    label: str = ""
    colour: str = INK
    low: Numbers = ()
    texts: Sequence[str] = ()
    """Written at the end of each row or float. For points, their names."""


@dataclass(frozen=True)
class Rule:
    """A line right across the chart, at this value of its axis."""

    at: float
    label: str = ""


@dataclass(frozen=True)
class Axis:
    label: str
    scale: Literal["linear", "percent", "log", "hidden"] = "linear"
    names: Sequence[str] = ()
    """For categories, which lie at 0, 1, 2 and so on."""
    rules: Sequence[Rule] = ()
    limits: tuple[float | None, float | None] = (None, None)
    names_all: bool = False
    """Whether every name is written in full, on several lines if need be. Otherwise some may be skipped."""


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    caption: str = ""
    is_wide: bool = False
    height: float | None = None
    """In inches, where the usual one does not suit."""


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]
