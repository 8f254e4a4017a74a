import pytest

from tests.releases.figures import figures, moved, recorded
from tests.support import TAYLOR_ASHE, reserve_request

CASES = {name: case for name, *case in recorded()}


@pytest.mark.parametrize("name", CASES)
def test_a_request_and_seed_repeat_a_releases_figures(name):
    request, then, tolerance = CASES[name]
    assert moved(then, figures(request), tolerance) == []


def test_the_comparison_sees_a_change_of_one_part_in_ten_million():
    nudged = TAYLOR_ASHE | {"paid": [*TAYLOR_ASHE["paid"][:-1], [TAYLOR_ASHE["paid"][-1][0] * (1 + 1e-7)]]}
    changed = moved(figures(reserve_request(TAYLOR_ASHE)), figures(reserve_request(nudged)))
    assert {"/draws", "/point/total/unpaid", "/unpaid/by_origin/mean"} <= set(changed)
