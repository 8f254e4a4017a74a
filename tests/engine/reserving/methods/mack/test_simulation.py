"""The simulation and the re-reserving against the formulas, and against fitting again."""

import numpy as np
import pytest

from engine.streams import Streams
from tests.engine.reserving.shapes import DOWNWARD, QUARTERLY, generated
from tests.support import MW2008, RAA, SMOOTH, TAYLOR_ASHE, fit, reserve, schedule_p, triangle, warnings

MACK = {"method": "mack"}
TAIL = {"type": "factor", "factor": 1.03, "sd": 0.01}

CASES = {
    "plain": (TAYLOR_ASHE, {}),
    "normal": (TAYLOR_ASHE, {"distribution": "normal"}),
    "tail": (MW2008, {"tail": TAIL}),
    "latest": (MW2008, {"latest_periods": 3}),
    "selected": (MW2008, {"selected_factors": [None, 1.07, *[None] * 6]}),
    "downward": (DOWNWARD, {}),
    "quarterly": (QUARTERLY, {}),
    "quarterly tail": (QUARTERLY, {"tail": TAIL, "latest_periods": 3}),
}


@pytest.mark.parametrize(("data", "options"), CASES.values(), ids=CASES)
def test_moments_match_the_formulas(data, options):
    model = fit(data, MACK | options)
    block = model.simulate(30_000, Streams(1))
    unpaid, a_year_on = model.grid.future.by_origin @ block.future, block.rereserve()
    covariance = model.analytic.process + model.analytic.parameter
    assert unpaid.sum(axis=0).mean() == pytest.approx(model.unpaid.sum(), abs=0.04 * covariance.sum() ** 0.5)
    for draws, formula in (unpaid, covariance), (a_year_on, model.analytic.one_year):
        assert draws.std(axis=1) == pytest.approx(np.diag(formula) ** 0.5, rel=0.025, abs=1e-6)
        assert draws.sum(axis=0).std() == pytest.approx(formula.sum() ** 0.5, rel=0.025)


@pytest.mark.parametrize("data", [TAYLOR_ASHE, QUARTERLY], ids=["yearly", "quarterly"])
@pytest.mark.parametrize("options", [{}, {"latest_periods": 3}])
def test_rereserving_is_fitting_next_years_triangle(data, options):
    data = data | {"unearned_exposure": "include"}
    model = fit(data, MACK | options)
    block, grid = model.simulate(1, Streams(2)), model.grid
    future = grid.future.unpack(block.future[:, 0], fill=0)
    rows = [
        [*row, *(row[-1] + future[i, len(row) : len(row) + 12 // grid.step].cumsum()).tolist()]
        for i, row in enumerate(data["paid"])
    ]
    later = fit(data | {"paid": rows}, MACK | options)
    assert block.rereserve()[:, 0] == pytest.approx(later.latest + later.unpaid - model.latest)


def test_curve_tail_adds_its_error_to_formula_and_simulation_alike():
    data, tail = generated(10, 10), {"tail": {"type": "curve", "years": 4}}
    plain, result = reserve(data, MACK), reserve(data, MACK | tail, iterations=20_000)
    assert result.analytic.total.se > 1.1 * plain.analytic.total.se
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.025)


def test_lognormal_amounts_fall_but_not_below_zero():
    def ultimates(distribution):
        model = fit(RAA, MACK | {"distribution": distribution})
        future = model.simulate(2000, Streams(1)).future
        assert (future < 0).any()
        return model.latest[:, None] + model.grid.future.by_origin @ future

    assert ultimates("lognormal").min().round(6) >= 0 > ultimates("normal").min()


def test_an_incurred_tail_is_paid_over_its_years():
    data = SMOOTH | {"incurred": [[1.2 * amount for amount in row] for row in SMOOTH["paid"]]}
    tail = {"type": "factor", "factor": 1.3, "years": 10, "decay": 0.9}
    mack, bootstrap = (
        reserve(data, {"method": method, "source": "incurred", "tail": tail}, discount={"rate": 0.05})
        for method in ("mack", "odp_bootstrap")
    )
    assert mack.cash_flow.by_period[-1].mean > 0
    assert mack.discounted.total.mean == pytest.approx(bootstrap.discounted.total.mean, rel=0.01)


def test_a_curve_that_suits_only_the_incurred_data_is_left_out_of_the_timing():
    data = triangle("100 101 103 107 115 / 110 111 113 118 / 120 121 124 / 130 131 / 140", incurred=SMOOTH["paid"])
    result = reserve(data, {"method": "mack", "source": "incurred", "tail": {"type": "curve"}})
    assert "The tail does not suit the payments" in warnings(result)["payment_timing_assumed"].detail


def test_a_wild_paid_curve_cannot_overflow_the_timing():
    data = dict(schedule_p())["1998_2007 comauto 10074"]
    result = reserve(data, {"method": "mack", "source": "incurred", "tail": {"type": "curve"}})
    assert sum(row.mean for row in result.cash_flow.by_period) == pytest.approx(result.unpaid.total.mean)
