from copy import deepcopy

import pytest

from tests.releases.corrections import CORRECTIONS, undone
from tests.releases.figures import figures, moved, recorded
from tests.support import ROOT, TAYLOR_ASHE, reserve_request

CASES = {name: case for name, *case in recorded()}


@pytest.mark.parametrize("name", CASES)
def test_a_request_and_seed_repeat_a_releases_figures(name):
    release, request, then, tolerance = deepcopy(CASES[name])
    lasting = undone(request, release)
    changed = moved(then, figures(request), tolerance)
    assert [it for it in changed if not any(c.may_move(it) for c in lasting)] == []


@pytest.mark.parametrize("correction", CORRECTIONS, ids=lambda correction: correction.title)
def test_the_manual_lists_a_correction_and_it_moves_some_figure(correction):
    assert (
        f"| {correction.title} |"
        in (ROOT / "docs" / "service" / "operations.md").read_text().partition("## Upgrading")[2]
    )
    affected = (case for release, *case in CASES.values() if release < correction.since and correction.places(case[0]))
    assert any(moved(then, figures(request), tolerance) for request, then, tolerance in affected)


def test_the_comparison_sees_a_change_of_one_part_in_ten_million():
    nudged = TAYLOR_ASHE | {"paid": [*TAYLOR_ASHE["paid"][:-1], [TAYLOR_ASHE["paid"][-1][0] * (1 + 1e-7)]]}
    changed = moved(figures(reserve_request(TAYLOR_ASHE)), figures(reserve_request(nudged)))
    assert {"/draws", "/point/total/unpaid", "/unpaid/by_origin/mean"} <= set(changed)
