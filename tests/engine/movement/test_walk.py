import copy
import json

import numpy as np
import pytest

from engine.context import StoredRun
from engine.kinds import REQUESTS
from engine.movement.walk import STEPS
from engine.refusal import Refusal
from tests.books import ULTIMATES, monthly, movement, portfolio_of, reserve_of, rolled, valued
from tests.support import places, refusal, run, triangle, warnings
from tests.truth.generators import completed
from tests.truth.methods import AGES, METHODS, singles

EXACT, NOISY = monthly(), monthly(np.random.default_rng(1))
YEAR_END = valued(NOISY, 120)
NEXT_YEAR = valued(NOISY, 132, first=1)


def steps(row):
    return {name: getattr(row, name) for name in STEPS}


def only(**given):
    return pytest.approx(dict.fromkeys(STEPS, 0) | given, abs=1e-6)


def point(request):
    return run(request, tries_fixes=False).result.point.total.unpaid


def assert_adds_up(result):
    walk, size = result.walk, abs(result.walk.total.opening) + abs(result.walk.total.closing)
    tables = [walk.by_origin, *([walk.by_segment] if walk.by_segment else [])]
    for row in [walk.total, *(row for table in tables for row in table)]:
        assert sum(list(steps(row).values())[:-1]) == pytest.approx(row.closing, abs=1e-12 * size)
    for table in tables:
        sums = {name: sum(getattr(row, name) for row in table) for name in STEPS}
        assert sums == pytest.approx(steps(walk.total), abs=1e-12 * size)
    assert (walk.total.opening, walk.total.closing) == pytest.approx((result.opening.point, result.closing.point))
    assert sum(step.amount for step in result.assumptions) == pytest.approx(walk.total.assumptions, abs=1e-9 * size)
    for table in (result.discounted, result.risk_adjustment, result.risk_margin):
        *parts, closing = dict(table.total).values() if table else (0,)
        assert sum(parts) == pytest.approx(closing, abs=1e-9 * size)


def test_a_walk_worked_by_hand_has_every_step():
    opening = triangle("100 200 220 / 100 200 / 100")
    closing = triangle("100 210 252 / 100 240 / 150", origins=["2002", "2003", "2004"])
    tail = {"method": "odp_bootstrap", "tail": {"type": "factor", "factor": 1.1}}
    result = movement(reserve_of(opening, {"method": "odp_bootstrap"}), reserve_of(closing, tail))
    # The factors are 2 and 1.1; restated, 2.05 and 1.1; with 2001 kept, 472 / 410 last; without it, 2.25 and 1.2.
    with_2001 = 240 * 472 / 410
    assert steps(result.walk.total) == only(
        opening=20 + 120,
        restated=(21 + 125.5) - 140,
        paid=-42 - 140,
        experience=(252 - 231) + (with_2001 - 225.5),
        dropped_origins=288 - with_2001,
        new_origins=150 * 2.25 * 1.2 - 150,
        assumptions=0.1 * (252 + 288 + 405),
        closing=1.1 * (252 + 288 + 405) - 642,
    )
    assert [row.origin for row in result.walk.by_origin] == ["2001", "2002", "2003", "2004"]
    assert places(warnings(result)["cells_restated"].cells) == [("2002", 24)]
    assert (result.months, result.opening.month, result.closing.month) == (12, "2003-12", "2004-12")


@pytest.mark.parametrize("method", ["odp_bootstrap", "mack", "glm_bootstrap"])
@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ({"month": 120}, {"month": 132, "first": 1}),
        ({"month": 120}, {"month": 132, "ages": AGES}),
        ({"month": 120}, {"month": 156, "first": 3}),
        ({"month": 120, "step": 3}, {"month": 123, "step": 3, "ages": list(range(3, 121, 3))}),
        ({"month": 123, "step": 3}, {"month": 129, "step": 3, "ages": list(range(3, 124, 3))}),
    ],
    ids=["window", "trapezoid", "three years", "a quarter", "an origin under way"],
)
def test_on_exact_books_the_chain_ladder_has_no_experience(method, opening, closing):
    result = movement(*(reserve_of(valued(EXACT, **when), {"method": method}) for when in (opening, closing)))
    then, now = opening["month"], closing["month"]
    exposed = [np.clip((month - 12 * np.arange(len(ULTIMATES))) / 12, 0, 1) for month in (then, now)]
    to_date = [
        np.array([row[np.clip(month - 12 * i, 0, 120)] for i, row in enumerate(EXACT["paid"])]) for month in (then, now)
    ]
    is_old = exposed[0] > 0
    followed = is_old & (np.arange(len(ULTIMATES)) >= closing.get("first", 0))
    unpaid = [share * ULTIMATES - paid for share, paid in zip(exposed, to_date, strict=True)]
    assert steps(result.walk.total) == only(
        opening=unpaid[0].sum(),
        paid=(to_date[0] - to_date[1])[followed].sum(),
        dropped_origins=-unpaid[0][is_old & ~followed].sum(),
        new_origins=((exposed[1] - exposed[0]) * ULTIMATES - ~is_old * to_date[1]).sum(),
        closing=unpaid[1][closing.get("first", 0) :].sum(),
    )
    assert max(abs(row.experience) for row in result.walk.by_origin) < 1e-6


@pytest.mark.parametrize(
    "closing",
    [valued(EXACT, 123), valued(EXACT, 123, ages=list(range(3, 124, 12)))],
    ids=["a short diagonal", "every diagonal at that time of year"],
)
def test_a_quarters_step_on_an_exact_annual_triangle_has_next_to_no_experience(closing):
    opening = reserve_of(valued(EXACT, 120))
    result = movement(opening, rolled(opening, closing))
    paid = sum(EXACT["paid"][i, 123 - 12 * i] - EXACT["paid"][i, 120 - 12 * i] for i in range(10))
    assert (result.months, result.walk.total.paid) == (3, pytest.approx(-paid))
    assert abs(result.walk.total.experience) < 0.002 * result.walk.total.opening
    assert result.actual_vs_expected.paid.total.expected == pytest.approx(paid, rel=0.01)
    assert "part_period_estimated" in warnings(result)


def test_the_growth_of_a_short_diagonal_is_no_restatement_but_a_correction_before_it_is():
    opening, closing = valued(NOISY, 123), valued(NOISY, 126)
    plain = movement(reserve_of(opening), reserve_of(closing)).walk.total
    closing["paid"][8][1:] = [amount + 500 for amount in closing["paid"][8][1:]]
    corrected = movement(reserve_of(opening), reserve_of(closing))
    assert plain.restated == 0
    assert corrected.walk.total.paid == pytest.approx(plain.paid)
    assert places(warnings(corrected)["cells_restated"].cells) == [("2009", 24)]


def test_the_basis_of_either_valuation_changes_nothing():
    def increments(data):
        rows = {it: [np.diff(row, prepend=0).tolist() for row in data[it]] for it in ("paid", "incurred")}
        return data | rows | {"basis": "incremental"}

    usual = steps(movement(reserve_of(YEAR_END), reserve_of(NEXT_YEAR)).walk.total)
    for opening, closing in ((increments(YEAR_END), NEXT_YEAR), (YEAR_END, increments(NEXT_YEAR))):
        assert steps(movement(reserve_of(opening), reserve_of(closing)).walk.total) == pytest.approx(usual)


def test_each_assumption_has_its_own_step_and_reason():
    outlier = {"origin": "2004", "age": 36, "reason": "A large claim"}
    tail = {"type": "factor", "factor": 1.02}
    models = [
        {"method": "mack", "latest_periods": 5},
        {"method": "odp_bootstrap", "latest_periods": 5},
        {"method": "odp_bootstrap", "latest_periods": 5, "outliers": [outlier]},
        {"method": "odp_bootstrap", "latest_periods": 5, "outliers": [outlier], "tail": tail},
    ]
    reasons = {"reasons": {"tail": "Open claims", "method": "For the cash flows"}}
    result = movement(reserve_of(YEAR_END, models[0]), reserve_of(NEXT_YEAR, models[-1] | reasons))
    assert [(step.options, step.change, step.reason) for step in result.assumptions] == [
        (["/model"], "The method goes from mack to odp_bootstrap", "For the cash flows"),
        (["/model/outliers"], "outliers: added (2004, 36)", "A large claim"),
        (["/model/tail"], "tail goes from none to factor 1.02", "Open claims"),
    ]
    points = [point(reserve_of(NEXT_YEAR, model)) for model in models]
    assert [step.amount for step in result.assumptions] == pytest.approx(np.diff(points), abs=1e-6)
    assert "The reason given for the largest: Open claims." in " ".join(result.commentary)


def test_data_that_the_opening_lacked_is_an_assumption_and_not_experience():
    paid_alone = {name: value for name, value in YEAR_END.items() if name != "incurred"}
    model = {"method": "calibrated"}
    result = movement(reserve_of(paid_alone, model), reserve_of(YEAR_END, model))
    assert result.walk.total.experience == 0
    assert [step.change for step in result.assumptions] == ["incurred is now given"]


def test_a_stage_that_the_openings_model_refuses_is_named():
    result = movement(reserve_of(YEAR_END, {"method": "munich"}), reserve_of(valued(NOISY, 123)))
    assert_adds_up(result)
    assert result.walk.total.assumptions == 0
    assert "partial last diagonal" in warnings(result)["steps_combined"].detail


def test_selections_that_cannot_be_carried_are_not_quietly_called_experience():
    opening = reserve_of(YEAR_END, {"method": "mack", "selected_factors": [3.5] + [None] * 8})
    result = movement(opening, reserve_of(valued(NOISY, 123, ages=list(range(3, 124, 12)))))
    assert "3.5 from 12 to 24" in warnings(result)["choices_lost"].detail


def test_a_segment_that_one_portfolio_lacks_is_dropped_or_new_and_named():
    result = movement(portfolio_of({"a": YEAR_END, "b": YEAR_END}), portfolio_of({"c": NEXT_YEAR, "a": NEXT_YEAR}))
    kept, dropped, new = result.walk.by_segment
    assert steps(kept) == pytest.approx(steps(movement(reserve_of(YEAR_END), reserve_of(NEXT_YEAR)).walk.total))
    assert steps(dropped) == only(opening=kept.opening, dropped_origins=-kept.opening)
    assert steps(new) == only(new_origins=kept.closing, closing=kept.closing)
    assert "lacks b" in warnings(result)["unlike_valuations"].detail
    assert any(sentence.startswith("Leaving b, 2001 out") for sentence in result.commentary)


def test_origins_that_were_numbered_afresh_are_caught():
    numbered = [data | {"origins": list(range(1, 11))} for data in (YEAR_END, NEXT_YEAR)]
    assert warnings(movement(*map(reserve_of, numbered)))["mostly_restated"].level == "caution"


def test_the_walk_starts_at_the_stored_figure_when_this_version_gives_another():
    request = REQUESTS.validate_python(reserve_of(YEAR_END)).model_dump(mode="json")
    stored = run(request).result.model_dump(mode="json")
    for row in (stored["point"]["total"], stored["point"]["by_origin"][-1]):
        row["unpaid"] += 300
    result = movement("old", reserve_of(NEXT_YEAR, discount={"rate": 0}), stored={"old": StoredRun(request, stored)})
    assert_adds_up(result)
    assert [(it.change, it.amount) for it in result.assumptions] == [("Corrections to Runoff", pytest.approx(-300))]
    assert result.discounted.total.opening == pytest.approx(stored["point"]["total"]["unpaid"])
    assert "run_not_repeated" in warnings(result)


def test_a_critical_warning_of_either_valuation_makes_the_movement_unreliable():
    outcome = run(
        {
            "kind": "movement",
            "opening": reserve_of(YEAR_END),
            "closing": reserve_of(NEXT_YEAR | {"basis": "incremental"}),
        }
    )
    assert not outcome.headline.reliable
    assert "closing" in warnings(outcome.result)["unreliable_valuation"].detail


def test_one_seed_repeats_a_movement_of_requests_without_their_own():
    sides = [{k: v for k, v in reserve_of(data).items() if k != "seed"} for data in (YEAR_END, NEXT_YEAR)]
    request = {"kind": "movement", "seed": 5, "opening": sides[0], "closing": sides[1]}
    assert run(request).result == run(request).result


@pytest.mark.parametrize(
    ("closing", "pointer", "words"),
    [
        (reserve_of(valued(NOISY, 108)), "/closing/data", "12 months before"),
        (portfolio_of({"a": NEXT_YEAR}), "/closing", "two of one kind"),
        (reserve_of(NEXT_YEAR, about={"unit": 1}), "/closing/about/unit", "one unit"),
        (reserve_of(NEXT_YEAR | {"origins": ["x", *NEXT_YEAR["origins"][1:]]}), "/closing/data/origins", "2002 and x"),
        (
            reserve_of(NEXT_YEAR, {"method": "mack", "selected_factors": [1]}),
            "/closing/model/selected_factors",
            "Give 9",
        ),
        ("nothing", "/closing", "no stored run"),
    ],
)
def test_valuations_that_cannot_be_compared_are_refused_before_any_work(closing, pointer, words):
    refused = refusal({"kind": "movement", "opening": reserve_of(YEAR_END, about={"unit": 1000}), "closing": closing})
    assert refused.pointer == pointer
    assert words in refused.detail


def any_request(rng, book, month, names):
    """A reserve, or with `names` a portfolio, of any shape and model that is not refused."""
    while True:
        segments = []
        for name in names or ["alone"]:
            first = int(rng.integers(0, 3)) if rng.random() < 0.5 else -(-month // 12) - 10
            ages = [None, AGES[:8], list(range(month % 12 or 12, month - 12 * first + 1, 12))][rng.integers(3)]
            data = copy.deepcopy(valued(book, month, first, ages, sources=("paid", "incurred")[: rng.integers(1, 3)]))
            if rng.random() < 0.5:
                row = data["paid"][rng.integers(6)]
                row[rng.integers(len(row))] = [None, row[0] * 1.1][rng.integers(2)]
            models = singles(str(rng.choice(list(METHODS))))
            segments.append({"name": name, "data": data, "model": completed(models[rng.integers(len(models))])})
        risk = {"discount": {"rate": 0.05 * rng.random()}, "risk_adjustment": {}, "risk_margin": {}}
        request = portfolio_of({}, segments=segments) if names else reserve_of(data, segments[0]["model"])
        request |= {name: value for name, value in risk.items() if rng.random() < 0.5}
        try:
            run(request, tries_fixes=False)
        except Refusal:
            continue
        return request


@pytest.mark.parametrize("seed", range(18))
def test_between_any_two_runs_it_adds_up(seed):
    rng = np.random.default_rng(seed)
    book, then = monthly(rng), int(rng.choice([120, 120, 123]))
    now = then + int(rng.choice([0, 3, 9, 12, 12, 24]))
    names = [rng.permutation(list("abc"))[:2].tolist() if seed % 3 == 0 else None for _ in range(2)]
    result = movement(any_request(rng, book, then, names[0]), any_request(rng, book, now, names[1]))
    assert_adds_up(result)
    assert result.months == now - then
    assert json.loads(result.model_dump_json())["commentary"]


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_change_of_unit_that_is_not_stated_is_critical(factor):
    other = valued({source: square * factor for source, square in NOISY.items()}, 132)
    closing = rolled(reserve_of(YEAR_END), other)
    assert f"about {factor:,g} times" in closing["rolled_forward"]["warnings"][0]["detail"]
    first = movement(reserve_of(YEAR_END), closing).warnings[0]
    assert (first.code, first.level) == ("amounts_rescaled", "critical")


def test_an_exact_book_holds_no_surprise():
    result = movement(reserve_of(valued(EXACT, 132)), reserve_of(valued(EXACT, 144)))
    assert [it for it in result.commentary if "was expected" in it] == []
    assert "actual_outside_range" not in [warning.code for warning in result.warnings]
    assert result.actual_vs_expected.paid.total.percentile == 0.5
