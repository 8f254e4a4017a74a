"""Move a distribution so that its mean is the booked amount of each origin (Shapland 2016, chapter 6)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.data import without_dust
from engine.reserving.model import Fit
from engine.schema import Amount, Array, Mask, Options, Output, number

POINTER = "/shift/to"
# A mean this small beside its target is noise, which a factor would magnify.
LARGEST_FACTOR = 1e6


class Shifted(Output):
    modelled: float
    """The simulated mean before the shift."""
    booked: float
    difference: float
    ratio: float | None


class OriginShifted(Shifted):
    origin: str


class ShiftTable(Output):
    type: str
    total: Shifted
    by_origin: list[OriginShifted]


class Shift(Options):
    type: Literal["additive", "multiplicative"]
    """Additive keeps each origin's SD; multiplicative keeps its CoV."""
    to: list[Amount | None] | Literal["point_estimate"]
    """The mean unpaid of each origin, where null leaves an origin as it is; or `point_estimate` for the model's own."""

    def prepare(self, fit: Fit) -> Fit:
        """The model, with a future cell for every origin that is booked an amount."""
        if not fit.has_moments:
            detail = "The model has no mean to shift. Remove shift, or choose a form of the model that has one."
            raise Refusal("conflicting_options", detail, "/shift")
        future = fit.grid.future
        stranded = (np.nan_to_num(self._targets(fit)) != 0) & (future.by_origin @ np.abs(fit.expected) == 0)
        if not stranded.any():
            return fit
        if self.type == "multiplicative":
            raise _unscalable(fit, stranded)
        grid = fit.grid if future.mask[stranded].any(axis=1).all() else fit.grid.with_tail(1)
        detail = (
            "The model expects no more payments for {}, so the amount booked there is certain, and is paid at once."
        )
        padded = fit.adjusted(lambda block, _: replace(block, future=grid.future.pad(block.future)))
        warnings = [*fit.warnings, *grid.origin_warning(stranded, "booked_beyond_model", detail)]
        return replace(padded, grid=grid, expected=grid.future.pad(fit.expected), warnings=warnings)

    def apply(self, fit: Fit, cell_means: Array) -> Fit:
        """`cell_means` come from simulating `fit` on the streams that the shifted model will use."""
        future, targets = fit.grid.future, self._targets(fit)
        means, is_booked = future.by_origin @ cell_means, ~np.isnan(targets)
        targets = np.where(is_booked, targets, means)
        # What is booked becomes the estimate, and so the opening reserve of the one-year result.
        fit = replace(fit, expected=np.where(is_booked[future.origin], cell_means, fit.expected))
        if self.type == "additive":
            return fit.moved(targets - means, cell_means)
        targets = without_dust(targets, fit.latest)  # Rounding must not give a target a sign.
        unscalable = (targets * means < 0) | (np.abs(targets) > LARGEST_FACTOR * np.abs(means))
        if unscalable.any():
            raise _unscalable(fit, unscalable)
        return fit.scaled(np.divide(targets, means, out=np.ones_like(means), where=means != 0))

    def table(self, origins: tuple[str, ...], before: Array, after: Array) -> ShiftTable:
        def row(modelled: float, booked: float) -> Shifted:
            ratio = number(booked / modelled) if modelled else None
            return Shifted(modelled=modelled, booked=booked, difference=booked - modelled, ratio=ratio)

        rows = [OriginShifted(origin=name, **vars(row(before[i], after[i]))) for i, name in enumerate(origins)]
        return ShiftTable(type=self.type, total=row(before.sum(), after.sum()), by_origin=rows)

    def _targets(self, fit: Fit) -> Array:
        if self.to == "point_estimate":
            return fit.unpaid
        return fit.grid.per_origin([np.nan if amount is None else amount for amount in self.to], POINTER)


def _unscalable(fit: Fit, origins: Mask) -> Refusal:
    positions = np.flatnonzero(origins)
    detail = (
        f"The mean unpaid of {listed(fit.grid.origins[i] for i in positions)} is zero or of the opposite sign to "
        "its target, so no factor can reach it. Use an additive shift, or list the targets with null for that origin."
    )
    return Refusal("unsuitable_data", detail, POINTER)
