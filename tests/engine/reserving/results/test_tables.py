import numpy as np
import pytest

from tests.support import SMOOTH, TAYLOR_ASHE, reserve, reserve_request, run, warnings

PREMIUM = [250.0, 260, 290, 300, 330]


def means(rows):
    return np.array([row.mean for row in rows])


def test_origins_periods_and_cells_add_up_to_the_same_total():
    result = reserve(TAYLOR_ASHE, iterations=6001)
    cells = np.nan_to_num(np.array(result.cells.future.mean, dtype=float))
    assert means(result.unpaid.by_origin).sum() == pytest.approx(result.unpaid.total.mean)
    assert means(result.unpaid.by_origin) == pytest.approx(cells.sum(axis=1))
    assert means(result.cash_flow.by_period) == pytest.approx([np.fliplr(cells).trace(-k) for k in range(1, 10)])
    assert [row.label for row in result.cash_flow.by_period] == [str(year) for year in range(2016, 2025)]


def test_the_runoff_is_what_the_cash_flow_leaves():
    result = reserve(TAYLOR_ASHE)
    runoff, payments = result.runoff.by_period, result.cash_flow.by_period
    assert (runoff[0].period, runoff[0].label, runoff[0].sd) == (0, "2015", result.unpaid.total.sd)
    assert -np.diff(means(runoff), append=0) == pytest.approx(means(payments))
    assert runoff[-1].percentiles == payments[-1].percentiles


def test_a_lone_future_cell_has_its_origins_moments():
    result = reserve(TAYLOR_ASHE, iterations=6001)
    origin, cells = result.unpaid.by_origin[1], result.cells.future
    assert [cells.mean[1][9], cells.sd[1][9], cells.cov[1][9]] == pytest.approx([origin.mean, origin.sd, origin.cov])
    assert cells.mean[1][8] is result.cells.past.mean[1][9] is None


def test_the_draws_are_the_ones_summarised():
    outcome = run(reserve_request(SMOOTH))
    total, *origins = outcome.draws.series
    assert list(outcome.draws.columns) == ["total", *SMOOTH["origins"]]
    assert total == pytest.approx(np.sum(origins, axis=0))
    assert outcome.headline.percentiles[2].value == pytest.approx(np.quantile(total, 0.95))


def test_loss_ratios_from_the_first_day_and_from_today():
    assert reserve(SMOOTH).loss_ratio is None
    result = reserve(SMOOTH | {"premium": PREMIUM})
    latest = np.array([row[-1] for row in SMOOTH["paid"]])
    past = np.nansum(np.array(result.cells.past.mean, dtype=float), axis=1)
    unpaid = means(result.unpaid.by_origin)
    assert means(result.loss_ratio.by_origin) == pytest.approx((past + unpaid) / PREMIUM)
    assert means(result.loss_ratio_given_paid.by_origin) == pytest.approx((latest + unpaid) / PREMIUM)
    assert result.loss_ratio_given_paid.total.sd == pytest.approx(result.unpaid.total.sd / sum(PREMIUM))
    assert result.loss_ratio.by_origin[0].sd > result.loss_ratio_given_paid.by_origin[0].sd == 0


def test_an_origin_without_premium_has_no_loss_ratio():
    result = reserve(SMOOTH | {"premium": [0, *PREMIUM[1:]]})
    assert [row.origin for row in result.loss_ratio.by_origin] == SMOOTH["origins"][1:]
    assert warnings(result)["no_loss_ratio"].cells[0].origin == "2001"


def test_a_seed_gives_the_same_bits_on_any_number_of_threads():
    request = reserve_request(TAYLOR_ASHE, seed=0, iterations=12_345)
    one, three = run(request), run(request, threads=3)
    assert one.result == three.result
    assert np.array_equal(one.draws.series, three.draws.series)
    assert run(request | {"seed": 1}).result.unpaid != one.result.unpaid
    assert len(np.unique(one.draws.series[0])) == 12_345


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_rises_and_raising_from_it_stops_the_work(threads):
    seen = []
    run(reserve_request(TAYLOR_ASHE, iterations=20_000), threads=threads, report=seen.append)
    assert seen == sorted(seen)
    assert 0 < seen[0] < 0.5 < seen[-1] <= 1

    def cancel(fraction):
        raise InterruptedError(fraction)

    with pytest.raises(InterruptedError) as raised:
        run(reserve_request(TAYLOR_ASHE, iterations=500_000), threads=threads, report=cancel)
    assert raised.value.args[0] < 0.01
