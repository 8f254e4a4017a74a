import numpy as np
import pytest

from engine.streams import Streams
from tests.support import MW2008, SMOOTH, TAYLOR_ASHE, fit, refusal, reserve, reserve_request, triangle, warnings

PREMIUM = np.linspace(7e6, 9e6, 10)
DATA = TAYLOR_ASHE | {"premium": PREMIUM.tolist(), "exposure": np.linspace(1, 2, 10).tolist()}
ODP, MACK = {"method": "odp_bootstrap"}, {"method": "mack"}
PRIOR, CAPE_COD = {"type": "bornhuetter_ferguson", "loss_ratio": 0.7}, {"type": "cape_cod", "decay": 0.75}
QUARTERLY_AGES = triangle(
    "10 30 55 80 95 104 110 113 116 117 119 120 / 12 28 60 85 99 111 116 121 / 9 33 58 90", ages=list(range(3, 37, 3))
)


def a_year_on(data, model, iterations=4):
    """For each iteration: the triangle's rows twelve months later, and what the model re-reserved."""
    fitted = fit(data, model)
    block, grid = fitted.simulate(iterations, Streams(1)), fitted.grid
    squares = grid.future.unpack(block.future, fill=0)
    for k, rereserved in enumerate(block.rereserve().T):
        rows = []
        for row, future in zip(data["paid"], squares[:, : len(data["ages"]), k], strict=True):
            rows.append(row + (row[-1] + future[len(row) : len(row) + 12 // grid.step].cumsum()).tolist())
        yield rows, rereserved


def plain_reserves(rows, projection):
    factors = [
        sum(r[j + 1] for r in rows if len(r) > j + 1) / sum(r[j] for r in rows if len(r) > j + 1) for j in range(9)
    ]
    developed = np.array([1 / np.prod(factors[len(row) - 1 :]) for row in rows])
    latest = np.array([row[-1] for row in rows])
    weights = 0.75 ** np.abs(np.subtract.outer(range(10), range(10)))
    ultimates = {
        "chain_ladder": latest / developed,
        "bornhuetter_ferguson": 0.7 * PREMIUM,
        "cape_cod": PREMIUM * (weights @ latest) / (weights @ (PREMIUM * developed)),
    }
    return ultimates[projection] * (1 - developed)


def paid_since(data, rows):
    return np.array([new[-1] - old[-1] for new, old in zip(rows, data["paid"], strict=True)])


@pytest.mark.parametrize("model", [ODP, ODP | {"projection": PRIOR}, ODP | {"projection": CAPE_COD}, MACK])
def test_rereserving_matches_a_plain_calculation(model):
    projection = model.get("projection", {"type": "chain_ladder"})["type"]
    for rows, rereserved in a_year_on(DATA, model):
        assert rereserved == pytest.approx(paid_since(DATA, rows) + plain_reserves(rows, projection), abs=1e-4)


@pytest.mark.parametrize("method", [ODP, MACK])
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA, {"latest_periods": 3}),
        (DATA, {"outliers": [{"origin": "2009", "age": 48}]}),
        (DATA | {"paid": [[None, *DATA["paid"][0][1:]], *DATA["paid"][1:]]}, {}),
        (DATA | {"ages": DATA["ages"][:6], "paid": [row[:6] for row in DATA["paid"]]}, {}),
        (QUARTERLY_AGES, {}),
    ],
)
def test_rereserving_is_the_same_model_run_a_year_later(method, data, options):
    model = method | options
    for rows, rereserved in a_year_on(data, model, 2):
        later = fit(data | {"paid": rows}, model).unpaid
        assert rereserved == pytest.approx(paid_since(data, rows) + later, abs=1e-4)


@pytest.mark.parametrize("method", [ODP, MACK])
def test_a_selected_factor_moves_with_the_new_ratio_by_its_weight(method):
    selected = [None, 1.7, *[None] * 7]
    for rows, rereserved in a_year_on(DATA, method | {"selected_factors": selected}, 2):
        old, new = sum(row[1] for row in rows[:8]), rows[8]
        revised = method | {"selected_factors": [None, (1.7 * old + new[2]) / (old + new[1]), *[None] * 7]}
        later = fit(DATA | {"paid": rows}, revised).unpaid
        assert rereserved == pytest.approx(paid_since(DATA, rows) + later, abs=1e-4)


def test_rereserving_keeps_the_exposure_weights():
    model = ODP | {"exposure_adjustment": True, "projection": CAPE_COD | {"trend": 0.03}}
    for rows, rereserved in a_year_on(DATA, model, 2):
        assert rereserved == pytest.approx(paid_since(DATA, rows) + fit(DATA | {"paid": rows}, model).unpaid, abs=1e-4)


def test_mack_on_mw2008_matches_merz_and_wuthrich():
    result = reserve(MW2008, MACK, iterations=50_000, one_year=True)
    table = result.one_year
    assert table.total.sd == pytest.approx(81_081, rel=0.03)
    published = [0, 567, 1488, 3923, 9723, 28_443, 20_954, 28_119, 53_320]
    assert [row.sd for row in table.by_origin] == pytest.approx(published, rel=0.03)
    assert abs(table.total.mean) < 4 * 81_081 / 50_000**0.5
    assert table.opening_reserve == pytest.approx(2_237_826.11)
    assert table.value_at_risk == table.total.percentiles[-1]
    assert table.value_at_risk.value == pytest.approx(2.576 * 81_081, rel=0.05)


@pytest.mark.parametrize("model", [ODP, ODP | {"projection": PRIOR}, ODP | {"projection": CAPE_COD}])
def test_one_year_is_part_of_the_whole_risk_and_all_of_a_last_year(model):
    result = reserve(DATA, model, one_year=True)
    assert 0.5 < result.one_year.total.sd / result.unpaid.total.sd < 1
    last_year, unpaid = result.one_year.by_origin[1], result.unpaid.by_origin[1]
    assert last_year.sd == pytest.approx(unpaid.sd)
    assert last_year.max == pytest.approx(unpaid.max - result.point.by_origin[1].unpaid)
    assert result.unpaid == reserve(DATA, model).unpaid


def test_a_tail_and_incurred_data_leave_the_result_centred():
    data = DATA | {"incurred": [[a * (1 + 0.5 / (j + 1)) for j, a in enumerate(row)] for row in DATA["paid"]]}
    for options in ({"tail": {"type": "factor", "factor": 1.1}}, {"source": "incurred"}):
        total = reserve(data, ODP | options, one_year=True).one_year.total
        assert abs(total.mean) < 0.15 * total.sd


def test_an_additive_shift_moves_the_opening_reserve_and_not_the_result():
    modelled = reserve(SMOOTH, one_year=True)
    plain, bias = modelled.one_year, modelled.unpaid.total.mean - modelled.point.total.unpaid
    shifted = reserve(SMOOTH, one_year=True, shift={"type": "additive", "to": [5, 10, 20, 60, 150]}).one_year
    assert shifted.opening_reserve == pytest.approx(245)
    assert (shifted.total.mean, shifted.total.sd) == pytest.approx((plain.total.mean - bias, plain.total.sd))


def test_a_mixture_warns_that_model_risk_counts_in_full():
    models = [{"name": "odp", "weight": 0.5, "model": ODP}, {"name": "mack", "weight": 0.5, "model": MACK}]
    for combination, warns in (("mixture", True), ("weighted_average", False)):
        result = reserve(SMOOTH, {"method": "blend", "models": models, "combination": combination}, one_year=True)
        assert ("one_year_of_mixture" in warnings(result)) == warns


@pytest.mark.parametrize(
    ("data", "model", "words"),
    [
        (SMOOTH, {"method": "calibrated", "edition": 1}, "edition 2"),
        (SMOOTH, {"inflation": {"future": 0, "sd": 0.01}}, "an SD of inflation"),
        (SMOOTH, {"method": "blend", "models": [{"name": "K", "weight": 1, "model": {"method": "kreps"}}]}, "on: K."),
    ],
)
def test_a_model_that_cannot_rereserve_is_refused(data, model, words):
    refused = refusal(reserve_request(data, model, one_year=True))
    assert (refused.code, refused.pointer) == ("conflicting_options", "/one_year")
    assert words in refused.detail
