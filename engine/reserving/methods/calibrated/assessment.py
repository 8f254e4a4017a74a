"""From a book to the distribution of its payments up to the last age, in either edition."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Losses, Source, Triangle
from engine.reserving.data.annualised import annualised
from engine.reserving.development.choices import FactorChoices
from engine.reserving.development.factors import Selected
from engine.reserving.methods.calibrated.adjustments import Adjustments
from engine.reserving.methods.calibrated.centre import Centre
from engine.reserving.methods.calibrated.constants import Constants
from engine.reserving.methods.calibrated.ingredients import Ingredients
from engine.reserving.methods.calibrated.noise import Noise, TotalFactor, leading_cells
from engine.reserving.methods.calibrated.outlook import Outlook
from engine.reserving.methods.calibrated.payments import Payments
from engine.reserving.methods.calibrated.signals import Signals
from engine.reserving.methods.calibrated.slips import Choices, Slips, by_source
from engine.reserving.methods.calibrated.weighing import Evidence, weigh
from engine.schema import Array, Notice

# A book has steady recoveries if they are this share of its expected payments, and either its spread is below this,
# or they are as large a share of its past movements, and at least so many.
MANY_RECOVERIES, STEADY_SPREAD, FEWEST_RECOVERIES = 0.25, 0.5, 6


@dataclass(frozen=True)
class Assessment:
    losses: Losses
    tail_source: Triangle
    """The paid amounts that a tail is fitted to. Edition 1 takes them as they were given."""
    constants: Constants
    centre: Centre | None
    """None if paid cannot be projected, which only edition 2 allows."""
    signals: Signals | None = None
    """None in edition 1."""
    notices: list[Notice] = field(default_factory=list)
    refusal: Refusal | None = None

    @classmethod
    def first_edition(cls, losses: Losses, choices: Choices, constants: Constants) -> Self:
        return cls(losses, losses.paid, constants, _centre(losses, choices, constants, 1))

    @classmethod
    def second_edition(cls, losses: Losses, choices: Choices, constants: Constants) -> Self:
        slips = Slips.of(losses, choices)
        cleaned = slips.cleaned()
        signals = Signals.of(cleaned, choices)
        unprojected = cls(losses, annualised(cleaned.paid), constants, None, signals, slips.notices())
        try:
            return replace(unprojected, centre=_centre(cleaned, choices, constants, 2))
        except Refusal as refusal:
            # The anchor is for data that says little, not for choices that leave too little of it.
            if choices != (plain := by_source(FactorChoices())) and cls.second_edition(losses, plain, constants).centre:
                detail = f"The model's choices leave too few link ratios. Relax them. {refusal.__cause__}"
                raise Refusal(refusal.code, detail, "/model", refusal.cells) from refusal
            return replace(unprojected, refusal=refusal)

    @property
    def latest(self) -> Array:
        return self.centre.ingredients.paid.fit.latest if self.centre else self.losses.paid.to_date

    @property
    def selected(self) -> dict[Source, Selected]:
        """The link ratios and factors of each triangle's first projection, which is that of all years."""
        projections = self.centre.ingredients.projections if self.centre else []
        return {own.recipe.source: own.fit.selected[own.recipe.source] for own in reversed(projections)}

    @cached_property
    def projected(self) -> Array:
        """Packed as `grid.future`."""
        return self.centre.expected if self.centre else np.zeros(len(self.losses.grid.future))

    @property
    def uncertainty(self) -> Array:
        return np.asarray(self.centre.weighing.uncertainty(self.constants) if self.centre else 0.0)

    @cached_property
    def noise(self) -> Noise:
        """Edition 1's simulation."""
        assert self.centre is not None
        leading = abs(self.projected[leading_cells(self.projected)].sum())
        spread = self.centre.weighing.spread(leading or Evidence.of(self.centre.ingredients).size, self.constants)
        return Noise(self.projected, TotalFactor(spread), self.constants.origin_dispersion)

    @cached_property
    def has_steady_recoveries(self) -> bool:
        """Salvage and subrogation, as in motor damage. The books that were fitted to have too little to learn from."""
        are_many = -self.projected.clip(max=0).sum() > MANY_RECOVERIES * self.projected.clip(min=0).sum()
        paid = self.losses.paid
        later = paid.incremental[paid.has_link & (paid.incremental != 0)]
        are_usual = np.count_nonzero(later < 0) >= max(FEWEST_RECOVERIES, MANY_RECOVERIES * len(later))
        return bool(are_many and (are_usual or self.noise.factor.spread < STEADY_SPREAD))

    def distribution(self, adjustments: Adjustments) -> Noise | Payments:
        if self.signals is None or self.has_steady_recoveries:
            return self.noise
        grid = self.losses.grid
        outlook = Outlook(self.signals, grid.future.by_origin @ self.projected, self.uncertainty, adjustments)
        return Payments(outlook, grid, self.projected)


def _centre(losses: Losses, choices: Choices, constants: Constants, edition: int) -> Centre:
    ingredients = Ingredients.of(losses, choices, edition)
    return Centre(ingredients, weigh(Evidence.of(ingredients), constants))
