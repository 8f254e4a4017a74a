"""How grave a warning is."""

import math
from typing import Literal

Level = Literal["critical", "caution", "note"]
Topics = dict[str, dict[str, tuple[Level, str]]]
"""By topic and code: the usual level, and the meaning."""

LEVELS: dict[Level, str] = {
    "critical": "Do not use the headline figures.",
    "caution": "Look at this before booking.",
    "note": "How something was handled. No action is expected.",
}
"""The gravest first."""


def rank(level: Level) -> int:
    """0 is the gravest."""
    return list(LEVELS).index(level)


def level_by_size(amount: float, whole: float, caution: float, critical: float = math.inf) -> Level:
    """The last two are the shares of `whole` from which `amount` has that level."""
    share = amount / whole if whole else math.inf if amount else 0
    return "critical" if share > critical else "caution" if share > caution else "note"
