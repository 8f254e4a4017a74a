"""Mack's bootstrap, the run-off of his error over the years, and short last diagonals."""

import numpy as np
import pytest

from engine.streams import Streams
from tests.engine.reserving.shapes import QUARTERLY
from tests.support import MW2008, TAYLOR_ASHE, fit, refusal, reserve, reserve_request, triangle
from tests.truth.exact import Book

MACK = {"method": "mack"}
TAIL = {"tail": {"type": "factor", "factor": 1.05, "sd": 0.01}}


def noisy(book):
    rng, data = np.random.default_rng(0), book.data()
    increments = (np.diff(row, prepend=0) for row in data["paid"])
    return data | {"paid": [(rng.gamma(row / 0.3) * 0.3).cumsum().tolist() for row in increments], "incurred": None}


SHORT = {
    "six months": noisy(Book(last_diagonal_months=6)),
    "more origins": noisy(Book(origins=14, ages=7, last_diagonal_months=9)),
    "quarterly": noisy(Book(12, 12, 3, 3, 3, last_diagonal_months=2)),
}
each_short = pytest.mark.parametrize("data", SHORT.values(), ids=SHORT)


def test_the_run_off_is_that_of_rs_chainladder():
    published = [81080.5468, 52222.0516, 38517.4943, 29104.1066, 10109.0020, 3876.0093, 1281.3024, 399.4584]
    years = reserve(MW2008, MACK, iterations=100).fit.run_off
    assert [year.se for year in years] == pytest.approx(published, abs=1e-3)
    assert years[1].by_origin[-1].se == pytest.approx(27782.3071, abs=1e-3)


@pytest.mark.parametrize(("data", "options"), [(TAYLOR_ASHE, {"average": "simple"}), (QUARTERLY, {})])
def test_the_years_variances_add_up_to_macks(data, options):
    result = reserve(data, MACK | options, iterations=100)
    assert np.hypot.reduce([year.se for year in result.fit.run_off]) == pytest.approx(result.analytic.total.se)
    assert result.fit.run_off[0].se == pytest.approx(result.analytic.total.one_year_se)


@pytest.mark.parametrize("options", [{}, {"average": "regression"}])
def test_the_bootstrap_has_macks_moments(options):
    result = reserve(TAYLOR_ASHE, MACK | options | {"distribution": "bootstrap"}, iterations=20_000)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.005)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.02)


def test_the_bootstrap_draws_only_what_the_residuals_hold():
    """The second origin takes one step, whose factor rests on one ratio: two picks among 44 residuals."""
    model = fit(TAYLOR_ASHE, MACK | {"distribution": "bootstrap"})
    assert len(np.unique(model.simulate(20_000, Streams(1)).future[model.grid.future.origin == 1])) <= 44**2


def test_the_bootstrap_needs_residuals():
    request = reserve_request(triangle("10 20 25 / 11 21 / 12"), MACK | {"distribution": "bootstrap"})
    assert refusal(request).pointer == "/model/distribution"


@each_short
def test_on_a_short_diagonal_the_reserve_is_the_bootstraps(data):
    assert fit(data, MACK | TAIL).expected == pytest.approx(fit(data, TAIL).expected)


@each_short
@pytest.mark.parametrize("options", [{}, TAIL | {"exclude": {"short_diagonal": True}, "average": "simple"}])
def test_on_a_short_diagonal_the_simulations_agree_with_the_formulas(data, options):
    result = reserve(data, MACK | options, iterations=10_000, one_year=True)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.003)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.03)
    assert result.one_year.total.sd == pytest.approx(result.analytic.total.one_year_se, rel=0.03)


@pytest.mark.parametrize("method", ["mack", "odp_bootstrap"])
@pytest.mark.parametrize("book", [Book(last_diagonal_months=3), Book(origins=14, ages=7, last_diagonal_months=9)])
def test_a_book_without_noise_has_no_result_a_year_after_a_short_diagonal(method, book):
    result = reserve(book.data(), {"method": method, "tail": book.tail("paid")}, iterations=200, one_year=True)
    assert abs(result.one_year.drift) + result.one_year.total.sd < 1e-3 * result.point.total.unpaid


@pytest.mark.parametrize("method", ["mack", "odp_bootstrap"])
def test_a_diagonal_that_is_nearly_whole_has_nearly_the_risk_of_a_whole_one(method):
    whole = noisy(Book())
    short = whole | {"last_diagonal_months": 11, "interpolation": "linear", "unearned_exposure": "include"}
    results = [reserve(data, {"method": method}, iterations=10_000, one_year=True) for data in (whole, short)]
    shares = [result.one_year.total.sd / result.unpaid.total.sd for result in results]
    assert shares[1] == pytest.approx(shares[0], rel=0.06)
