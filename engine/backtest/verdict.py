"""Gather the cases of a back-test into its result."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from engine.backtest.results import BacktestResult, CaseResult, Group, Scores
from engine.backtest.scores import score
from engine.backtest.weights import propose_blend
from engine.backtest.widening import estimate_systemic_risk
from engine.context import Context
from engine.refusal import listed
from engine.reserving.model import Method
from engine.schema import Notice

FEW_CASES = 30
DOMINANT_SHARE = 0.25


def gather(
    models: Mapping[str, Method], cases: list[CaseResult], percentiles: Sequence[float], context: Context
) -> BacktestResult:
    def side_by_side(some: Sequence[CaseResult]) -> list[Scores]:
        return list(context.map(lambda name: score(name, some, percentiles), list(models)))

    def groups(
        keys: Callable[[CaseResult], Iterable[tuple[str, str]]], some: Sequence[CaseResult] = cases
    ) -> list[Group]:
        members = defaultdict(list)
        for case in some:
            for key in keys(case):
                members[key].append(case)
        return [Group(label=key[0], value=key[1], scores=side_by_side(members[key])) for key in sorted(members)]

    overall = side_by_side(cases)
    is_uneven = any(case.predictions and case.refusals for case in cases)
    has_valuations = len({case.valuation for case in cases} - {None}) > 1
    estimates = [
        estimate_systemic_risk(name, model.systemic_risk.log_sd if model.systemic_risk else 0, cases)
        for name, model in models.items()
    ]
    return BacktestResult(
        case_count=len(cases),
        overall=overall,
        common=side_by_side([case for case in cases if not case.refusals]) if is_uneven else None,
        by_label=groups(lambda case: case.labels.items()),
        by_valuation=groups(lambda case: [("valuation", case.valuation)] if case.valuation and has_valuations else []),
        by_piece=sorted(
            groups(lambda piece: piece.labels.items(), [piece for case in cases for piece in case.pieces]),
            key=lambda group: (group.label, len(group.value)),
        ),
        systemic_risk=[estimate for estimate in estimates if estimate],
        blend=propose_blend(list(models), cases),
        cases=cases,
        warnings=[*(notice for scores in overall for notice in _model_warnings(scores, cases)), *_case_warnings(cases)],
    )


def _model_warnings(scores: Scores, cases: Sequence[CaseResult]) -> Iterator[Notice]:
    name = scores.model
    refused = [(case, refusal) for case in cases for refusal in case.refusals if refusal.model == name]
    if refused:
        case, first = refused[0]
        detail = (
            f"{name} was refused in {len(refused):,} of {len(cases):,} cases, so its scores describe only the rest: "
            f"{listed(_title(case) for case, _ in refused)}. For {_title(case)}: {first.detail}"
        )
        yield Notice(code="cases_refused", detail=detail, cells=first.cells)
    made = [own for case in cases if (own := case.prediction(name))]
    if tied := sum(own.tied for own in made):
        detail = (
            f"In {tied:,} cases the outcome equals some of the draws of {name}, as when nothing more is paid. "
            "Those percentiles were drawn evenly from the tied range, and say little about the model."
        )
        yield Notice(code="tied_outcomes", detail=detail)
    if undefined := sum(own.crps is None for own in made):
        detail = f"{name} has no mean in {undefined:,} cases, so they have no CRPS and take no part in a blend."
        yield Notice(code="no_crps", detail=detail)
    relative = [case.relative_crps(name) or 0 for case in cases]
    if len(made) >= FEW_CASES and max(relative) > DOMINANT_SHARE * sum(relative):
        detail = (
            f"{_title(cases[relative.index(max(relative))])} makes up {max(relative) / sum(relative):.0%} of the mean "
            f"CRPS of {name}, and sways the blend. Read median_crps, or leave out triangles with tiny reserves."
        )
        yield Notice(code="dominant_case", detail=detail)
    if codes := Counter(code for own in made for code in own.warnings):
        counts = ", ".join(f"{code} ({count:,})" for code, count in codes.most_common())
        yield Notice(code="model_warnings", detail=f"{name} gave these warnings, in so many cases: {counts}.")


def _case_warnings(cases: Sequence[CaseResult]) -> Iterator[Notice]:
    scored = [case for case in cases if case.predictions]
    if unscaled := [_title(case) for case in scored if case.chain_ladder is None]:
        detail = (
            f"The paid chain ladder gives no positive forecast to divide by in {len(unscaled):,} cases, so the mean "
            f"CRPS and the blend leave them out: {listed(unscaled)}."
        )
        yield Notice(code="no_yardstick", detail=detail)
    if len(scored) < FEW_CASES:
        detail = (
            f"Only {len(scored)} cases were scored. Read each outcome's percentile; scores, weights and systemic "
            f"risk from fewer than {FEW_CASES} are mostly chance."
        )
        yield Notice(code="few_cases", detail=detail)
    if len({case.name for case in scored}) < len(scored):
        detail = (
            "Cuts of one triangle share data, so the cases are not independent. Standard errors, intervals and "
            "the critical K-S distance are too small."
        )
        yield Notice(code="overlapping_cases", detail=detail)


def _title(case: CaseResult) -> str:
    return f"{case.name} at {case.valuation}" if case.valuation else case.name
