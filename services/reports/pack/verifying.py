"""Checking a pack: are its files those that were made, and do its runs give the same figures again?"""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from engine.analysis import Size
from engine.context import Context, StoredRun
from engine.notices.merging import graded
from engine.refusal import Refusal
from services.problems import ProblemError
from services.reports.close import meant
from services.reports.pack.comparing import Comparison, warning_changes
from services.reports.pack.manifest import NAME, Manifest, PackedRun, checksum
from services.reports.pack.reading import Pack
from services.reports.record import Json, named_runs
from services.runs.records import VERSIONS
from services.runs.validation import validate_request

REQUIRED = ("summary.html", "audit.html", "workbook.xlsx", "request.json", "result.json")


@dataclass(frozen=True)
class Checked:
    """What became of one run."""

    run: PackedRun
    figures: int = 0
    differences: list[str] = field(default_factory=list)
    """Empty if it repeats."""
    remarks: list[str] = field(default_factory=list)


def file_faults(pack: Pack, manifest: Manifest) -> Iterator[str]:
    needed = [*REQUIRED, *(name for run in manifest.runs for name in (run.request, run.result))]
    yield from (f"The manifest has no checksum of {name}" for name in needed if name not in manifest.files)
    for name, expected in manifest.files.items():
        if name not in pack.sizes:
            yield f"{name} is missing"
        elif checksum(pack.read(name)) != expected:
            yield f"{name} has changed since the pack was made"
    tops = {(run.role, run.request, run.result) for run in manifest.runs}
    if ("valuation", "request.json", "result.json") not in tops:
        yield "The manifest does not list the valuation among its runs"
    if "movement.json" in manifest.files and not any(result == "movement.json" for _, _, result in tops):
        yield "The manifest does not list the movement among its runs"


def unlisted_files(pack: Pack, manifest: Manifest) -> list[str]:
    return [name for name in pack.sizes if name not in manifest.files and name != NAME]


def run_checks(
    pack: Pack, manifest: Manifest, context: Context, admit: Callable[[Size], None], tolerance: float
) -> Iterator[Checked]:
    """Each run in turn. `admit` refuses a request that is too large for this machine."""
    held = {run.request: _held(pack, run) for run in manifest.runs}
    stored = {run.id: own for run in manifest.runs if run.id and (own := held[run.request])}
    context = replace(context, stored=stored, tries_fixes=False)
    for run in manifest.runs:
        if (own := held[run.request]) is None:
            yield Checked(run, differences=["Its request or its result is missing, or is not JSON of a run"])
            continue
        try:
            request = validate_request(own.request)
            admit(request.size_given(context))
            again = request.run(context).result.model_dump(mode="json")
        except (Refusal, ProblemError) as error:
            yield Checked(run, differences=[f"It cannot be run again: {error}"])
        except (AttributeError, LookupError, TypeError, ValueError):
            if not named_runs(own.request):
                raise
            yield Checked(run, differences=["It cannot be run again: a result that it rests on is damaged"])
        else:
            yield _compared(run, own.result, again, tolerance, held)


def _held(pack: Pack, run: PackedRun) -> StoredRun | None:
    try:
        request, result = (json.loads(pack.read(name)) for name in (run.request, run.result))
        graded(result["warnings"])
    except (KeyError, TypeError, ValueError, RecursionError):
        return None
    return StoredRun(meant(request), result) if isinstance(request, dict) else None


def _compared(
    run: PackedRun, result: Json, again: Json, tolerance: float, held: Mapping[str, StoredRun | None]
) -> Checked:
    is_same = run.versions.get("runoff") == VERSIONS.runoff
    comparison = Comparison(tolerance, _estimate(again), is_same)
    comparison.results(result, again)
    valuation = held.get("request.json") if run.role == "movement" else None
    if valuation and not math.isclose(_estimate(again), _estimate(valuation.result), rel_tol=1e-6, abs_tol=1e-9):
        comparison.differences.append("It does not close at the estimate of the pack's valuation")
    remarks = [] if is_same else [it for it in warning_changes(result, again) if "lacks the critical" in it]
    return Checked(run, comparison.figures, comparison.differences, remarks)


def _estimate(result: Json) -> float:
    """Of a valuation, or of a movement's closing."""
    match result:
        case {"closing": {"point": int() | float() as point}} | {
            "point": {"total": {"unpaid": int() | float() as point}}
        }:
            return point
    return 0
