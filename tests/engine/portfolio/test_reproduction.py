import pytest

from engine.context import StoredRun
from tests.support import TAYLOR_ASHE, reserve_request, run, warnings

REQUEST = reserve_request(TAYLOR_ASHE)
CORRELATIONS = [{"type": "iman_conover", "matrix": 0.0}, {"type": "location_mapping"}]


def verdict(correlation, stored_from):
    """The portfolio's warning, when the run of REQUEST is stored with the result of another request."""
    stored = {"a": StoredRun(REQUEST, run(stored_from).result.model_dump(mode="json"))}
    portfolio = {"kind": "portfolio", "seed": 5, "segments": [{"name": "A", "run": "a"}], "correlation": correlation}
    outcome = run(portfolio, stored=stored)
    return warnings(outcome.result).get("segment_not_reproduced"), outcome.headline.reliable


@pytest.mark.parametrize("correlation", CORRELATIONS)
def test_a_run_that_repeats_gives_no_warning(correlation):
    assert verdict(correlation, REQUEST) == (None, True)


@pytest.mark.parametrize("seed", range(2, 7))
def test_a_difference_within_simulation_error_is_at_most_a_note(seed):
    resorted, mapped = (verdict(correlation, REQUEST | {"seed": seed})[0] for correlation in CORRELATIONS)
    assert (resorted.level, mapped) == ("note", None)


@pytest.mark.parametrize("correlation", CORRELATIONS)
@pytest.mark.parametrize(
    ("model", "figure"),
    [({"tail": {"type": "factor", "factor": 1.05}}, "mean"), ({"systemic_risk": {"log_sd": 0.2}}, "SD")],
)
def test_a_difference_beyond_it_is_critical_and_gives_both_figures(correlation, model, figure):
    other = reserve_request(TAYLOR_ASHE, model)
    warning, reliable = verdict(correlation, other)
    assert (warning.level, reliable) == ("critical", False)
    assert f"its {figure} was {getattr(run(other).headline, figure.lower()):,.2f}, and is now " in warning.detail


def test_origins_that_moved_are_seen_though_the_total_did_not():
    means = [row.mean for row in run(REQUEST).result.unpaid.by_origin]
    swapped = REQUEST | {"shift": {"type": "additive", "to": [*means[:-2], means[-2] - 1e6, means[-1] + 1e6]}}
    warning, _ = verdict(CORRELATIONS[0], swapped)
    assert (warning.level, "mean for 2014" in warning.detail) == ("critical", True)
