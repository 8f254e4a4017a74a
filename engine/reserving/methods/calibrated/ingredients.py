"""The projections that the calibrated model weighs: of paid and of incurred, each from all years and the latest."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.refusal import Refusal
from engine.reserving.data import Grid, Losses, Source, Triangle, without_dust
from engine.reserving.development.choices import FactorChoices, LatestByStep
from engine.reserving.development.projection import CHAIN_LADDER, CapeCod
from engine.reserving.methods.mack.method import Mack
from engine.reserving.methods.odp.method import OdpBootstrap
from engine.reserving.model import Fit, TriangleMethod
from engine.reserving.model.payments import MATURE_MONTHS
from engine.schema import Array, Mask

RECENT_MONTHS = 36
CAPE_COD_DECAY = 0.75


@dataclass(frozen=True)
class Recipe:
    name: str
    source: Source
    is_recent: bool
    model: TriangleMethod


@dataclass(frozen=True)
class Projection:
    recipe: Recipe
    fit: Fit
    """Of the source's own amounts: an incurred projection is not yet in payments."""

    @property
    def ultimate(self) -> Array:
        return np.asarray(self.fit.latest + self.fit.unpaid)

    @property
    def error(self) -> float:
        assert self.fit.analytic is not None
        return self.fit.analytic.total


@dataclass(frozen=True)
class Ingredients:
    losses: Losses
    projections: list[Projection]
    """Paid before incurred, and all years before the latest. The first is always of paid."""
    refused: list[tuple[Recipe, Refusal]]

    @classmethod
    def of(cls, losses: Losses, choices: Mapping[Source, FactorChoices] | None = None, edition: int = 1) -> Self:
        projections, refused = [], []
        for triangle in _informative(losses):
            for recipe in _recipes(triangle.source, losses, choices[triangle.source] if choices else FactorChoices()):
                try:
                    if edition == 1 and not recipe.is_recent:
                        losses.require_whole_periods("In edition 1, Mack's model")
                    # Given as paid, incurred amounts are projected as they stand.
                    projections.append(Projection(recipe, recipe.model.estimate(replace(losses, paid=triangle))))
                except Refusal as refusal:
                    refused.append((recipe, refusal))
            if not projections:
                cause = refused[0 if losses.grid.elapsed == 1 else -1][1]
                raise _no_paid_projection(cause) from cause
        return cls(losses, projections, refused)

    @property
    def paid(self) -> Projection:
        return self.projections[0]

    @cached_property
    def incurred(self) -> Projection | None:
        return next((own for own in self.projections if own.recipe.source == "incurred"), None)

    @cached_property
    def is_open(self) -> Mask:
        """The origins that have not reached the last age."""
        return np.asarray(self.losses.grid.future.mask.any(axis=1))

    @cached_property
    def is_matched(self) -> Mask:
        """The origins with amounts in both triangles. Elsewhere, one less the other means nothing."""
        paid, incurred = self.losses.paid, self.losses.incurred or self.losses.paid
        return np.asarray(paid.counted.any(axis=1) & incurred.counted.any(axis=1))

    @cached_property
    def errors(self) -> Array:
        """Both projections of a triangle take Mack's standard error, or the ODP's where Mack's model refused."""
        by_source = {own.recipe.source: own.error for own in reversed(self.projections)}
        return np.array([by_source[own.recipe.source] for own in self.projections])

    @cached_property
    def paid_share(self) -> float:
        """Paid over incurred at the last age, as projected for the most mature origins."""
        grid = self.losses.grid
        mature = (len(grid.ages) - 1 - grid.latest_age) * grid.step <= MATURE_MONTHS
        mature &= self.is_matched
        paid, incurred = self.paid.ultimate[mature].sum(), (self.incurred or self.paid).ultimate[mature].sum()
        return float(paid / incurred) if 0 < paid < incurred else 1.0

    @cached_property
    def case_reserves(self) -> Array:
        """By origin; zero where either triangle lacks the origin."""
        return np.where(self.is_matched, (self.incurred or self.paid).fit.latest - self.paid.fit.latest, 0.0)

    @cached_property
    def is_blind(self) -> Mask:
        """Axes: projection, origin. Where it has no amount to develop, or no paid amount to take off."""
        empty = np.array([(own.fit.latest == 0) & (own.fit.unpaid == 0) for own in self.projections])
        unmatched = np.outer([own.recipe.source == "incurred" for own in self.projections], ~self.is_matched)
        return np.asarray((empty | unmatched) & self.is_open)

    @cached_property
    def unpaid(self) -> Array:
        """Axes: projection, origin. Payments up to the last age; a blind projection takes the others' mean."""
        estimates = np.array([self._payments(own) for own in self.projections]) * ~self.is_blind
        others = estimates.sum(axis=0) / np.maximum((~self.is_blind).sum(axis=0), 1)
        return np.where(self.is_blind, others, estimates)

    def _payments(self, projection: Projection) -> Array:
        if projection.recipe.source == "paid":
            return projection.fit.unpaid
        owed = without_dust(self.paid_share * projection.ultimate - self.paid.fit.latest, projection.ultimate)
        # Falling case reserves are no reason to expect recoveries that the paid triangle does not show.
        return np.asarray(np.maximum(owed, np.minimum(self.paid.fit.unpaid, 0)) * self.is_open)


def has_usable_premium(losses: Losses) -> bool:
    return losses.premium is not None and bool((losses.premium > 0).all())


def _informative(losses: Losses) -> Iterator[Triangle]:
    """An incurred triangle that is empty, or a copy of paid, must not count as a second opinion."""
    paid, incurred = losses.paid, losses.incurred
    yield paid
    if incurred and incurred.incremental.any():
        both = paid.has_cumulative & incurred.has_cumulative
        if (incurred.cumulative != paid.cumulative)[both].any():
            yield incurred


def _recipes(source: Source, losses: Losses, choices: FactorChoices) -> list[Recipe]:
    given, has_premium = dict(choices), has_usable_premium(losses)
    recent = OdpBootstrap(
        method="odp_bootstrap",
        residual_fit="back_cast",  # as when the constants were fitted; only a stand-in error depends on it
        **(given | {"latest_periods": _recent(choices.latest, losses.grid), "latest_by_step": None}),
        projection=CapeCod(type="cape_cod", decay=CAPE_COD_DECAY) if has_premium else CHAIN_LADDER,
    )
    return [
        Recipe(f"{source}_chain_ladder", source, False, Mack(method="mack", **given)),
        Recipe(f"{source}_recent_{recent.projection.type}", source, True, recent),
    ]


def _recent(chosen: LatestByStep | None, grid: Grid) -> LatestByStep:
    """The latest periods that were chosen, but no more than those of the recent years."""
    most = RECENT_MONTHS // grid.origin_months
    return [min(count or most, most) for count in chosen] if isinstance(chosen, list) else min(chosen or most, most)


def _no_paid_projection(refusal: Refusal) -> Refusal:
    detail = (
        "The calibrated model needs a projection of the paid triangle, and can make none. Correct the data, or "
        f"choose a model whose options cure this: {refusal.detail}"
    )
    return Refusal(refusal.code, detail, "/data/paid", refusal.cells)
