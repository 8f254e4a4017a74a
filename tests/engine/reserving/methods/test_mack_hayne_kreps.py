"""What Mack's, Hayne's and Kreps's models must all do on the shared rails."""

import json
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.refusal import Refusal
from engine.streams import Streams
from tests.engine.reserving.shapes import QUARTERLY, generated
from tests.support import fit, outside, places, refusal, reserve, reserve_request, run, schedule_p, triangle, warnings

STRUCTURES = ["berquist_sherman", "cape_cod", "chain_ladder", "hoerl", "wright"]
MODELS = {"mack": {"method": "mack"}, "hayne": {"method": "hayne"}, "kreps": {"method": "kreps", "uncertainty": "none"}}
DATA = generated(8, 8)
WITH_INCURRED = DATA | {
    "incurred": [[1.2 * amount + 900 / (j + 1) for j, amount in enumerate(row)] for row in DATA["paid"]]
}

each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def without(data, origin, age):
    rows = [list(row) for row in data["paid"]]
    rows[origin][age] = None
    return data | {"paid": rows}


@each_model
def test_same_bits_on_any_number_of_threads(model):
    request = reserve_request(DATA, model, iterations=6000)
    assert run(request).result == run(request, threads=3).result


@each_model
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_results_follow_the_unit(model, unit):
    scaled = fit(DATA | {"paid": [[unit * amount for amount in row] for row in DATA["paid"]]}, model)
    plain = fit(DATA, model)
    assert scaled.unpaid / unit == pytest.approx(plain.unpaid, rel=1e-6)
    assert scaled.analytic.process / unit**2 == pytest.approx(plain.analytic.process, rel=1e-5)


@each_model
@pytest.mark.parametrize("data", [generated(12, 6), QUARTERLY], ids=["more origins than ages", "quarterly ages"])
def test_other_shapes_simulate_what_the_formulas_say(model, data):
    result = reserve(data, model, iterations=10_000)
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.01)
    assert result.unpaid.total.sd == pytest.approx(result.analytic.total.se, rel=0.03)


@each_model
def test_missing_latest_amount_is_estimated_and_named(model):
    whole, result = reserve(DATA, model), reserve(without(DATA, 4, 3), model)
    assert places(warnings(result)["latest_estimated"].cells) == [("o4", 48)]
    assert result.point.by_origin[4].latest == pytest.approx(DATA["paid"][4][3], rel=0.05)
    assert result.point.by_origin[4].ultimate == pytest.approx(whole.point.by_origin[4].ultimate, rel=0.05)


@each_model
def test_missing_cell_inside_is_not_read_as_zero(model):
    result = reserve(without(DATA, 1, 2), model)
    assert places(warnings(result)["missing_cells"].cells) == [("o1", 36)]
    assert result.point.total.unpaid == pytest.approx(fit(DATA, model).unpaid.sum(), rel=0.02)


@pytest.mark.parametrize("model", [MODELS["hayne"], MODELS["kreps"]])
def test_partial_last_diagonal_is_refused(model):
    assert refusal(reserve_request(DATA | {"last_diagonal_months": 6}, model)).pointer == "/data/last_diagonal_months"


@each_model
@pytest.mark.parametrize("paid", [DATA["paid"], [[0] * len(row) for row in DATA["paid"][:-1]] + [[5]]])
def test_incurred_source_reconciles_whatever_the_paid_triangle(model, paid):
    result = reserve(WITH_INCURRED | {"paid": paid}, model | {"source": "incurred"})
    incurred = fit(DATA | {"paid": WITH_INCURRED["incurred"]}, model)
    assert result.point.total.ultimate == pytest.approx(incurred.latest.sum() + incurred.unpaid.sum())
    assert result.unpaid.total.mean == pytest.approx(result.point.total.unpaid, rel=0.01)


@pytest.mark.parametrize(("data", "source"), [(DATA, "paid"), (QUARTERLY, "paid"), (WITH_INCURRED, "incurred")])
def test_side_figures_agree_with_the_tables(data, source):
    kreps = reserve(data, MODELS["kreps"] | {"source": source})
    plain = kreps.fit.treatments[0]
    assert (plain.unpaid.mean, plain.unpaid.sd) == pytest.approx((kreps.unpaid.total.mean, kreps.unpaid.total.sd))
    assert kreps.fit.plug_in.total.sd == pytest.approx(kreps.analytic.total.se)
    assert kreps.fit.plug_in.total.mean == pytest.approx(kreps.point.total.unpaid, rel=0.005)
    hayne = reserve(data, MODELS["hayne"] | {"source": source})
    assert [row.mean for row in hayne.fit.process_only.by_origin] == pytest.approx(
        [r.unpaid for r in hayne.point.by_origin]
    )
    assert hayne.fit.process_only.total.sd == pytest.approx(hayne.analytic.total.process_se)
    assert (hayne.fit.process_only.next_period is None) == (source == "incurred")


@pytest.mark.parametrize(
    "options", [{"systemic_risk": {"log_sd": 0.2}}, {"source": "incurred", "conversion": "scaled"}]
)
def test_side_figures_are_null_where_they_cannot_agree(options):
    kreps = reserve(WITH_INCURRED, MODELS["kreps"] | options).fit
    assert kreps.treatments is kreps.plug_in is None
    assert reserve(WITH_INCURRED, MODELS["hayne"] | options).fit.process_only is None


@pytest.mark.parametrize("method", ["mack", "kreps"])
def test_influence_is_the_change_on_excluding_the_ratio(method):
    result = reserve(QUARTERLY, MODELS[method])
    for ratio in result.diagnostics.influential_ratios[:3]:
        outliers = [{"origin": ratio.origin, "age": ratio.age, "exclude": "numerator"}]
        excluded = fit(QUARTERLY, MODELS[method] | {"outliers": outliers})
        assert ratio.change == pytest.approx(excluded.unpaid.sum() - result.point.total.unpaid)


@pytest.mark.parametrize("method", ["hayne", "kreps"])
def test_process_noise_lines_up_between_models(method):
    totals = [fit(DATA, MODELS[name]).simulate(2000, Streams(1)).future.sum(axis=0) for name in ("mack", method)]
    assert np.corrcoef(totals)[0, 1] > 0.3


@pytest.mark.parametrize("model", [*MODELS.values(), {"method": "hayne", "structure": "cape_cod"}])
def test_twenty_years_of_months(model):
    fitted = fit(generated(240, 240, step=1, origin_months=1), model)
    means = 1000 * np.exp(-3 * np.arange(240) / 240)
    assert fitted.unpaid.sum() == pytest.approx(means @ np.arange(240), rel=0.02)
    assert np.isfinite(fitted.simulate(4, Streams(1)).future).all()


def outcome(data, model):
    """A result that JSON can hold, or a refusal that says something."""
    try:
        result = reserve(data, model, iterations=50, percentiles=[0.5])
    except Refusal as refused:
        assert refused.detail  # noqa: PT017
        return refused.code
    json.dumps(result.model_dump(), allow_nan=False)
    return "result"


@st.composite
def rough_triangles(draw):
    size = draw(st.integers(1, 6))
    cell = st.sampled_from(["0", "0", "1", "-1", "_", "1e-6", "1e9"]) | st.integers(1, 500).map(str)
    rows = [" ".join(draw(cell) for _ in range(size - i)) for i in range(size)]
    return triangle("/".join(rows), basis=draw(st.sampled_from(["cumulative", "incremental"])), exposure=[7] * size)


@pytest.mark.parametrize("method", MODELS)
@given(data=rough_triangles(), structure=st.sampled_from(STRUCTURES))
def test_rough_triangles_give_a_result_or_a_refusal(method, data, structure):
    outcome(data, {"method": method} | ({"structure": structure} if method == "hayne" else {}))


def test_schedule_p():
    """One triangle in 32 gives a result or a refusal, and nearly all the well-behaved ones a result."""
    selection = outside("schedule_p/selection.csv").read_text().replace(",", " ").splitlines()
    well_behaved = []
    for name, data in islice(schedule_p(), 0, None, 32):
        outcomes = [outcome(data | {"exposure": data["premium"]}, {"method": method}) for method in MODELS]
        well_behaved += outcomes * (name in selection)
    assert well_behaved.count("result") > 0.9 * len(well_behaved)
