"""Try cures for an unstable bootstrap, so that its warning can name one that works."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import TypeAdapter

from engine.context import Context
from engine.refusal import Refusal
from engine.reserving.data import Losses
from engine.reserving.methods import AnyMethod
from engine.reserving.methods.bootstrap.negatives import REDRAWN
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.reserving.model import Method
from engine.reserving.model.simulation import instability, simulate
from engine.reserving.results.checks import UNSTABLE
from engine.schema import Notice
from engine.streams import Streams

TRIAL_ITERATIONS = 10_000
TRIAL_VALUES = 20_000_000
MOST_REDRAWN = 0.2  # beyond this share, the limit would set the spread

_METHODS: TypeAdapter[AnyMethod] = TypeAdapter(AnyMethod)


def with_tried_remedy(
    warnings: Sequence[Notice], model: Method, losses: Losses, iterations: int, seed: int, context: Context
) -> list[Notice]:
    """The same warnings. It costs nothing unless one of them is `unstable_simulation`."""
    if not isinstance(model, BootstrapMethod) or all(warning.code != UNSTABLE for warning in warnings):
        return list(warnings)
    trial = min(iterations, TRIAL_ITERATIONS, max(TRIAL_VALUES // losses.grid.past.mask.size, 100))
    advice = _advice(model, losses, trial, Streams(seed), context)
    return [
        warning.model_copy(update={"detail": f"{warning.detail} {advice}"}) if warning.code == UNSTABLE else warning
        for warning in warnings
    ]


def _advice(model: BootstrapMethod, losses: Losses, iterations: int, streams: Streams, context: Context) -> str:
    for candidate in _candidates(model):
        try:
            fit = _METHODS.validate_python(candidate).fit(losses)
            trial = simulate(fit, iterations, streams, context)
        except Refusal:
            continue
        total = trial.measures["unpaid"].sum(axis=0)
        if trial.events[REDRAWN] <= MOST_REDRAWN * iterations and not instability(fit, total):
            return (
                f"This model was stable in a trial of {iterations:,} iterations, with mean {total.mean():,.2f} and "
                f"SD {total.std(ddof=1):,.2f}: {json.dumps(candidate)}"
            )
    return "None of the usual cures was stable in a trial: the noise in this triangle dwarfs its reserve."


def _candidates(model: BootstrapMethod) -> Iterator[dict[str, Any]]:
    """The gentlest change first."""
    given = model.model_dump(mode="json", exclude_defaults=True)

    def limited(**negative_values: float) -> dict[str, Any]:
        merged = given.get("negative_values", {}) | negative_values
        return given | {"centre_residuals": True, "negative_values": merged}

    yield from (limited(extreme_limit=limit) for limit in (10, 3, 1))
    if model.source == "paid":
        yield limited(extreme_limit=10, past_floor=0)
    tail = {"tail": given["tail"]} if given.get("tail", {}).get("type") in ("factor", "curve") else {}
    yield {"method": "mack", "source": model.source} | tail
    yield {"method": "calibrated"} | tail
