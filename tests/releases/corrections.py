"""The corrections that move a release's figures on purpose. Each is a line under "Upgrading" in the manual."""

from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatch

BOOTSTRAPS = ("odp_bootstrap", "glm_bootstrap")


@dataclass(frozen=True)
class Correction:
    title: str
    applies: Callable
    """To a request, one of its triangles' data, and a model of that data."""
    undo: Callable | None = None
    """Sets the old rule in that data and model, where it is kept."""
    moves: tuple[str, ...] = ("/",)
    """Otherwise, the starts of the fields that may move. A * stands for anything."""
    keeps: tuple[str, ...] = ()
    """Those among them that must not."""
    is_of_models: bool = True
    """If not, `applies` and `undo` take the request alone, which may be of any kind."""
    since: tuple[int, ...] = (0, 2, 0)
    """The release that made it. It excuses nothing in the records of that release or a later one."""

    def places(self, request):
        """The arguments for `undo`, wherever in the request the correction applies."""
        if self.is_of_models:
            return [pair for pair in modelled(request) if self.applies(request, *pair)]
        return [(request,)] if self.applies(request) else []

    def may_move(self, field):
        return any(fnmatch(field, f"{start}*") for start in self.moves) and not field.startswith(self.keeps)


def _is_narrowed(request, data, model):
    has_gaps = any(None in row for source in ("paid", "incurred") for row in data.get(source) or ())
    is_chain_ladder = model["method"] == "odp_bootstrap"
    return is_chain_ladder and bool(has_gaps or model.get("latest_periods") or model.get("outliers"))


def _is_under_way(request, data, model):
    step = data["ages"][1] - data["ages"][0]
    age = data["ages"][len(data["paid"][-1]) - 1] - step + (data.get("last_diagonal_months") or step)
    return age < data.get("origin_months", 12) and data.get("unearned_exposure") != "include"


def _has_elapsed_tail(request, data, model):
    return bool(model.get("tail")) and len(data["paid"][1]) == len(data["ages"])


def _counts_columns(request, data, model):
    has_curve = (model.get("tail") or {}).get("curve") == "inverse_power" or model.get("structure") in (
        "hoerl",
        "wright",
    )
    return has_curve and 2 * data["ages"][0] != data["ages"][1]


def _splits_origins(request, data, model):
    is_uneven = any(isinstance(member["weight"], list) for member in model.get("models", ()))
    return is_uneven and model.get("combination") == "mixture_by_iteration"


def _has_ties(request):
    """Of the recorded requests: a split's own claims, and mixtures in which only some models pay in a period."""
    return "split" in request or any(model.get("combination") == "mixture" for _, model in modelled(request))


ONE_YEAR = (
    "/one_year",
    "/summary/figures/one_year_var",
    "/analytic/total/one_year_se",
    "/analytic/by_origin/one_year_se",
)
ESTIMATES = ("/point", "/summary/figures/point")

CORRECTIONS = [
    Correction(
        "Residuals with link ratios left out", _is_narrowed, lambda data, model: model.update(residual_fit="back_cast")
    ),
    Correction(
        "An origin under way", _is_under_way, lambda data, model: data.update(unearned_exposure="prorate_future")
    ),
    Correction(
        "A short last diagonal",
        lambda request, data, model: bool(data.get("last_diagonal_months")),
        lambda data, model: data.update(interpolation="linear"),
    ),
    Correction(
        "Hayne's variance",
        lambda request, data, model: model["method"] == "hayne",
        lambda data, model: model.update(variance_estimate="maximum_likelihood"),
    ),
    Correction(
        "The calibrated model",
        lambda request, data, model: model["method"] == "calibrated",
        lambda data, model: model.update(edition=1),
    ),
    Correction("Tails of old origins", _has_elapsed_tail),
    Correction("Curves by age", _counts_columns),
    Correction(
        "The variance of selected factors",
        lambda request, data, model: model["method"] in BOOTSTRAPS and bool(model.get("selected_factors")),
        keeps=(*ESTIMATES, "/fit/scale", "/diagnostics"),
    ),
    Correction(
        "Selected factors a year on", lambda request, data, model: bool(model.get("selected_factors")), moves=ONE_YEAR
    ),
    Correction(
        "The opening reserve of a shift",
        lambda request, data, model: bool(request.get("shift")),
        moves=("/one_year", ONE_YEAR[1]),
    ),
    Correction("One pick with weights by origin", _splits_origins, keeps=ESTIMATES),
    Correction("TVaR at ties", _has_ties, moves=("*/percentiles/tvar",), is_of_models=False),
    Correction(
        "The trend's interval",
        lambda request: request["kind"] == "trend",
        moves=("/summary/figures/*lower", "/summary/figures/*upper"),
        is_of_models=False,
    ),
]


def modelled(request):
    """Each model of the request, a blend's members too, with its data."""

    def within(model):
        return [model, *(inner for member in model.get("models", ()) for inner in within(member["model"]))]

    if request["kind"] == "backtest":
        datas = [each["data"] for each in request.get("triangles") or [request["simulated"]]]
        return [(data, it) for data in datas for contender in request["models"] for it in within(contender["model"])]
    segments = request.get("segments", [request] if "model" in request else [])
    return [(segment["data"], model) for segment in segments for model in within(segment["model"])]


def undone(request, release):
    """In place. Gives the corrections since the release that apply and cannot be undone."""
    applying = [(it, place) for it in CORRECTIONS if release < it.since for place in it.places(request)]
    for correction, place in applying:
        if correction.undo:
            correction.undo(*place)
    return [correction for correction, _ in applying if not correction.undo]
