"""Premium that seems to be in another unit than the losses, or for another period."""

from collections.abc import Iterator

import numpy as np

from engine.refusal import listed
from engine.reserving.data.checks.book import Book, money
from engine.reserving.data.checks.gaps import middle, positive
from engine.reserving.data.triangle import Losses
from engine.schema import Array, Mask, Notice

# The usual origin's losses should be below so many times its premium.
HIGHEST_LOSS_RATIO = 10.0
# Some origin's losses should have reached this share of its premium, once the oldest is so many months old.
LOWEST_LOSS_RATIO = 0.015
MONTHS_TO_JUDGE = 36
# One origin is out of scale if its premium is this factor from the usual, and its losses have not moved with it.
ORIGIN_FACTOR = 50.0
FEWEST_ORIGINS = 3
# From one origin to the next. An origin under way whose volume would need more has probably a whole period's.
FASTEST_GROWTH = 1.2


def premium_warnings(book: Book) -> Iterator[Notice]:
    """At most one warning: about single origins if there are such, and otherwise about them all."""
    if book.premium is None:
        return
    amounts = positive(np.fmax(book.amounts["paid"], book.amounts.get("incurred", np.nan)))
    losses, premium = np.fmax.reduce(amounts, axis=1), positive(book.premium)
    known = ~np.isnan(losses + premium)
    if not known.any():
        return
    odd = _odd_origins(amounts, premium) & (known.sum() >= FEWEST_ORIGINS)
    if odd.any():
        origins = listed(f"{book.grid.origins[i]} ({money(premium[i])})" for i in np.flatnonzero(odd))
        detail = (
            f"Premium for {origins} is far from the usual {money(_median(premium))}, and the losses do not follow it. "
            "Check that every origin's premium is in the unit of the losses."
        )
        yield Notice(code="premium_out_of_scale", detail=detail)
    elif _all_out_of_scale(losses[known] / premium[known], book.grid.valuation_month):
        detail = (
            f"Losses to date are {money(losses[known].sum())} against premium of {money(premium[known].sum())}. "
            "Check that both are in the same unit."
        )
        yield Notice(code="premium_out_of_scale", detail=detail)


def unearned_volume_warnings(losses: Losses) -> Iterator[Notice]:
    """Models gross an origin's volume up by its earned share, so a whole period's would count several times over."""
    share = losses.earned[-1]
    for name, volume in (("premium", losses.premium), ("exposure", losses.exposure)):
        if volume is None or len(volume) < 2 or volume[-2] <= 0:
            continue
        if volume[-1] / volume[-2] > max((1 + share) / 2, FASTEST_GROWTH * share) and share < 1:
            detail = (
                f"Origin {{}} is {share:.0%} exposed, but its {name} of {money(volume[-1])} is like a whole period's, "
                f"{money(volume[-2])} before it. Give only the earned part: otherwise loss ratios are too low, and "
                f"a model that rests on {name} is too high."
            )
            yield from losses.grid.origin_warning(losses.earned < 1, "premium_not_earned", detail)


def _odd_origins(amounts: Array, premium: Array) -> Mask:
    """Losses are held against those of the same ages, so that a young origin does not look small."""
    size = np.log(premium / _median(premium))
    size_of_losses = middle(np.log(amounts / middle(amounts)).T)
    limit = np.log(ORIGIN_FACTOR)
    return np.asarray((np.abs(size) > limit) & (np.sign(size) * (size - size_of_losses) > limit))


def _all_out_of_scale(loss_ratios: Array, months: int) -> bool:
    too_low = months >= MONTHS_TO_JUDGE and loss_ratios.max() < LOWEST_LOSS_RATIO
    return bool(too_low or _median(loss_ratios) > HIGHEST_LOSS_RATIO)


def _median(values: Array) -> float:
    return float(middle(values[:, None])[0])
