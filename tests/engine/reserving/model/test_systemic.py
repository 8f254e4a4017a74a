import numpy as np
import pytest
from scipy import special

from engine.streams import Streams
from tests.engine.backtest.books import ODP, backtest, square, upper
from tests.support import fit, reserve, reserve_request, run

BOOK = upper(square()) | {"exposure": [100.0] * 10}
METHODS = ["odp_bootstrap", "glm_bootstrap", "mack", "hayne", "kreps", "calibrated"]


def risky(model, log_sd):
    return model | {"systemic_risk": {"log_sd": log_sd}}


def factors(model, plain):
    """By origin and iteration, what the option multiplied the same draws by."""
    shocked, base = (np.array(run(reserve_request(BOOK, own)).draws.series[2:]) for own in (model, plain))
    return (shocked / np.where(base == 0, np.nan, base))[:, base.all(axis=0)]


@pytest.mark.parametrize("method", METHODS)
def test_one_factor_of_mean_one_moves_all_origins(method):
    ratios = factors(risky({"method": method}, 0.3), {"method": method})
    assert np.allclose(ratios, ratios[0])
    # Three standard errors of 2,000 iterations.
    assert ratios[0].mean() == pytest.approx(1, abs=0.021)
    assert np.log(ratios[0]).std() == pytest.approx(0.3, abs=0.015)


def test_a_blend_and_its_member_draw_their_own_factors():
    def blend(member):
        return {"method": "blend", "models": [{"name": "only", "weight": 1, "model": member}]}

    ratios = factors(risky(blend(risky(ODP, 0.3)), 0.4), blend(ODP))
    assert np.log(ratios[0]).std() == pytest.approx(0.5, abs=0.025)


def test_the_point_stays_and_formulas_that_ignore_the_factor_go():
    plain, shocked = reserve(BOOK), reserve(BOOK, risky(ODP, 0.3))
    assert (shocked.point, shocked.analytic) == (plain.point, None)
    assert reserve(BOOK, risky(ODP, 0)) == plain


def test_a_back_test_recovers_the_spread_whatever_the_model_already_has():
    deviates = special.ndtri((np.arange(60) + 0.5) / 60)
    books = [square(k, 6, 6, shock=shock) for k, shock in enumerate(np.exp(0.25 * deviates - 0.25**2 / 2))]
    result = backtest(*books, models={"plain": ODP, "half": risky(ODP, 0.15), "ample": risky(ODP, 0.6)}, iterations=500)
    plain, half, ample = result.systemic_risk
    assert [plain.log_sd, half.log_sd] == pytest.approx([0.25, 0.25], abs=0.025)
    assert plain.low < 0.25 < plain.high
    assert result.overall[0].outside_5_95 > 0.4 > 0.15 > plain.outside_5_95
    assert ample.log_sd == 0.6


def test_no_spread_is_proposed_for_a_model_that_is_simply_far_off():
    (estimate,) = backtest(*(square(k, 6, 6, shock=5) for k in range(10))).systemic_risk
    assert (estimate.log_sd, estimate.ks) == (None, None)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_year_shows_the_factor_in_its_payments_and_its_share_in_the_reserve(share):
    plain = fit(BOOK, ODP)
    shocked = fit(BOOK, ODP | {"systemic_risk": {"log_sd": 0.3, "one_year_share": share}})
    before, after = (own.simulate(2000, Streams(1)) for own in (plain, shocked))
    soon = plain.grid.due_within(12)
    reserves = [block.rereserve().sum(axis=0) - block.future[soon].sum(axis=0) for block in (before, after)]
    seen, whole = np.log(reserves[1] / reserves[0]), np.log(after.future[-1] / before.future[-1])
    assert seen == pytest.approx(share * (whole + 0.3**2 / 2) - (share * 0.3) ** 2 / 2, abs=1e-9)
