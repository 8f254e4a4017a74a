"""The Schedule P squares as edition 2 sees them, with what then happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from calibration.schedule_p import ERAS, YEARS, Database, Square
from engine.refusal import Refusal
from engine.reserving.data import Losses
from engine.reserving.development.choices import FactorChoices
from engine.reserving.methods.calibrated.assessment import Assessment
from engine.reserving.methods.calibrated.constants import FITTED
from engine.reserving.methods.calibrated.slips import by_source
from engine.schema import Array

VIEWS = {"": (), "no premium": ("premium",), "no incurred": ("incurred",), "paid alone": ("incurred", "premium")}
"""What the model is not shown."""


@dataclass(frozen=True)
class Case:
    square: Square
    is_selected: bool
    view: str
    assessment: Assessment
    outcome: Array
    """What was then paid, packed as the future cells are."""

    @property
    def weight(self) -> float:
        """The nine valuations that join the eras overlap, and together count as much as the eras' own two."""
        is_end = self.square.valuation in ERAS.values()
        return (0.5 if not self.is_selected else 4.5 if is_end else 1) / (3 if self.view else 1)

    @cached_property
    def a_year_on(self) -> Assessment:
        return _assessed(self.square.upper(years_later=1).losses(allow_idle=True))


def cases(database: Database) -> list[Case]:
    """Every valuation of the selection, and every other one of the rest."""
    first, last = ERAS.values()
    selected = database.every_valuation()
    rest = [square for year in range(first, last + 1, 2) for square in database.unselected(year)]
    return [*(it for own in selected for it in views(own, True)), *(it for own in rest for it in views(own, False))]


def views(square: Square, is_selected: bool) -> Sequence[Case]:
    try:
        losses = square.upper().losses(allow_idle=True)
    except Refusal:
        return ()
    outcome = losses.grid.future.pack(np.diff(np.array(square.data["paid"], dtype=float), prepend=0))
    if np.isnan(outcome).any() or losses.grid.latest_diagonal != YEARS - 1:
        return ()
    blanks: dict[str, dict[str, Any]] = {view: dict.fromkeys(withheld) for view, withheld in VIEWS.items()}
    return [Case(square, is_selected, view, _assessed(replace(losses, **blanks[view])), outcome) for view in VIEWS]


def _assessed(losses: Losses) -> Assessment:
    return Assessment.second_edition(losses, by_source(FactorChoices()), FITTED)
