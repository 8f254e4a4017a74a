"""Warnings about a finished blend."""

import math
from collections.abc import Iterator, Mapping, Sequence

from engine.reserving.methods.blend.report import BlendReport, ModelResult, band_width
from engine.reserving.model import Fit
from engine.schema import Array, Fix, Notice

NARROWER = 0.95
MIXED = "mixed"
"""The series that holds the blend's total before its own inflation and systemic risk, which its models lack too."""
ONE_PICK = Fix.setting("Pick one model for all origins", {"/model/combination": "mixture_by_iteration"})


def blend_warnings(report: BlendReport, members: Mapping[str, Fit], series: Mapping[str, Array]) -> Iterator[Notice]:
    """`members` are the models with weight."""
    weighted, (mixed,) = [model for model in report.models if model.name in members], series[MIXED]
    if narrowing := next(_narrowings(report.combination, weighted, mixed), None):
        detail = f"The blend's {narrowing}. That is right only if the models' errors really do offset."
        if not math.isclose(band_width(mixed), report.band_width):
            detail += " These figures are before the blend's own inflation and systemic risk."
        yield Notice(code="blend_narrower_than_models", detail=detail, proposals=[ONE_PICK])
    # A small weight can hide an unstable model from the checks on the blend.
    for model in report.models:
        if model.instability:
            warning = Notice(code="unstable_model", detail=f"Model {model.name}: {model.instability}")
            yield warning.but(proposals=list(members[model.name].cures)) if model.name in members else warning.as_note()


def _narrowings(combination: str, weighted: Sequence[ModelResult], mixed: Array) -> Iterator[str]:
    """How the blend is narrower than its models, unless that can be only chance."""
    is_even = all(len({row.weight for row in model.by_origin}) == 1 for model in weighted)
    if is_even and combination == "mixture_by_iteration":
        return
    sds = [model.total.sd or 0 for model in weighted]
    sd = float(mixed.std(ddof=1)) if all(model.total.sd is not None for model in weighted) else 0
    bands = [model.band_width for model in weighted]
    for name, own, least in (("SD", sd, min(sds)), ("90% band", band_width(mixed), min(bands))):
        if 0 < own < NARROWER * least:
            yield f"{name}, {own:,.2f}, is narrower than that of every model in it, the least being {least:,.2f}"
    if is_even and combination == "mixture":
        # One pick for all origins would give at least the average, so a shortfall is what picking by origin has cut.
        average = sum(model.by_origin[0].weight * own for model, own in zip(weighted, sds, strict=True))
        if 0 < sd < NARROWER * average:
            yield f"SD, {sd:,.2f}, is narrower than the weighted average of its models', {average:,.2f}"
