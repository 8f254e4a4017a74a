"""Against published figures, and distributions that are known in closed form."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from engine.refusal import Refusal
from tests.engine.aggregate.treaties import aggregate, curve, layer, poisson, values
from tests.support import warnings

LOGNORMAL = curve("lognormal", mu=9, sigma=2)
UNIT = curve("exponential", mean=1)
ALWAYS_TOTAL = curve("single_pareto", threshold=1000, shape=2)
LEVELS = [0.01, 0.5, 0.9, 0.99, 0.9999]


def test_a_hundred_limited_lognormal_claims():
    result = aggregate(poisson(100), LOGNORMAL, layer=layer(0, 1e6), percentiles=[0.99])
    assert [result.loss.mean, *values(result.loss)] == pytest.approx([4_743_900, 8_446_500], rel=5e-4)
    assert result.gross.mean == pytest.approx(100 * np.exp(11), rel=1e-6)
    assert result.gross.sd == pytest.approx(10 * np.exp(13), rel=1e-6)
    assert all(max(abs(row.mean_error), abs(row.sd_error), row.mesh_error) < 5e-4 for row in result.accuracy)
    assert (result.warnings, result.plug_in, result.uncertain) == ([], None, [])
    by_policy = aggregate(poisson(100), LOGNORMAL | {"limit": 1e6}, percentiles=[0.99])
    assert values(by_policy.loss) == values(by_policy.gross) == pytest.approx(values(result.loss))
    assert (by_policy.net.mean, by_policy.net.max) == (0, 0)


def test_bear_and_nemlicks_first_treaty():
    classes = {0.9: 5.154, 0.95: 1.3425}
    parts = [{"weight": count} | curve("single_pareto", threshold=40, shape=shape) for shape, count in classes.items()]
    terms = {"layer": layer(40, 160), "aggregate_layer": layer(360), "iterations": 2000}
    result = aggregate(poisson(sum(classes.values())), {"mixture": parts}, **terms)
    assert round(100 * result.loss.mean * 100 / 75 / 12_000, 3) == 1.576
    assert (result.gross.mean, result.net.mean, result.net.percentiles[0].tvar) == (None, None, None)
    assert warnings(result)["no_moments"].level == "note"


@pytest.mark.parametrize(
    ("frequency", "counts"),
    [
        (poisson(0.3), stats.poisson(0.3)),
        (poisson(20), stats.poisson(20)),
        (poisson(1000), stats.poisson(1000)),
        ({"family": "negative_binomial", "mean": 4, "variance": 40}, stats.nbinom(4 / 9, 0.1)),
        ({"family": "negative_binomial", "mean": 4, "variance": 4}, stats.poisson(4)),
        ({"family": "binomial", "trials": 7, "probability": 0.8}, stats.binom(7, 0.8)),
        ({"family": "binomial", "trials": 3, "probability": 1}, stats.binom(3, 1)),
    ],
)
def test_sums_of_exponential_claims_are_mixtures_of_gammas(frequency, counts):
    n = np.arange(1, counts.ppf(1 - 1e-14) + 1)
    weights = counts.pmf(n)

    def above(x):
        return weights @ special.gammaincc(n, x)

    def excess(x):
        return weights @ (n * special.gammaincc(n + 1, x)) - x * above(x)

    start, width = counts.mean(), counts.std() + 1
    result = aggregate(frequency, UNIT, aggregate_layer=layer(start, width), share=0.5, percentiles=LEVELS)
    for point, net in zip(result.gross.percentiles, values(result.net), strict=True):
        exact = optimize.brentq(lambda x, p: above(x) - 1 + p, 0, 1e5, point.p) if above(0) > 1 - point.p else 0
        assert point.value == pytest.approx(exact, rel=2e-4)
        assert point.tvar == pytest.approx(exact + excess(exact) / (1 - point.p), rel=2e-4)
        assert net == pytest.approx(exact - 0.5 * np.clip(exact - start, 0, width), rel=2e-4)
    assert result.loss.mean == pytest.approx(0.5 * (excess(start) - excess(start + width)), rel=2e-4)
    chances = result.attachment_probability, result.exhaustion_probability
    assert chances == pytest.approx((above(start), above(start + width)), rel=2e-4)
    assert result.warnings == []


@pytest.mark.parametrize("width", [0.1, 7, 300])
def test_total_losses_are_atoms_that_the_mesh_does_not_blur(width):
    counts, n = stats.poisson(2.5), np.arange(60)
    terms = {"aggregate_layer": layer(width), "reinstatements": {"count": 2, "rate": [1, 0.5]}, "gross_and_net": False}
    [found] = aggregate(poisson(2.5), ALWAYS_TOTAL, layer=layer(0, width), percentiles=[0.2, 0.6], **terms).layers
    assert (found.attachment_probability, found.exhaustion_probability) == pytest.approx(counts.sf([1, 3]), rel=1e-6)
    assert values(found.loss) == pytest.approx([0, 2 * width], abs=1e-12)
    assert found.loss.percentiles[1].tvar == pytest.approx(width * (2 + counts.sf(3) / 0.4), rel=1e-6)
    assert found.loss.mean == pytest.approx(width * counts.pmf(n) @ np.clip(n - 1, 0, 3), rel=1e-6)
    assert found.reinstatement_premium == pytest.approx(counts.sf(1) + 0.5 * counts.sf(2), rel=1e-6)
    assert found.pure_premium * (1 + found.reinstatement_premium) == pytest.approx(found.loss.mean)
    assert (found.expected_claims, found.loss.max) == pytest.approx((2.5, 3 * width))


@pytest.mark.parametrize("shape", [0.2, 0.9, 1.02, 1.5, 2.05])
def test_a_heavy_tail_does_not_wrap_round(shape):
    one_claim = {"family": "binomial", "trials": 1, "probability": 1}
    result = aggregate(one_claim, curve("pareto", scale=10, shape=shape), percentiles=LEVELS)
    exact = stats.lomax(shape, scale=10)
    assert values(result.loss) == pytest.approx(exact.ppf(LEVELS), rel=2e-4)
    assert result.loss.mean == (pytest.approx(exact.mean(), rel=1e-5) if shape > 1 else None)
    assert result.loss.sd == (pytest.approx(exact.std(), rel=1e-5) if shape > 2 else None)
    tvars = pytest.approx((exact.ppf(LEVELS) + 10) * shape / (shape - 1) - 10, rel=2e-4)
    assert [point.tvar for point in result.loss.percentiles] == (tvars if shape > 1 else [None] * 5)
    assert {code: it.level for code, it in warnings(result).items()} == ({} if shape > 2 else {"no_moments": "caution"})


def test_a_tail_beyond_any_mesh_is_refused_but_a_layer_of_it_is_priced():
    wild = curve("pareto", scale=10, shape=0.03)
    with pytest.raises(Refusal, match="too heavy for any mesh"):
        aggregate(poisson(3), wild)
    result = aggregate(poisson(3), wild, layer=layer(0, 90))
    assert result.loss.mean == pytest.approx(3 * 10 * (10**0.97 - 1) / 0.97, rel=1e-6)
    assert (result.gross, result.net, list(warnings(result))) == (None, None, ["total_omitted"])


def test_each_omitted_total_is_told_of_once():
    counts, terms = {"family": "poisson", "counts": [3, 2, 4]}, {"aggregate_layer": layer(0, 180)}
    result = aggregate(counts, curve("pareto", scale=10, shape=0.03), layer=layer(0, 90), iterations=1000, **terms)
    omitted = [name for name in ("gross", "net") if getattr(result, name) is None]
    told = [it.detail.split()[0].lower() for it in result.warnings if it.code == "total_omitted"]
    assert told == omitted == ["gross"]


def test_claims_far_above_a_layer_are_not_lost_from_the_gross():
    result = aggregate(poisson(3), curve("lognormal", mu=200, sigma=1), layer=layer(1, 1))
    assert (result.loss.mean, result.gross) == (pytest.approx(3), None)


def test_more_claims_than_a_mesh_can_resolve_are_warned_of(monkeypatch):
    monkeypatch.setattr("engine.distributions.ladder.MOST_CELLS", 2**12)
    result = aggregate(poisson(1e5), UNIT, percentiles=[0.99], gross_and_net=False)
    assert warnings(result)["coarse_mesh"].level == "critical"
    assert result.accuracy[0].sd_error > 0.05


def test_a_remote_layer_keeps_its_digits_and_one_out_of_reach_pays_nothing():
    remote = aggregate(poisson(2), UNIT, layer=layer(30, 1), aggregate_layer=layer(0.5), gross_and_net=False)
    assert remote.attachment_probability == pytest.approx(2 * np.exp(-30.5), rel=1e-4, abs=0)
    assert remote.loss.mean == pytest.approx(2 * (np.exp(-30.5) - np.exp(-31)), rel=1e-4, abs=0)
    never = aggregate(poisson(2), UNIT, layer=layer(500, 1), reinstatements={"count": 1})
    assert (never.loss.mean, never.loss.max, never.attachment_probability) == (0, 0, 0)
    assert list(warnings(never)) == ["layer_out_of_reach", "simulated_total"]


def test_a_net_loss_has_a_mean_when_the_cover_takes_the_whole_of_an_infinite_one():
    wild, terms = curve("pareto", scale=10, shape=0.8), {"layer": layer(50), "iterations": 2000}
    result = aggregate(poisson(2), wild, aggregate_layer=layer(30), **terms)
    kept = aggregate(poisson(2), wild, **terms).net.mean
    deductible = aggregate(poisson(2), wild, aggregate_layer=layer(0, 30), **terms).loss.mean
    assert (result.loss.mean, result.net.mean) == (None, pytest.approx(kept + deductible, rel=1e-4))


def test_a_simulated_net_loss_has_the_far_tail_that_its_sample_lacks():
    heavy = curve("pareto", scale=10, shape=2.05)
    plain = aggregate(poisson(2), heavy, layer=layer(0, 0.01))
    joint = aggregate(poisson(2), heavy, layer=layer(0, 0.01), reinstatements={"count": 1}, iterations=20_000)
    assert [row.method for row in joint.accuracy] == ["fft", "fft", "simulation"]
    assert joint.net.sd == pytest.approx(plain.net.sd, rel=0.01)
    assert joint.net.percentiles[-1].tvar == pytest.approx(plain.net.percentiles[-1].tvar, rel=0.01)


def test_stacked_annual_layers_add_up_to_one():
    parts = aggregate(poisson(5), UNIT, layers=[{"aggregate_layer": layer(start, 2)} for start in (5, 7)])
    whole = aggregate(poisson(5), UNIT, aggregate_layer=layer(5, 4))
    assert values(parts.loss) + values(parts.net) == pytest.approx(values(whole.loss) + values(whole.net), abs=1e-3)
    assert [it.name for it in parts.layers] == ["Whole claims (1)", "Whole claims (2)"]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_currency_changes_nothing(unit):
    def priced(unit):
        terms = {"layer": layer(2 * unit, 5 * unit), "aggregate_layer": layer(unit, 8 * unit), "gross_and_net": False}
        loss = aggregate(poisson(9), curve("weibull", scale=unit, shape=0.6), **terms).loss
        return np.array([loss.mean, loss.sd, *values(loss)]) / unit

    assert priced(unit) == pytest.approx(priced(1), rel=2e-4)


def test_a_threshold_and_trend_apply_to_the_claims_but_not_to_the_terms():
    trended = UNIT | {"trend": {"annual_rate": 0.1, "years": 2}, "limit": 9}
    result = aggregate(poisson(4, above=3), trended, layer=layer(5, 10))
    assert result.loss.mean == pytest.approx(4 * 1.21 * np.exp(3) * (np.exp(-5 / 1.21) - np.exp(-9 / 1.21)), rel=1e-6)
    assert (result.severity.above, list(warnings(result))) == (pytest.approx(3.63), ["large_claims_only"])
    reached = aggregate(poisson(4, above=3), trended, layer=layer(3, 10))
    assert warnings(reached)["layer_below_threshold"].level == "caution"
