"""Warnings about a Munich chain ladder's corrections."""

from collections.abc import Iterator

import numpy as np

from engine.notices.catalogue import level_by_size
from engine.reserving.methods.munich.model import MunichModel
from engine.schema import Notice

# A correction of this many times an origin's gap between paid and incurred leaves a wider gap, of the other sign.
OVERSHOOT = 2


def correction_warnings(model: MunichModel) -> Iterator[Notice]:
    own, other = model.sides
    ratios = own.mack.steps.ratios
    if wrong := [side.mack.steps.ratios.triangle.source for side in model.sides if side.correlation < 0]:
        detail = (
            f"Lambda is negative for {' and '.join(wrong)}, so the correction drives paid and incurred apart, which is "
            "the opposite of what the model assumes. Compare Mack's model of each triangle."
        )
        yield Notice(code="munich_diverges", detail=detail)
    pull = sum(np.abs(side.correlation * side.sensitivity * side.balance) for side in model.sides)
    detail = (
        "At {} the ratio of paid to incurred hardly varies in the data, so an origin that differs is corrected by more "
        "than twice its gap. Check those origins in fit.ultimates."
    )
    yield from ratios.steps_warning(
        ratios.needed & (pull > OVERSHOOT) & (ratios.choices.alpha == 1), "munich_overshoots", detail
    )

    ultimate = own.mack.latest + model.grid.future.by_origin @ model.expected[0]
    low, high = np.sort([side.mack.cumulative[:, -1] for side in model.sides], axis=0)
    outside = np.abs(ultimate - ultimate.clip(low, high))
    paid = min(own.mack.latest.sum(), other.mack.latest.sum())
    level = level_by_size(outside.sum(), abs(high.sum() - paid), caution=0.2, critical=1)
    detail = (
        f"The corrected ultimates lie outside the range of the two chain ladders by {outside.sum():,.2f} in all, most "
        "of all for {}. The correction should bring them together. Compare them in fit.ultimates."
    )
    for warning in model.grid.origin_warning(
        (outside >= outside.max() / 2) & (level != "note"), "far_from_chain_ladder", detail
    ):
        yield warning.but(level=level)
