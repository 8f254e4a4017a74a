"""How often a model's 5% to 95% band missed real outcomes. `python -m calibration.score` measures it."""

from collections.abc import Iterable, Iterator

from pydantic import TypeAdapter, ValidationError

from engine.reserving.methods import AnyMethod
from services.reports.record import Json
from services.reports.words import method_name

CASES = 312
MISSED = {"odp_bootstrap": 0.25, "mack": 0.25, "calibrated": 0.07}
"""By method, with default options, on the Schedule P selection."""

_OPENING = f"On {CASES} US insurers' triangles whose outcomes are known"
_METHODS: TypeAdapter[AnyMethod] = TypeAdapter(AnyMethod)


def of_reserve(request: Json, fit: Json) -> str:
    """One sentence, which is empty if no record has been measured."""
    if fit.get("models"):
        return of_parts([fit], "blend")
    if not _has_record(fit):
        return ""
    missed = f"this model's 5% to 95% band missed {MISSED[fit['method']]:.0%} of the time (ideally 10%)"
    return f"{_OPENING}, {missed}{_difference(request)}."


def of_parts(fits: Iterable[Json], whole: str) -> str:
    """The same, for the models that make up a blend or a portfolio."""
    used = set(_methods(fits))
    shares = ", ".join(f"{method_name(method)} {share:.0%}" for method, share in MISSED.items() if method in used)
    return shares and (
        f"{_OPENING}, the 5% to 95% bands of models in this {whole}, each alone and with default options, "
        f"missed this often (ideally 10%): {shares}."
    )


def _has_record(fit: Json) -> bool:
    return fit["method"] in MISSED and (fit["method"] != "calibrated" or fit.get("edition") == 2)


def _methods(fits: Iterable[Json]) -> Iterator[str]:
    for fit in fits:
        yield from [fit["method"]] * _has_record(fit)
        weighted = (it for it in fit.get("models", ()) if any(row["weight"] for row in it["by_origin"]))
        yield from _methods(member["fit"] for member in weighted)


def _difference(request: Json) -> str:
    if request.get("shift") or not _has_default_options(request["model"]):
        return "; that record is for its default options, and this run has others"
    if request["model"]["method"] == "calibrated" and not all(map(request["data"].get, ("incurred", "premium"))):
        return "; that record is for data with both incurred and premium, which this run lacks"
    return ""


def _has_default_options(model: Json) -> bool:
    try:
        return _METHODS.validate_python(model) == _METHODS.validate_python({"method": model["method"]})
    except ValidationError:  # Another version may have stored options that this one does not know.
        return False
