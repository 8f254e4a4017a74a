"""The kind `predictive` against Kreps's table of effective deviates, and against scipy."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from engine.refusal import Refusal
from tests.support import EXAMPLES, refusal, run, warnings

EXAMPLE = json.loads((EXAMPLES / "predictive.json").read_text())


def predict(**fields):
    return run(EXAMPLE | fields).result


def standard_sample(size):
    values = np.arange(size, dtype=float)
    return ((values - values.mean()) / values.std()).tolist()


@pytest.mark.parametrize(
    ("size", "recomputed", "published"),
    [
        (3, [6.1554, 25.4124, 63.6410, 636.6177, 6366.1975], [6.159, 25.41, 63.71, 639.3]),
        (4, [2.9814, 6.8031, 11.0119, 35.3023, 111.7866], [2.981, 6.802, 11.02, 35.35]),
        (5, [2.3161, 4.5007, 6.4215, 14.4455, 31.4008], [2.315, 4.501, 6.422, 14.47]),
        (8, [1.7633, 2.9968, 3.8490, 6.3780, 9.8283], [1.762, 2.998, 3.850, 6.392]),
        (20, [1.4370, 2.2693, 2.7569, 3.8998, 5.0204], [1.436, 2.269, 2.757, 3.897]),
    ],
)
def test_effective_deviates(size, recomputed, published):
    levels = [0.9, 0.975, 0.99, 0.999, 0.9999]
    result = predict(family="normal", sample=standard_sample(size), percentiles=levels)
    deviates = [point.value for point in result.exact.percentiles]
    assert deviates == pytest.approx(recomputed, abs=1e-4)
    assert deviates[:4] == pytest.approx(published, rel=0.006)
    assert [point.value for point in result.plug_in.percentiles] == pytest.approx(stats.norm.ppf(levels))


def test_theta_of_one_is_the_classical_prediction_interval():
    sample = np.array(EXAMPLE["sample"])
    point = predict(family="normal", theta=1, percentiles=[0.95]).exact.percentiles[0]
    assert point.value == pytest.approx(sample.mean() + stats.t.ppf(0.95, 5) * sample.std(ddof=1) * (1 + 1 / 6) ** 0.5)


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_exceedance_inverts_the_percentiles(family):
    first = predict(family=family, percentiles=[0.9])
    amounts = [first.exact.percentiles[0].value, first.plug_in.percentiles[0].value, -1e12]
    exact, plug_in, below_all = predict(family=family, amounts=amounts).exceedance
    assert (exact.exact, plug_in.plug_in, below_all.exact, below_all.plug_in) == pytest.approx((0.1, 0.1, 1, 1))


@pytest.mark.parametrize(("size", "has_mean", "sd"), [(3, False, None), (4, True, None), (5, True, 6**0.5)])
def test_normal_moments_exist_as_the_sample_grows(size, has_mean, sd):
    result = predict(family="normal", sample=standard_sample(size))
    assert (result.exact.mean is not None) == (result.exact.percentiles[0].tvar is not None) == has_mean
    assert result.exact.sd == pytest.approx(sd)
    assert ("no_moments" in warnings(result)) == (sd is None)


def test_lognormal_has_no_exact_moments():
    result = predict(layers=[{"attachment": 0}])
    assert result.exact.mean is result.exact.sd is result.exact.percentiles[0].tvar is None
    assert result.layers[0].expected_loss.exact is result.layers[0].exhaustion_probability is None
    mu, sigma = (parameter.value for parameter in result.parameters)
    plug_in = stats.lognorm(sigma, scale=math.exp(mu))
    assert (result.plug_in.mean, result.plug_in.sd) == pytest.approx((plug_in.mean(), plug_in.std()))
    assert result.layers[0].expected_loss.plug_in == pytest.approx(plug_in.mean())
    assert "no_moments" in warnings(result)


@pytest.mark.parametrize("family", ["normal", "lognormal"])
@pytest.mark.parametrize(("attachment", "limit"), [(0, 1e6), (1e6, 4e6), (2e7, 1e9), (1e6, 1e-3)])
def test_layer_loss_is_the_integral_of_the_loss_over_the_density(family, attachment, limit):
    result = predict(family=family, layers=[{"attachment": attachment, "limit": limit}])
    (mu, sigma), layer = (parameter.value for parameter in result.parameters), result.layers[0]
    value, position = (np.exp, lambda x: np.log(max(x, 1e-9))) if family == "lognormal" else (float, float)
    low, high = position(attachment), position(attachment + limit)
    for figure, law in ("exact", stats.t(4, mu, result.scale)), ("plug_in", stats.norm(mu, sigma)):
        inside = integrate.quad(lambda y, law=law: (value(y) - attachment) * law.pdf(y), low, high, limit=200)[0]
        assert getattr(layer.expected_loss, figure) == pytest.approx(inside + limit * law.sf(high), rel=1e-6)
        assert getattr(layer.attachment_probability, figure) == pytest.approx(law.sf(low), abs=1e-5)
        assert getattr(layer.exhaustion_probability, figure) == pytest.approx(law.sf(high))


@pytest.mark.parametrize(("family", "figure"), [("normal", "exact"), ("normal", "plug_in"), ("lognormal", "plug_in")])
def test_closed_form_tvar_matches_the_integrated_layer(family, figure):
    point = getattr(predict(family=family, percentiles=[0.99]), figure).percentiles[0]
    layer = predict(family=family, layers=[{"attachment": point.value, "limit": 1e18}]).layers[0]
    assert point.tvar == pytest.approx(point.value + getattr(layer.expected_loss, figure) / 0.01, rel=1e-9)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"sample": [1, 2]}, "/sample"),
        ({"sample": [0.1, 0.1, 0.1]}, "/sample"),
        ({"sample": [1, 0, 3]}, "/sample/1"),
        ({"sample": [1, 10, 100], "percentiles": [0.5, 0.9999]}, "/percentiles/1"),
    ],
)
def test_refusals(fields, pointer):
    assert refusal(EXAMPLE | fields).pointer == pointer


AMOUNTS = st.floats(-1e18, 1e18) | st.floats(1e-300, 1e18) | st.floats(1, 1000)


@given(
    sample=st.lists(AMOUNTS.map(abs), min_size=2, max_size=6),
    family=st.sampled_from(["normal", "lognormal"]),
    theta=st.floats(0, 100),
    level=st.floats(0, 1, exclude_min=True, exclude_max=True),
    attachment=AMOUNTS.map(abs),
    limit=st.floats(1e-9, 1e18),
)
def test_any_sample_gives_a_bounded_layer_or_a_refusal(sample, family, theta, level, attachment, limit):
    layers = [{"attachment": attachment, "limit": limit}]
    try:
        layer = predict(sample=sample, family=family, theta=theta, percentiles=[level], layers=layers).layers[0]
    except Refusal:
        return
    share = layer.expected_loss.exact / limit
    assert layer.exhaustion_probability.exact - 1e-9 <= share <= layer.attachment_probability.exact + 1e-9
