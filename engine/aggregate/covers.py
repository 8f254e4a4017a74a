"""The terms of a treaty: layers of each claim, and of each layer's total for the year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Annotated

import numpy as np
from pydantic import Field

from engine.distributions.payout import NOTHING, WHOLE, Payout
from engine.refusal import Refusal
from engine.schema import Array, Name, Options
from engine.severity.pricing import Layer

MOST_REINSTATEMENTS = 100
NARROWEST = 1e-9  # a width's share of its attachment

Rate = Annotated[float, Field(ge=0, le=100)]


class Reinstatements(Options):
    count: int = Field(ge=0, le=MOST_REINSTATEMENTS)
    """How often the layer is restored. 2 makes the annual limit three widths."""
    rate: Rate | Annotated[list[Rate], Field(max_length=MOST_REINSTATEMENTS)] = 1.0
    """The share of the initial premium that a whole reinstatement costs, in proportion to the amount and not to time:
    one number, or one for each. 0 is free."""


class Terms(Options):
    layer: Layer | None = None
    """The `{attachment, width}` that applies to each claim. A null width is unlimited. By default, the whole claim."""
    aggregate_layer: Layer | None = None
    """The same, applied to the year's total in `layer`. Its attachment is the annual deductible, which may be 0, and
    its width is the annual limit."""
    share: float = Field(default=1.0, ge=1e-6, le=1)
    """The part of the layer that is ceded, after the annual terms."""
    reinstatements: Reinstatements | None = None
    """Restores the layer once it is used, for more premium. The annual deductible uses up no cover."""

    def cover(self, name: str) -> "Cover":
        (attachment, width), (deductible, limit) = self._ends("layer"), self._ends("aggregate_layer")
        rates = np.zeros(0)
        if self.reinstatements:
            rates = self._rates(self.reinstatements, width, limit)
            limit = min(limit, width * (1 + len(rates)))
        return Cover(name, attachment, width, deductible, limit, self.share, rates if self.reinstatements else None)

    def _ends(self, name: str) -> tuple[float, float]:
        layer: Layer | None = getattr(self, name)
        attachment, width = (layer.attachment, layer.width or np.inf) if layer else (0.0, np.inf)
        if width < NARROWEST * attachment:
            detail = "The width is under a billionth of the attachment, and is lost in rounding. Check the units."
            raise Refusal("invalid_request", detail, f"/{name}/width")
        return attachment, width

    @staticmethod
    def _rates(terms: Reinstatements, width: float, limit: float) -> Array:
        if width == np.inf:
            raise Refusal("conflicting_options", "Reinstatements need a `layer` with a width.", "/reinstatements")
        if isinstance(terms.rate, list) and len(terms.rate) != terms.count:
            detail = f"There are {len(terms.rate)} rates for {terms.count} reinstatements. Give one, or one for each."
            raise Refusal("invalid_request", detail, "/reinstatements/rate")
        if limit < np.inf and not np.isclose(limit, implied := width * (1 + terms.count), rtol=1e-12, atol=0):
            detail = f"The reinstatements make the annual limit {implied:,.10g}. Remove this width, or make them agree."
            raise Refusal("conflicting_options", detail, "/aggregate_layer/width")
        return np.full(terms.count, terms.rate)


class NamedTerms(Terms):
    name: Name | None = None
    """By default its amounts, such as "160 xs 40"."""


@dataclass(frozen=True)
class Cover:
    name: str
    attachment: float
    width: float
    deductible: float
    limit: float
    share: float
    rates: Array | None
    """Of the reinstatements."""

    @property
    def title(self) -> str:
        if self.name or (self.attachment, self.width) == (0, np.inf):
            return self.name or "Whole claims"
        return f"{'Unlimited' if self.width == np.inf else f'{self.width:,.10g}'} xs {self.attachment:,.10g}"

    @cached_property
    def per_claim(self) -> Payout:
        return Payout.layer(self.attachment, self.width)

    @cached_property
    def annual(self) -> Payout:
        return Payout.layer(self.deductible, self.limit, self.share)

    @property
    def reinstated(self) -> Payout | None:
        """The premium for reinstatements as a multiple of the initial one, from the year's total."""
        if self.rates is None:
            return None
        knots = self.deductible + self.width * np.arange(len(self.rates) + 1)
        return Payout.of(np.append(0, knots), np.concatenate([[0], self.rates, [0]])).divided(self.width)


def distinctly_named(covers: Sequence[Cover]) -> list[Cover]:
    """A name that is taken gains the cover's position, counted from 1."""
    names = ["Ceded", "Gross", "Net", *(cover.title for cover in covers)]
    return [
        replace(cover, name=f"{cover.title} ({place})") if names.count(cover.title) > 1 else cover
        for place, cover in enumerate(covers, start=1)
    ]


@dataclass(frozen=True)
class Loss:
    """A year's loss that is one payout on the sum of another's payments. One transform gives its distribution."""

    per_claim: Payout
    annual: Payout = WHOLE


@dataclass(frozen=True)
class Joint:
    """A year's loss that depends on several sums of the same claims: a plain sum, plus or minus covers' losses."""

    per_claim: Payout
    covers: Sequence[Loss]
    sign: int

    @cached_property
    def least(self) -> tuple[Payout, float]:
        """A plain sum, and an amount to take from it, that is never above the loss and keeps pace with its far tail."""
        per_claim, offset = self.per_claim, 0.0
        for cover in self.covers:
            slope = cover.annual.slopes[-1]
            gaps = self.sign * (slope * cover.annual.knots - cover.annual.heights)
            per_claim, offset = per_claim.plus(cover.per_claim, self.sign * slope), offset + gaps.max()
        return per_claim, offset

    @property
    def most(self) -> float:
        """Known only for limited covers alone."""
        return sum(cover.annual.most for cover in self.covers) if self.sign > 0 and not self.per_claim.most else np.inf


@dataclass(frozen=True)
class Treaty:
    covers: Sequence[Cover]
    limit: float
    """The most that a claim costs."""

    def __post_init__(self) -> None:
        placed = reduce(lambda total, it: total.plus(it.per_claim, it.annual.slopes.max()), self._stacks, NOTHING)
        # Layers that meet may overlap by the rounding of attachment plus width.
        is_real = np.append(placed.knots[1:], np.inf) > placed.knots * (1 + 1e-14)
        for start in placed.knots[is_real & (placed.slopes > 1 + 1e-9)]:
            detail = (
                f"Just above {start:,.10g} the layers can cede more than the whole claim. They all apply to the gross "
                "claim, so make them meet without overlapping, or run alternatives one at a time."
            )
            raise Refusal("conflicting_options", detail, "/layers")

    @property
    def knots(self) -> Array:
        return np.concatenate([self.gross.per_claim.knots, *(self.loss(it).per_claim.knots for it in self.covers)])

    def loss(self, cover: Cover) -> Loss:
        return Loss(cover.per_claim.capped(self.limit), cover.annual)

    @cached_property
    def gross(self) -> Loss:
        return Loss(WHOLE.capped(self.limit))

    @cached_property
    def ceded(self) -> Loss | Joint:
        return self._stacks[0] if len(self._stacks) == 1 else self._together(NOTHING, 1)

    @cached_property
    def net(self) -> Loss | Joint:
        whole = self.gross.per_claim
        if [stack.per_claim.key for stack in self._stacks] == [whole.key]:
            return Loss(whole, WHOLE.plus(self._stacks[0].annual, -1))
        return self._together(whole, -1)

    @cached_property
    def _stacks(self) -> list[Loss]:
        """Covers of the same part of each claim act as one."""
        stacks: dict[bytes, Loss] = {}
        for loss in map(self.loss, self.covers):
            below = stacks.get(loss.per_claim.key)
            stacks[loss.per_claim.key] = Loss(loss.per_claim, below.annual.plus(loss.annual)) if below else loss
        return list(stacks.values())

    def _together(self, start: Payout, sign: int) -> Loss | Joint:
        for stack in self._stacks:
            if stack.annual.is_proportional:
                start = start.plus(stack.per_claim, sign * stack.annual.slopes[0])
        bent = [stack for stack in self._stacks if not stack.annual.is_proportional and stack.per_claim.most]
        return Joint(start, bent, sign) if bent else Loss(start)
