"""Bornhuetter-Ferguson, Cape Cod and incurred data."""

import csv

import numpy as np
import pytest

from engine.streams import Streams
from tests.support import RAA, SMOOTH, fit, outside, places, refusal, reserve, reserve_request, triangle, warnings

INCURRED = triangle("170 192 199 202 204 / 187 205 211 214 / 205 231 240 / 225 245 / 235")["paid"]
BOTH = SMOOTH | {"incurred": INCURRED, "premium": [250, 260, 290, 300, 330]}
PRIOR = {"type": "bornhuetter_ferguson", "loss_ratio": 0.75}


@pytest.fixture(scope="module")
def workers_compensation():
    rows = list(csv.DictReader(outside("triangles/clrd_wkcomp_long.csv").read_text().splitlines()))
    origins = sorted({row["origin"] for row in rows})
    columns = {
        name: [[float(row[name]) for row in rows if row["origin"] == origin] for origin in origins]
        for name in ("paid", "incurred", "premium")
    }
    return RAA | columns | {"origins": origins, "premium": [row[0] for row in columns["premium"]]}


@pytest.mark.parametrize(
    ("projection", "unpaid", "ratio", "ibnr"),
    [
        ({"type": "chain_ladder"}, [636_833.53, 1_056_335.11, 2_777_812.69], 63.25, 905_301.17),
        ({"type": "cape_cod", "decay": 0}, [636_833.53, 1_056_335.11, 2_777_812.69], 63.25, 905_301.17),
        (PRIOR, [842_150.19, 1_252_599.00, 3_544_852.80], 75.00, 1_140_675.37),
        ({"type": "cape_cod"}, [719_189.58, 1_069_709.60, 3_027_276.14], 64.05, 985_223.64),
        ({"type": "cape_cod", "decay": 0.75}, [663_119.65, 989_308.49, 2_831_498.26], 59.24, 913_771.53),
        (
            {"type": "cape_cod", "decay": 0.75, "trend": 0.03},
            [715_378.34, 1_094_266.42, 3_029_491.57],
            65.52,
            973_078.24,
        ),
    ],
)
def test_point_estimates_match_chainladder_python(workers_compensation, projection, unpaid, ratio, ibnr):
    paid = reserve(workers_compensation, {"projection": projection})
    assert [row.unpaid for row in (*paid.point.by_origin[-2:], paid.point.total)] == pytest.approx(unpaid, abs=0.01)
    assert 100 * paid.fit.levels[-1].loss_ratio == pytest.approx(ratio, abs=0.01)
    incurred = reserve(workers_compensation, {"projection": projection, "source": "incurred"})
    assert incurred.point.total.ibnr == pytest.approx(ibnr, abs=0.01)


@pytest.mark.parametrize("source", ["paid", "incurred"])
@pytest.mark.parametrize(
    "projection", [{"type": "chain_ladder"}, PRIOR, {"type": "cape_cod", "decay": 0.7, "trend": 0.05}]
)
def test_each_origins_sd_agrees_with_the_delta_method(projection, source):
    model = {"projection": projection, "source": source, "residuals": "scaled", "keep_zero_residuals": True}
    result = reserve(BOTH, model | {"centre_residuals": True}, iterations=50_000)
    rows = zip(
        [*result.unpaid.by_origin, result.unpaid.total],
        [*result.analytic.by_origin, result.analytic.total],
        strict=True,
    )
    for simulated, analytic in rows:
        assert simulated.sd == pytest.approx(analytic.se, rel=0.03, abs=1e-9)


def test_cape_cod_without_decay_is_the_chain_ladder_in_every_iteration():
    blocks = [
        fit(BOTH, model).simulate(100, Streams(1)) for model in ({}, {"projection": {"type": "cape_cod", "decay": 0}})
    ]
    assert blocks[0].future == pytest.approx(blocks[1].future)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_a_random_prior_has_its_mean_spread_and_correlation(correlation):
    exact = triangle("100 150 180 189 / 200 300 360 / 300 450 / 400", premium=[500] * 4)
    prior = PRIOR | {"loss_ratio": [0.5, 0.6, 0.7, 0.8], "cov": [0, 0, 0.2, 0.2], "correlation": correlation}
    model = fit(exact, {"projection": prior})
    unpaid = (model.grid.future.by_origin @ model.simulate(50_000, Streams(1)).future)[2:]
    assert unpaid.mean(axis=1) == pytest.approx([350 * 39 / 189, 400 * 89 / 189], rel=0.004)
    assert unpaid.std(axis=1) / unpaid.mean(axis=1) == pytest.approx([0.2, 0.2], rel=0.02)
    assert np.corrcoef(np.log(unpaid))[0, 1] == pytest.approx(correlation, abs=0.02)


@pytest.mark.parametrize(
    ("data", "projection", "pointer"),
    [
        (BOTH, PRIOR | {"loss_ratio": [0.7]}, "/model/projection/loss_ratio"),
        (BOTH, PRIOR | {"loss_ratio": 75}, "/model/projection/loss_ratio"),
        (BOTH, PRIOR | {"correlation": 0.5}, "/model/projection/correlation"),
        (BOTH, PRIOR | {"base": "exposure"}, "/data/exposure"),
        (BOTH | {"premium": [250, 0, 290, 300, 330]}, PRIOR, "/data/premium/1"),
    ],
)
def test_a_projection_that_cannot_work_is_refused(data, projection, pointer):
    assert refusal(reserve_request(data, {"projection": projection})).pointer == pointer


def test_incurred_unpaid_is_the_case_reserve_plus_ibnr():
    result = reserve(BOTH, {"source": "incurred"})
    ibnr = reserve(SMOOTH | {"paid": INCURRED})
    case = np.array([6, 6, 18, 45, 95])
    assert [row.latest for row in result.point.by_origin] == [198, 208, 222, 200, 140]
    assert [row.ultimate for row in result.point.by_origin] == pytest.approx(
        [row.ultimate for row in ibnr.point.by_origin]
    )
    for name, offset in (("mean", case), ("sd", 0)):
        found, alone = (np.array([getattr(row, name) for row in r.unpaid.by_origin]) for r in (result, ibnr))
        assert found == pytest.approx(alone + offset, abs=1e-9)
    assert places(warnings(result)["payment_timing_assumed"].cells) == [("2001", 60)]


def test_incurred_payments_follow_the_paid_pattern():
    incurred, paid = (
        np.array(reserve(BOTH, {"source": source}).cells.future.mean[4][1:5]) for source in ("incurred", "paid")
    )
    assert incurred / incurred.sum() == pytest.approx(paid / paid.sum(), abs=0.003)


def test_the_scaled_conversion_keeps_the_incurred_ultimate_in_every_iteration():
    converted, alone = fit(BOTH, {"source": "incurred", "conversion": "scaled"}), fit(SMOOTH | {"paid": INCURRED})
    ultimates = []
    for model in (converted, alone):
        block = model.simulate(200, Streams(1))
        ultimates.append(model.grid.past.by_origin @ block.past + model.grid.future.by_origin @ block.future)
    assert ultimates[0] == pytest.approx(ultimates[1])
    assert "ultimate_not_reconciled" in [warning.code for warning in converted.warnings]


@pytest.mark.parametrize("conversion", ["reconciled", "scaled"])
def test_payments_near_zero_give_way_to_the_expected_pattern(conversion):
    data = RAA | {"incurred": [[amount + 30_000 for amount in row] for row in RAA["paid"]]}
    result = reserve(data, {"source": "incurred", "conversion": conversion}, iterations=10_000)
    assert "of 10,000 iterations" in warnings(result)["payment_pattern_substituted"].detail
    assert result.cash_flow.by_period[0].max < result.unpaid.total.max


def test_an_incurred_tail_is_paid_in_the_tail():
    result = reserve(BOTH, {"source": "incurred", "tail": {"type": "factor", "factor": 1.1, "years": 2}})
    assert result.point.by_origin[0].ultimate == pytest.approx(204 * 1.1)
    assert result.cells.future.mean[0][5:] == pytest.approx([26.4 * 2 / 3, 26.4 / 3], rel=0.02)
    assert "payment_timing_assumed" not in warnings(result)


@pytest.mark.parametrize("side", ["paid", "incurred"])
def test_an_origin_known_on_one_side_only_is_refused(side):
    rows = [*BOTH[side][:3], [None, None], BOTH[side][4]]
    refused = refusal(reserve_request(BOTH | {side: rows}, {"source": "incurred"}))
    assert (refused.pointer, places(refused.cells)) == (f"/data/{side}/3", [("2004", 12), ("2004", 24)])


def test_incurred_below_paid_is_named():
    result = reserve(
        BOTH | {"incurred": [[0.8 * amount for amount in INCURRED[0]], *INCURRED[1:]]}, {"source": "incurred"}
    )
    assert places(warnings(result)["negative_case_reserve"].cells) == [("2001", 60)]


def test_a_paid_triangle_that_cannot_time_the_payments_is_the_one_blamed():
    data = BOTH | {"paid": triangle("0 0 0 5 9 / 0 0 0 0 / 0 0 0 / 0 0 / 0")["paid"]}
    assert "timed by a model of the paid triangle" in refusal(reserve_request(data, {"source": "incurred"})).detail


def test_a_tail_curve_need_not_suit_the_paid_triangle():
    data = BOTH | {"paid": triangle("100 101 103 107 115 / 110 111 113 118 / 120 121 124 / 130 131 / 140")["paid"]}
    model = {"tail": {"type": "curve"}}
    alone = reserve(SMOOTH | {"paid": INCURRED}, model)
    assert "does not suit" in str(reserve(data, model | {"source": "incurred"}).warnings)
    assert reserve(data, model | {"source": "incurred"}).point.total.ultimate == pytest.approx(
        alone.point.total.ultimate
    )
