"""Changes to a request that must not change its answer."""

from functools import partial

import numpy as np

from engine.refusal import Refusal
from tests.truth.generators import book, completed
from tests.truth.methods import METHODS, described, singles, takes
from tests.truth.verdicts import Case, excuses, judged, outcome_of

ITERATIONS = 4000
LEVELS = [0.05, 0.5, 0.95]
ORIGIN, AGE = 2, 3
UNSOUND_ANYWAY = {"outlier_still_projected", "parameter_risk_overstated", "ultimate_not_reconciled"}
CALENDAR_OPTIONS = {"calendar_trends", "future_calendar_trend", "parameter_search"}


def result_of(data, model, **fields):
    return outcome_of(data, model, iterations=ITERATIONS, percentiles=LEVELS, **fields).result


def differences(before, after, unit=1):
    """The estimates must agree closely, and the percentiles within simulation error."""
    estimates = {"point": lambda it: it.point.total.unpaid}
    tables = {"unpaid": lambda it: it.unpaid.total}
    if before.analytic and after.analytic:
        estimates["se"] = lambda it: it.analytic.total.se
        if before.analytic.total.one_year_se:
            estimates["one-year se"] = lambda it: it.analytic.total.one_year_se
    if before.one_year:
        tables["one year"] = lambda it: it.one_year.total
    for name, figure in estimates.items():
        if not np.isclose(figure(after) / unit, figure(before), rtol=1e-3):
            yield f"the {name} moves by {figure(after) / unit / figure(before) - 1:+.1%}"
    for name, table in tables.items():
        for was, now in zip(table(before).percentiles, table(after).percentiles, strict=True):
            if abs(now.value / unit - was.value) > 4.5 * np.hypot(was.mc_error, now.mc_error / unit):
                yield f"the {was.p:.0%} point of {name} moves from {was.value:,.0f} to {now.value / unit:,.0f}"


def compared(before, after, unit=1, brought=()):
    """Only a warning that the change brings, or one that says that the figures are unsound anyway, is an excuse."""
    new = [code for code in excuses(after.warnings) if code not in excuses(before.warnings) or code in UNSOUND_ANYWAY]
    return judged(list(differences(before, after, unit)), [*brought, *new])


def changed_rows(data, change):
    sources = [source for source in ("paid", "incurred") if source in data]
    return data | {source: [change(i, row) for i, row in enumerate(data[source])] for source in sources}


def blended_with_itself(combination, data, model):
    first = [1.0] * 7 + [0.0] * 3
    weights = {"a": first, "b": [1 - weight for weight in first]}
    members = [{"name": name, "weight": weight, "model": model} for name, weight in weights.items()]
    blend = {"method": "blend", "combination": combination, "models": members}
    after = result_of(data, blend)
    # A model that is a blend may have this code already. The outer blend's own warning names no model.
    own = [it.code for it in after.warnings if it.code == "blend_narrower_than_models" and it.detail[:5] != "Model"]
    return compared(result_of(data, model), after, brought=own)


def own_factors_selected(data, model):
    try:
        fields, before = {"one_year": True}, result_of(data, model, one_year=True)
    except Refusal:
        fields, before = {}, result_of(data, model)
    selected = model | {"selected_factors": getattr(before.development, model.get("source", "paid")).selected}
    return compared(before, result_of(data, selected, **fields))


def excluded_cell_made_larger(ages, data, model):
    """`ages` are the cumulative amounts that grow: one for a slip, and all from there on for a large payment."""
    model = model | {"outliers": [{"origin": data["origins"][ORIGIN], "age": data["ages"][j]} for j in (AGE, AGE + 1)]}
    if model.get("source") == "incurred":
        model |= {"payment_model": {"outliers": model["outliers"]}}
    larger = changed_rows(data, lambda i, row: [it + 4000 * (i == ORIGIN and j in ages) for j, it in enumerate(row)])
    return compared(result_of(data, model), result_of(larger, model))


def empty_columns_in_front(data, model):
    """Options that name ages, or count steps, would have to change with the columns."""
    late = data | {"ages": [age + 24 for age in data["ages"]]}
    padded = changed_rows(late, lambda i, row: [0.0, 0.0, *row]) | {"ages": [12, 24, *late["ages"]]}
    return compared(result_of(late, model), result_of(padded, model))


def change_of_unit(data, model):
    scaled = changed_rows(data, lambda i, row: [1000 * amount for amount in row])
    scaled["premium"] = [1000 * premium for premium in data["premium"]]
    return compared(result_of(data, model), result_of(scaled, model), unit=1000)


def _names_ages(model):
    """Or counts steps or diagonals, or has a curve that starts from the first column."""
    options = {"hetero", "development_trends", "selected_factors", "outliers", "calendar_trends", "weights"}
    parts = {"calendar", "index", "attach_age"} & {name for it in model.values() if isinstance(it, dict) for name in it}
    return options & set(model) or parts or isinstance(model.get("latest_periods"), list) or model["method"] == "clark"


def invariances(model):
    yield "change of unit", change_of_unit
    for combination in ("mixture", "mixture_by_iteration", "weighted_average"):
        yield f"blended with itself as {combination}", partial(blended_with_itself, combination)
    if not _names_ages(model):
        yield "empty columns in front", empty_columns_in_front
    # A calendar trend gives each origin factors of its own, and an attached curve would be fitted to its own output.
    is_attached = "attach_age" in model.get("tail", {})
    # The calibrated model's projections each have their own factors.
    has_one_pattern = model["method"] != "calibrated" and not CALENDAR_OPTIONS & set(model)
    if takes(model["method"], "selected_factors") and has_one_pattern and not is_attached:
        yield "own factors selected", own_factors_selected
    if takes(model["method"], "outliers"):
        # An index restates a slip and its reversal at different prices, so they no longer cancel.
        if "index" not in model.get("inflation", {}):
            yield "an excluded slip made larger", partial(excluded_cell_made_larger, [AGE])
        yield "an excluded payment made larger", partial(excluded_cell_made_larger, range(AGE, 10))


def judge(invariance, model):
    return invariance(book(model, np.random.default_rng(0))[0], completed(model))


def cases():
    for method in METHODS:
        for model in singles(method):
            for name, invariance in invariances(model):
                yield Case("invariance", method, f"{name}; {described(model)}", partial(judge, invariance, model))
