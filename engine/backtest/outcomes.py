"""What happened after a past valuation, and how a model's forecast of it is read from a simulation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Grid, Losses
from engine.reserving.model import Block, Fit, Method
from engine.reserving.risk.one_year import one_year_measure
from engine.schema import Array, Mask


@dataclass(frozen=True)
class Target:
    """One amount that a model is scored on."""

    point: float
    actual: float
    draws: Callable[[Block], Array]


@dataclass(frozen=True)
class Case:
    valuation: str
    known: Losses
    """All that a model is shown."""
    compared: Mask
    """The cells that were cut away and whose payments are known. Axes: origin, age, as in `known`."""
    actual: float
    """What was paid in those cells."""
    pieces: Mapping[tuple[str, str], "Case"] = field(default_factory=dict)
    """Parts of the outcome that are scored as well, by label and value."""

    @property
    def forecast_cells(self) -> Mask:
        """The cells whose chain-ladder forecast is the yardstick."""
        return self.compared

    def weights(self, grid: Grid) -> Array:
        """Picks the compared cells out of a model's future. A tail's cells are never among them."""
        return grid.future.pad(self.known.grid.future.pack(self.compared.astype(float)))

    def target(self, model: Method, fit: Fit) -> Target | None:
        """`fit` is the model's on `known`. None if the model has no view of this outcome."""
        cells = np.flatnonzero(self.weights(fit.grid))
        return Target(float(fit.expected[cells].sum()), self.actual, lambda block: block.future[cells].sum(axis=0))


@dataclass(frozen=True, kw_only=True)
class OneYearCase(Case):
    """The outcome is a year's payments, plus the reserve that each model then sets."""

    later: Losses
    """The same origins and ages a year on."""

    @property
    def forecast_cells(self) -> Mask:
        return self.known.grid.future.mask

    def target(self, model: Method, fit: Fit) -> Target | None:
        if not fit.can_rereserve or (rest := self._beyond_payments(model, fit)) is None:
            return None
        opening, development = float(fit.unpaid.sum()), one_year_measure(fit)
        return Target(opening, self.actual + rest, lambda block: opening + development(block).sum(axis=0))

    def _beyond_payments(self, model: Method, fit: Fit) -> float | None:
        """The later reserve, and what a tail paid in the year, which the forecast holds but no compared cell does."""
        try:
            later = model.fit(self.later)
        except Refusal as refusal:
            return 0.0 if refusal.code == "nothing_to_project" else None
        return float(later.unpaid.sum() + np.sum(later.unrecorded) - np.sum(fit.unrecorded))
