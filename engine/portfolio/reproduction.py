"""A stored run is simulated again from its request. A correction since then can move its figures."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.reserving.model import Fit
from engine.schema import Array, Notice
from engine.summary import summarise

Json = Mapping[str, Any]

# Some dozens of figures are compared, so chance must be very unlikely to move any of them this far.
STANDARD_ERRORS = 5


@dataclass(frozen=True)
class Compared:
    name: str
    then: float
    now: float
    error: float
    """The standard error of either figure from simulating."""

    @property
    def is_repeated(self) -> bool:
        return math.isclose(self.then, self.now, rel_tol=1e-7)

    @property
    def is_beyond_chance(self) -> bool:
        return not self.is_repeated and abs(self.now - self.then) > STANDARD_ERRORS * math.sqrt(2) * self.error

    def __str__(self) -> str:
        return f"its {self.name} was {self.then:,.2f}, and is now {self.now:,.2f}"


def reproduction_warnings(draws: Mapping[str, Array], fit: Fit, stored: Json, has_own_seed: bool) -> Iterator[Notice]:
    """On other random numbers than the stored run's, only a difference beyond chance says anything."""
    compared = list(_comparisons(draws, fit, stored))
    beyond = [figure for figure in compared if figure.is_beyond_chance]
    moved = beyond or [figure for figure in compared if has_own_seed and not figure.is_repeated]
    if moved:
        detail = (
            f"This version does not repeat the stored run: {'; '.join(map(str, moved[:3]))}. That is "
            f"{'beyond' if beyond else 'within'} simulation error. The portfolio uses the new figures. Submit the "
            "segment again to have a run that matches."
        )
        yield Notice(code="segment_not_reproduced", level="critical" if beyond else "note", detail=detail)


def _comparisons(draws: Mapping[str, Array], fit: Fit, stored: Json) -> Iterator[Compared]:
    unpaid = stored.get("unpaid", {})
    yield from _of_summary("", unpaid.get("total", {}), draws["unpaid"].sum(axis=0), with_percentiles=True)
    if point := stored.get("point"):
        yield Compared("point estimate", point["total"]["unpaid"], float(fit.unpaid.sum()), 0)
    for row, own in zip(unpaid.get("by_origin", ()), draws["unpaid"], strict=False):
        yield from _of_summary(f" for {row['origin']}", row, own)
    for row, own in zip(stored.get("cash_flow", {}).get("by_period", ()), draws["cash_flow"], strict=False):
        yield from _of_summary(f" of the payments in period {row['period']}", row, own)


def _of_summary(where: str, stored: Json, draws: Array, with_percentiles: bool = False) -> Iterator[Compared]:
    if stored.get("mean") is not None and stored.get("sd") is not None:
        squares, sd = (draws - draws.mean()) ** 2, float(draws.std(ddof=1))
        # A draw that one seed meets and another does not can set the SD, so the error takes in both runs.
        spread = max(sd, stored["sd"]) / math.sqrt(len(draws))
        yield Compared(f"mean{where}", stored["mean"], float(draws.mean()), spread)
        extreme = max(abs(stored.get(end, stored["mean"]) - stored["mean"]) for end in ("min", "max"))
        error = max(float(np.std(squares)) / math.sqrt(len(draws)), extreme**2 / len(draws)) / (sd + stored["sd"] or 1)
        yield Compared(f"SD{where}", stored["sd"], sd if np.ptp(draws) else 0, error)
    points = stored.get("percentiles", []) if with_percentiles else []
    for then, now in zip(points, summarise(draws, [point["p"] for point in points]).percentiles, strict=True):
        error = max(then.get("mc_error") or 0, now.mc_error or 0)
        yield Compared(f"{100 * now.p:g}% point", then["value"], now.value, error)
