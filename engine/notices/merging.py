"""Warnings with one cause become one, so that the reader sees each problem once, and the gravest first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from engine.notices.catalogue import rank
from engine.refusal import listed
from engine.schema import Fix, Notice

_ODD_SPREAD = ("extreme_outcomes", "cov_rises", "sd_falls", "total_cov_above_origin", "total_sd_below_origin")
_WILD_REFITS = ("near_zero_column_sums", "refits_failed", "refits_mirrored", "refits_shifted")

SYMPTOMS = {
    "suspect_cell": (
        "paid_above_incurred",
        "negative_case_reserve",
        "dominant_residual",
        "tiny_amounts",
        "origin_out_of_line",
    ),
    "paid_above_incurred": ("negative_case_reserve",),
    "below_case_reserves": ("paid_incurred_shift", "unpaid_beyond_last_age"),
    "unusual_diagonal": ("calendar_effect",),
    "latest_estimated": ("missing_cells",),
    "doubtful_tail": ("tail_spread_understated",),
    "stale_case_reserves": ("payments_beyond_pattern",),
    "payments_beyond_pattern": ("payment_timing_assumed",),
    "unstable_simulation": ("unstable_model", *_WILD_REFITS, *_ODD_SPREAD),
    "mean_off_point": (*_WILD_REFITS, *_ODD_SPREAD),
    "near_zero_column_sums": _ODD_SPREAD,
    "cov_rises": ("total_cov_above_origin",),
    "parameter_risk_overstated": ("sample_size_assumed",),
    "undeclared_limit": ("poor_fit",),
    "likely_threshold": ("poor_fit",),
    "no_moments": ("growth_limited",),
}
"""By cause. Where both name cells, they must share an origin."""


def merged(warnings: Iterable[Notice]) -> list[Notice]:
    """Of one model or one request."""
    by_code = {code: _joined(alike) for code, alike in _by_code(warnings).items()}
    for code, symptoms in SYMPTOMS.items():
        for symptom in symptoms:
            if code in by_code and symptom in by_code and _overlap(by_code[code], by_code[symptom]):
                cause, other = by_code[code], by_code.pop(symptom)
                level = min(cause.level, other.level, key=rank)
                by_code[code] = cause.but(level=level, merged=[*cause.merged, other])
    return gravest_first(by_code.values())


def merged_across(noun: str, parts: Mapping[str, Sequence[Notice]]) -> list[Notice]:
    """The warnings of a blend's models or a portfolio's segments, by name, with one for each code."""
    found: dict[str, dict[str, Notice]] = defaultdict(dict)
    for name, warnings in parts.items():
        for warning in merged(warnings):
            found[warning.code][name] = _in_segment(name, warning) if noun == "Segment" else warning
    return gravest_first(_across(noun, alike) for alike in found.values())


def gravest_first(warnings: Iterable[Notice]) -> list[Notice]:
    return sorted(warnings, key=lambda warning: rank(warning.level))


def unfolded(warnings: Iterable[Notice]) -> Iterator[Notice]:
    """Each warning, followed by all that are merged into it."""
    for warning in warnings:
        yield warning
        yield from unfolded(warning.merged)


def graded(warnings: Iterable[Mapping[str, Any]]) -> list[Notice]:
    """From JSON, gravest first. A warning that version 0.1.0 stored gets its code's usual level."""
    return gravest_first(map(Notice.model_validate, warnings))


def attributed(title: str, warnings: Iterable[Notice]) -> list[Notice]:
    return [it.but(detail=f"{title}: {it.detail}", merged=attributed(title, it.merged)) for it in warnings]


def together(proposals: Iterable[Sequence[Fix]]) -> list[Fix]:
    """From each part's proposals: the first of every part at once, then the second, and so on."""
    parts = [own for own in proposals if own]
    rounds = ([own[min(k, len(own) - 1)] for own in parts] for k in range(max(map(len, parts), default=0)))
    return [
        Fix(
            label=listed(dict.fromkeys(fix.label for fix in fixes), most=3),
            patch=list({step.path: step for fix in fixes for step in fix.patch}.values()),
        )
        for fixes in rounds
    ]


def _in_segment(name: str, warning: Notice) -> Notice:
    return warning.but(segments=[name], merged=[_in_segment(name, other) for other in warning.merged])


def _by_code(warnings: Iterable[Notice]) -> dict[str, list[Notice]]:
    found = defaultdict(list)
    for warning in warnings:
        found[warning.code].append(warning)
    return found


def _joined(alike: Sequence[Notice]) -> Notice:
    lead, *others = alike = gravest_first(alike)
    if not others:
        return lead
    return lead.but(
        detail=" ".join(dict.fromkeys(warning.detail for warning in alike)),
        cells=list(dict.fromkeys(cell for warning in alike for cell in warning.cells)),
        segments=list(dict.fromkeys(name for warning in alike for name in warning.segments)),
        merged=[other for warning in alike for other in warning.merged],
        proposals=together(warning.proposals for warning in alike),
    )


def _overlap(cause: Notice, symptom: Notice) -> bool:
    origins = [{cell.origin for cell in warning.cells} for warning in (cause, symptom)]
    return not all(origins) or symptom.code in _ODD_SPREAD or bool(origins[0] & origins[1])


def _across(noun: str, by_name: Mapping[str, Notice]) -> Notice:
    """Parts that say the same are named together. The gravest leads, and the others are merged into it."""
    names: dict[str, list[str]] = defaultdict(list)
    for name, warning in sorted(by_name.items(), key=lambda item: rank(item[1].level)):
        names[warning.level + warning.detail].append(name)
    groups = list(names.values())
    lead, *others = (
        attributed(f"{noun}{'s' * (len(group) > 1)} {listed(group)}", [_joined([by_name[name] for name in group])])[0]
        for group in groups
    )
    rest = [name for group in groups[1:] for name in group]
    return lead.but(
        detail=lead.detail + f" The same arises in {listed(rest)}." * bool(rest),
        merged=[*lead.merged, *others],
        proposals=together(warning.proposals for warning in by_name.values() if warning.level != "note"),
    )
