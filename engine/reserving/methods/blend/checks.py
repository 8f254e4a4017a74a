"""Warnings about a finished blend."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from engine.notices.fixes import repointed
from engine.notices.merging import merged_across
from engine.reserving.methods.blend.method import in_member
from engine.reserving.methods.blend.mixing import MIXED, Blended
from engine.reserving.methods.blend.report import BlendReport, ModelResult, band_width, series_of_member
from engine.reserving.model import Fit, FitReport
from engine.schema import Array, Fix, Notice

NARROWER = 0.95
ONE_PICK = Fix.setting("Pick one model for all origins", {"/model/combination": "mixture_by_iteration"})


def blend_warnings(report: FitReport, fit: Fit, series: Mapping[str, Array]) -> Iterator[Notice]:
    """With those of the blends within it that have weight. Any other model has none."""
    if not (isinstance(report, BlendReport) and isinstance(fit, Blended)):
        return
    weighted = [model for model in report.models if model.name in fit.members]
    if narrowing := next(_narrowings(report.combination, weighted, series[MIXED][0]), None):
        detail = f"Combining the models gives {narrowing}. That is right only if their errors really do offset."
        yield Notice(code="blend_narrower_than_models", detail=detail, proposals=[ONE_PICK])
    for position, model in enumerate(report.models):
        member = fit.members.get(model.name)
        # A small weight can hide an unstable model from the checks on the blend.
        if model.instability:
            warning = Notice(code="unstable_model", detail=f"Model {model.name}: {model.instability}")
            yield warning.but(proposals=list(member.cures)) if member else warning.as_note()
        if member:
            inner = list(blend_warnings(model.fit, member, series_of_member(series, position)))
            aimed = repointed(inner, partial(in_member, f"/model/models/{position}"))
            yield from merged_across("Model", {model.name: aimed})


def _narrowings(combination: str, weighted: Sequence[ModelResult], mixed: Array) -> Iterator[str]:
    """How the blend is narrower than its models, unless that can be only chance."""
    is_even = all(len({row.weight for row in model.by_origin}) == 1 for model in weighted)
    if is_even and combination == "mixture_by_iteration":
        return
    sds = [model.total.sd or 0 for model in weighted]
    sd = float(mixed.std(ddof=1)) if all(model.total.sd is not None for model in weighted) else 0
    bands = [model.band_width for model in weighted]
    for name, own, least in (("an SD", sd, min(sds)), ("a 90% band", band_width(mixed), min(bands))):
        if 0 < own < NARROWER * least:
            yield f"{name} that is {1 - own / least:.0%} below that of the narrowest of them"
    if is_even and combination == "mixture":
        # One pick for all origins would give at least the average, so a shortfall is what picking by origin has cut.
        average = sum(model.by_origin[0].weight * own for model, own in zip(weighted, sds, strict=True))
        if 0 < sd < NARROWER * average:
            yield f"an SD that is {1 - sd / average:.0%} below the weighted average of theirs"
