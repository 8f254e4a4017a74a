import numpy as np
import pytest
from scipy import stats

from tests.books import monthly, movement, portfolio_of, reserve_of, rolled, valued
from tests.support import run, warnings

BOOKS = {name: monthly(np.random.default_rng(seed)) for seed, name in enumerate(("motor", "fire"))}
ODP = {"method": "odp_bootstrap"}


def both(month, **shape):
    return {name: valued(book, month, **shape) for name, book in BOOKS.items()}


def test_a_whole_year_falls_where_the_openings_own_run_puts_it():
    fields = {"iterations": 2000, "correlation": {"type": "normal_copula", "matrix": 0.6}}
    result = movement(portfolio_of(both(120), ODP, **fields), portfolio_of(both(132, first=1), ODP))
    later = sum(np.array([book["paid"][i, 132 - 12 * i] for i in range(10)]) for book in BOOKS.values())
    diagonal = {"basis": "cumulative", "paid": [None, *later[1:].tolist()]}
    own = run(portfolio_of(both(120), ODP, **fields, later_diagonal=diagonal, one_year=True)).result
    paid, ultimates = result.actual_vs_expected.paid, result.actual_vs_expected.prior_ultimates
    assert dict(paid.total) == pytest.approx(dict(own.actual_vs_expected.total))
    assert [dict(row) for row in paid.by_origin] == [pytest.approx(dict(it)) for it in own.actual_vs_expected.by_origin]
    assert ultimates.total.sd == pytest.approx(own.one_year.total.sd)
    assert ultimates.total.actual == pytest.approx(result.walk.total.experience + result.walk.total.dropped_origins)


@pytest.mark.parametrize(("then", "now"), [(120, 132), (123, 129)])
def test_percentiles_of_books_from_a_known_model_are_uniform(then, now):
    found = {"paid": [], "incurred": []}
    for seed in range(60):
        book = monthly(np.random.default_rng(seed), scale=25)
        opening = reserve_of(valued(book, then), ODP, seed=seed)
        tables = movement(opening, reserve_of(valued(book, now), ODP), tries_fixes=False).actual_vs_expected
        for source, percentiles in found.items():
            percentiles += [row.percentile for row in getattr(tables, source).by_origin if "2005" < row.origin < "2010"]
    for source, percentiles in found.items():
        outside = np.mean(np.abs(np.array(percentiles) - 0.5) > 0.45)
        # Three standard errors for 240 origins. Scaling a year's draws by a quarter's share leaves 40% outside.
        assert outside == pytest.approx(0.1, abs=0.06), source
        assert stats.kstest(percentiles, "uniform").pvalue > 0.001, source


def test_a_jump_in_one_lines_incurred_is_singled_out():
    closing = both(132, first=1)
    closing["fire"]["incurred"][7][-1] += 3000
    result = movement(portfolio_of(both(120), iterations=2000), portfolio_of(closing))
    motor, fire = result.actual_vs_expected.incurred.by_segment
    # Incurred has the tails of Student's t, so a rare draw passes any jump.
    assert (fire.percentile > 0.995, 0.01 < motor.percentile < 0.99) == (True, True)
    assert "Segment fire: The change in incurred" in warnings(result)["actual_outside_range"].detail
    assert any(it.startswith("In fire, incurred") and "chiefly in 2009" in it for it in result.commentary)


def test_without_a_one_year_view_the_change_in_ultimates_has_no_percentile():
    opening = reserve_of(valued(BOOKS["motor"], 120), {"method": "clark"})
    total = movement(opening, rolled(opening, valued(BOOKS["motor"], 132))).actual_vs_expected.prior_ultimates.total
    assert total.actual != 0
    assert total.percentile is None


def test_an_origin_whose_latest_amount_is_missing_is_left_out_and_named():
    closing = valued(BOOKS["motor"], 132)
    closing["paid"][5][-1] = None
    result = movement(reserve_of(valued(BOOKS["motor"], 120)), reserve_of(closing))
    assert "2006" not in [row.origin for row in result.actual_vs_expected.paid.by_origin]
    assert "paid amount of 2006" in warnings(result)["left_out_of_comparison"].detail


def test_at_one_date_nothing_is_compared():
    request = reserve_of(valued(BOOKS["motor"], 120))
    result = movement(request, request)
    assert dict(result.actual_vs_expected) == {"paid": None, "incurred": None, "prior_ultimates": None}
    assert result.commentary == [f"The estimate of unpaid claims stayed at {result.opening.point:,.0f}."]
