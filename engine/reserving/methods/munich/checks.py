"""Warnings about a Munich chain ladder's corrections."""

from collections.abc import Iterator
from dataclasses import replace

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
    pull = sum(np.abs(side.correlation * side.typical_sensitivity * side.balance) for side in model.sides)
    detail = (
        "At {} the ratio of paid to incurred hardly varies in the data, so an origin that differs is corrected by more "
        "than twice its gap. Check those origins in fit.ultimates."
    )
    yield from ratios.steps_warning(ratios.needed & (pull > OVERSHOOT), "munich_overshoots", detail)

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


def selection_warnings(model: MunichModel) -> Iterator[Notice]:
    """A selected factor moves an origin off the usual balance, and the later corrections pull it back."""
    own, other = model.sides
    steps = own.mack.steps
    if not steps.observed.is_selected.any():
        return
    averages = replace(steps, observed=replace(steps.observed, chosen=steps.observed.from_data))
    plain = replace(own.mack, steps=averages)
    asked = own.mack.expected.sum() - plain.expected.sum()
    reserve = model.expected[0].sum()
    given = reserve - replace(model, sides=(replace(own, mack=plain), other)).expected[0].sum()
    if level_by_size(abs(asked - given), abs(reserve), caution=0.02) != "note":
        detail = (
            f"The factors that replace the averages move the chain ladder's future {steps.ratios.triangle.source} by "
            f"{asked:+,.2f}, but this model's by {given:+,.2f}, since it corrects for the gap that they open between "
            "paid and incurred. To follow them in full, use mack."
        )
        yield Notice(code="selection_corrected", detail=detail)
