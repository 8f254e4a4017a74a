"""One segment's movement in present value, and in a margin, as IFRS 17 discloses them."""

from collections.abc import Sequence

import numpy as np

from engine.movement.elapsed import Elapsed
from engine.movement.pair import Pair
from engine.movement.walk import Walked
from engine.reserving.risk.discount import SHARE_OF_PERIOD, UNDISCOUNTED, Discount
from engine.reserving.segment import Segment
from engine.schema import Array


def present_steps(pair: Pair, walked: Walked, months: int, then: Discount | None, now: Discount | None) -> Array:
    """The fields of `PresentSteps`. What the opening's curve implies for the closing date is its forward rates."""
    then, now, years = then or UNDISCOUNTED, now or UNDISCOUNTED, months / 12
    start = then.log_factors(np.array([years]))

    def forward(from_closing: Array) -> Array:
        return np.exp(then.log_factors(years + from_closing) - start)

    opening = unwound = closing = 0.0
    on_old_curve = np.zeros(len(pair.origins))
    if pair.opening:
        grid, flows = pair.opening.fit.grid, _flows(pair, pair.opening, walked.step("opening"))
        opening, due = float(flows @ then.factors(grid)[grid.period]), _due(pair.opening, months)
        ends = np.maximum(grid.period_ends - months, 0)
        left = (ends - (1 - SHARE_OF_PERIOD[then.timing]) * np.diff(ends, prepend=0)) / 12
        unwound = float(flows @ (due + (1 - due) * forward(left)[grid.period]))
    if pair.closing:
        grid, flows = pair.closing.fit.grid, _flows(pair, pair.closing, walked.step("closing"))
        closing = float(flows @ now.factors(grid)[grid.period])
        by_origin = grid.future.by_origin @ (flows * forward(then.payment_years(grid))[grid.period])
        on_old_curve = pair.spread(grid.origins, by_origin)
    paid, new = walked.step("paid").sum(), on_old_curve @ _new_share(pair, walked)
    prior = on_old_curve.sum() - new - unwound - paid
    return np.array([opening, unwound - opening, paid, prior, new, closing - on_old_curve.sum(), closing])


def margin_steps(pair: Pair, walked: Walked, months: int, ends: Sequence[float], sds: Array) -> Array:
    """The fields of `MarginSteps`. The closing margin is shared among its origins by their SDs."""
    (opening, closing), released = ends, 0.0
    if pair.opening:
        sizes = np.abs(pair.opening.fit.expected)
        released = -opening * (sizes @ _due(pair.opening, months)) / sizes.sum() if sizes.any() else 0
    new = closing * (sds @ _new_share(pair, walked).clip(0, 1)) / sds.sum() if sds.any() else 0
    return np.array([opening, released, new, closing - opening - released - new, closing])


def _due(opening: Segment, months: int) -> Array:
    return Elapsed.of(opening.fit.grid, opening.losses.paid, months).shares


def _flows(pair: Pair, side: Segment, reported: Array) -> Array:
    """The point estimate by future cell, brought to the figures that were reported."""
    fit = side.fit
    own = reported[[pair.origins.index(origin) for origin in fit.grid.origins]]
    return fit.moved(own - fit.unpaid, fit.expected).expected


def _new_share(pair: Pair, walked: Walked) -> Array:
    """By origin, how much of the closing reserve is for what the opening did not cover."""
    last, closing = pair.estimate(pair.closing), walked.step("closing")
    newly_exposed = (1 - pair.prior_share(last)) * last.ultimate
    return np.where(
        pair.is_shared, np.divide(newly_exposed, closing, out=np.zeros_like(closing), where=closing != 0), 1
    )
