"""The moments that a cap gives the exact treatment, by quadrature, to tell whether a simulation can find them."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from engine.reserving.methods.kreps.model import KrepsModel
from engine.schema import Array, Notice

# A simulation of the default size makes about one draw this rare at each step.
RARE = 1e-4
LARGEST_HIDDEN_RATIO = 1.1
NODES = 801


def cap_warnings(model: KrepsModel) -> Iterator[Notice]:
    deviates = model.deviates
    if deviates.cap is None or not model.has_moments("exact"):
        return
    reach = deviates.scale * special.stdtrit(deviates.degrees_of_freedom, 1 - RARE)
    whole, reached = (
        capped_sd(model, caps) for caps in (np.full_like(reach, deviates.cap), reach.clip(max=deviates.cap))
    )
    if reached > 0 and not whole <= LARGEST_HIDDEN_RATIO * reached:
        detail = (
            f"At this cap, deviates rarer than 1 in {1 / RARE:,.0f} multiply the exact treatment's SD by at least "
            f"{np.fmin(whole / reached, 1000):,.1f}. A simulation seldom draws them, so its mean, SD and TVaR are "
            "usually too low. The percentiles stand. Lower deviate_cap."
        )
        yield Notice(code="cap_out_of_reach", detail=detail)


def capped_sd(model: KrepsModel, caps: Array) -> float:
    """Of the total, with a cap for each step. The origins develop as one amount that each joins at its age."""
    mean = variance = 0.0
    for joining, factor_mean, factor_variance in zip(model.joining, *_factor_moments(model, caps), strict=False):
        mean += joining
        variance = variance * (factor_variance + factor_mean**2) + mean**2 * factor_variance
        mean *= factor_mean
    return float(np.sqrt(variance))


def _factor_moments(model: KrepsModel, caps: Array) -> tuple[Array, Array]:
    """Each node takes the probability between its midpoints; a clipped deviate's tails go to the end nodes."""
    deviates, factors = model.deviates, model.factors
    nodes = np.sinh(np.outer(np.linspace(-1, 1, NODES), np.arcsinh(caps)))
    ends = caps if deviates.beyond_cap == "redraw" else np.full(len(caps), np.inf)
    edges = np.vstack([-ends, (nodes[1:] + nodes[:-1])[: NODES // 2] / 2])
    # The upper half mirrors the lower, where small probabilities keep their precision.
    below = special.stdtr(deviates.degrees_of_freedom, edges / deviates.scale)
    lower = np.diff(below, axis=0)
    weights = np.vstack([lower, 1 - 2 * below[-1], lower[::-1]])
    weights /= weights.sum(axis=0)
    growth = np.expm1((factors.mu + factors.sigma * nodes) * factors.ratios.needed)
    mean = (weights * growth).sum(axis=0)
    return 1 + mean, (weights * (growth - mean) ** 2).sum(axis=0)
