"""Levels, merging and fixes, as a caller sees them."""

import json
import statistics

import pytest

from calibration.schedule_p import Database
from engine.notices.merging import unfolded
from tests.support import SMOOTH, TAYLOR_ASHE, THIN, fixed, outside, reserve, reserve_request, run, warnings

GAP = SMOOTH | {"paid": [[100.0, None, 185, 195, 198], *SMOOTH["paid"][1:]]}
ODP, MACK = {"method": "odp_bootstrap"}, {"method": "mack"}


def blend(**members):
    models = [{"name": name, "weight": weight, "model": model} for name, (weight, model) in members.items()]
    return {"method": "blend", "combination": "mixture_by_iteration", "models": models}


def portfolio(**segments):
    inline = [{"name": name, "data": data, "model": ODP} for name, data in segments.items()]
    correlation = {"type": "iman_conover", "matrix": 0.2}
    return {"kind": "portfolio", "seed": 1, "iterations": 2000, "segments": inline, "correlation": correlation}


def followed(request):
    """Each outcome on the way, taking the first fix until there is none."""
    outcomes = [run(request)]
    while warning := next((it for it in outcomes[-1].result.warnings if it.fix), None):
        request = fixed(request, warning)
        outcomes.append(run(request))
        assert warning.code not in {it.code for it in unfolded(outcomes[-1].result.warnings) if it.level != "note"}
        assert outcomes[-1].headline.reliable >= outcomes[-2].headline.reliable
        assert len(outcomes) < 8
    return outcomes


def test_an_unstable_run_leads_with_one_warning_and_keeps_every_code():
    outcome = run(reserve_request(THIN))
    [lead, *others] = outcome.result.warnings
    assert (lead.code, lead.level, outcome.headline.reliable) == ("unstable_simulation", "critical", False)
    assert {"near_zero_column_sums", "extreme_outcomes"} <= set(lead.codes) <= set(outcome.headline.warnings)
    assert not {warning.code for warning in others} & set(lead.codes)
    assert "proposals" not in json.dumps(outcome.result.model_dump(mode="json"))
    assert run(reserve_request(TAYLOR_ASHE)).headline.reliable


def test_a_blend_and_a_portfolio_say_a_shared_cause_once():
    [of_blend] = [it for it in reserve(GAP, blend(a=(1, ODP), b=(1, MACK))).warnings if it.code == "missing_cells"]
    assert of_blend.detail.startswith("Models a, b: These paid cells are missing")
    [of_whole] = [it for it in run(portfolio(A=GAP, B=SMOOTH, C=GAP)).result.warnings if it.code == "missing_cells"]
    assert of_whole.detail.startswith("Segments A, C: These paid cells are missing")


def test_segments_that_differ_are_all_named_and_one_fix_cures_them_all():
    doubled = THIN | {"paid": [[2 * amount for amount in row] for row in THIN["paid"]]}
    first, *_, last = followed(portfolio(A=THIN, B=SMOOTH, C=doubled))
    lead = first.result.warnings[0]
    assert (lead.detail.startswith("Segment A: "), "The same arises in C." in lead.detail) == (True, True)
    assert {step.path.split("/")[2] for step in lead.fix.patch} == {"0", "2"}
    assert (first.headline.reliable, last.headline.reliable) == (False, True)


def test_a_model_without_weight_raises_only_notes():
    idle = reserve(THIN, blend(idle=(0, ODP), used=(1, {"method": "calibrated"})))
    own = [it for it in unfolded(idle.warnings) if it.code in ("unstable_model", "near_zero_column_sums")]
    assert [it.level for it in own] == ["note", "note"]


def test_a_fix_reaches_the_model_of_a_blend_that_needs_it():
    first, *_, last = followed(reserve_request(THIN, blend(steady=(0.5, {"method": "calibrated"}), wild=(0.5, ODP))))
    assert all(step.path.startswith("/model/models/1/model") for step in first.result.warnings[0].fix.patch)
    assert last.headline.reliable


def test_a_fix_is_not_offered_if_the_rest_of_the_request_would_refuse_it():
    mapped = portfolio(A=THIN, B=SMOOTH) | {"correlation": {"type": "location_mapping"}, "one_year": True}
    assert followed(mapped)[-1].result.one_year.total.sd > 0


def test_a_wrong_basis_and_few_iterations_have_fixes():
    *_, last = followed(reserve_request(TAYLOR_ASHE | {"basis": "incremental"}, iterations=100))
    assert last.result.point.total.unpaid == pytest.approx(18_680_856, abs=1)
    assert (len(last.draws.series[0]), last.result.warnings) == (2000, [])


@pytest.fixture(scope="module")
def selection():
    return [square.upper().model_dump(exclude_defaults=True) for square in Database(outside("schedule_p")).selected()]


@pytest.mark.parametrize(("latest_periods", "first"), [(None, 0), (3, 1), (5, 2)])
def test_on_real_books_no_mean_strays_unwarned_and_warnings_are_not_cheap(selection, latest_periods, first):
    requests = (reserve_request(data, {"latest_periods": latest_periods}) for data in selection[first::3])
    outcomes = [run(request, tries_fixes=False) for request in requests]
    for outcome in outcomes:
        found, gap = warnings(outcome.result), abs(outcome.headline.mean / outcome.headline.figures["point"] - 1)
        assert gap <= 0.1 or "mean_off_point" in found or not outcome.headline.reliable
        assert outcome.headline.reliable <= (
            gap <= 0.25 and outcome.headline.sd <= 5 * outcome.result.analytic.total.se
        )
    assert statistics.median(sum(it.level == "caution" for it in each.result.warnings) for each in outcomes) <= 1
    assert latest_periods or statistics.mean(not outcome.headline.reliable for outcome in outcomes) <= 0.25


@pytest.mark.parametrize("model", [ODP, ODP | {"source": "incurred"}, MACK, {"method": "kreps"}], ids=str)
def test_on_real_books_following_the_fixes_ends_and_no_prose_holds_json(selection, model):
    chains = [followed(reserve_request(data, model)) for data in selection[::20]]
    found = [it for chain in chains for outcome in chain for it in unfolded(outcome.result.warnings)]
    assert any(len(chain) > 1 for chain in chains)
    assert not [text for it in found for text in (it.detail, it.fix.label if it.fix else "") if "{" in text]
