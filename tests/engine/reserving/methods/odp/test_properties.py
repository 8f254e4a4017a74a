"""What must hold for any combination of options."""

import json
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from engine.refusal import Refusal
from engine.reserving.data import DUST
from engine.streams import Streams
from tests.support import TAYLOR_ASHE, fit, reserve, reserve_request, run, schedule_p, triangle, warnings

models = st.fixed_dictionaries(
    {},
    optional={
        "source": st.just("incurred"),
        "residuals": st.just("scaled"),
        "centre_residuals": st.just(True),
        "keep_zero_residuals": st.just(True),
        "residual_distribution": st.sampled_from(["normal", "student_t", "gamma"]),
        "latest_periods": st.integers(3, 8),
        "outliers": st.just([{"origin": "2009", "age": 48}]),
        "hetero": st.fixed_dictionaries(
            {
                "groups": st.just([[12, 36, 60], [24, 48, 72, 84, 96, 108, 120]]),
                "adjustment": st.sampled_from(["scale", "variance", "stratified"]),
            }
        ),
        "negative_values": st.fixed_dictionaries(
            {},
            optional={
                "gamma": st.just("mirrored"),
                "past_floor": st.just(0),
                "future_floor": st.just(0),
                "extreme_limit": st.just(0.5),
            },
        ),
        "exposure_adjustment": st.just(True),
        "selected_factors": st.just([3.3, None, 1.4, *[None] * 5, 1.02]),
        "tail": st.sampled_from([{"type": "factor", "factor": 1.05, "sd": 0.02}, {"type": "curve", "years": 5}]),
        "projection": st.sampled_from(
            [
                {"type": "bornhuetter_ferguson", "loss_ratio": 0.7, "cov": 0.1},
                {"type": "cape_cod", "decay": 0.8, "trend": 0.02},
            ]
        ),
    },
)
shapes = st.fixed_dictionaries({}, optional={"last_diagonal_months": st.sampled_from([3, 9])})


def book(scale=1.0, **fields):
    paid = [np.array(row) * scale for row in TAYLOR_ASHE["paid"]]
    incurred = [(row * (1 + 0.6 ** np.arange(len(row)))).tolist() for row in paid]
    rows = [row.tolist() for row in paid]
    rows[4][2] = None
    volumes = {"premium": (scale * np.linspace(6e6, 9e6, 10)).tolist(), "exposure": np.linspace(90, 140, 10).tolist()}
    return TAYLOR_ASHE | {"paid": rows, "incurred": incurred} | volumes | fields


def fitted(data, model):
    try:
        return fit(data, model)
    except Refusal as refusal:
        assert refusal.pointer == "/model/residual_distribution"  # noqa: PT017
        reject()


def future(model):
    return model.simulate(50, Streams(3)).future


@given(models, shapes, st.sampled_from([1e-6, 3.7, 1e6]))
def test_scaling_the_data_scales_the_result(model, shape, scale):
    plain, scaled = fitted(book(**shape), model), fitted(book(scale, **shape), model)
    # A tail's last cells are differences of cumulative amounts, and carry their rounding.
    assert scaled.expected / scale == pytest.approx(plain.expected, rel=1e-9, abs=DUST * plain.latest.max())
    assert future(scaled) / scale == pytest.approx(future(plain), rel=1e-6, abs=1e-2)


@given(models, shapes)
def test_origins_and_periods_agree_in_every_iteration(model, shape):
    model = fitted(book(**shape), model)
    amounts = future(model)
    by_origin, by_period = model.grid.future.by_origin @ amounts, model.grid.by_period @ amounts
    assert by_origin == pytest.approx(model.grid.future.unpack(amounts, fill=0).sum(axis=1))
    assert by_origin.sum(axis=0) == pytest.approx(by_period.sum(axis=0))


@given(
    models,
    st.sampled_from(
        [
            {"latest_periods": 9},
            {"outliers": []},
            {"selected_factors": [None] * 9},
            {"tail": {"type": "factor", "factor": 1}},
            {"hetero": {"groups": [TAYLOR_ASHE["ages"]]}},
            {"negative_values": {"past_floor": -1e15, "future_floor": -1e15, "extreme_limit": 1e6}},
            {"projection": {"type": "cape_cod", "decay": 0}},
            {"exposure_adjustment": True},
            {"systemic_risk": {"log_sd": 0}},
        ]
    ),
)
def test_a_neutral_option_changes_nothing(model, neutral):
    data = book(exposure=[7] * 10)
    without = {name: value for name, value in model.items() if name not in neutral}
    assert future(fitted(data, without | neutral)) == pytest.approx(future(fitted(data, without)), rel=1e-6, abs=1e-2)


@given(
    st.lists(st.sampled_from(["0", "0", "1", "-1", "3", "250", "1e-9", "1e15", "_"]), min_size=15, max_size=15),
    st.sampled_from(["cumulative", "incremental"]),
    st.sampled_from(
        [
            {},
            {"hetero": {"groups": "auto"}},
            {"tail": {"type": "curve"}},
            {"source": "incurred"},
            {"projection": {"type": "cape_cod"}},
        ]
    ),
)
def test_any_amounts_give_a_result_or_a_refusal(values, basis, model):
    cells = iter(values)
    data = triangle(" / ".join(" ".join(islice(cells, length)) for length in range(5, 0, -1)), basis=basis)
    try:
        result = reserve(data | {"incurred": data["paid"], "premium": [100] * 5}, model, iterations=200)
    except Refusal as refusal:
        assert refusal.pointer.startswith(("/data", "/model"))  # noqa: PT017
    else:
        assert result.unpaid.total.min <= result.unpaid.total.max


@pytest.mark.parametrize("source", ["paid", "incurred"])
def test_schedule_p_gives_results_or_refusals_and_warns_of_far_off_means(source):
    results = []
    for _, data in islice(schedule_p(), 0, None, 8):
        try:
            results.append(run(reserve_request(data, {"source": source}, iterations=500), tries_fixes=False).result)
        except Refusal as refusal:
            assert refusal.code in {"too_few_cells", "unsuitable_data"}  # noqa: PT017
    assert len(results) > 70
    for result in results:
        json.dumps(result.model_dump(), allow_nan=False)
        point, mean = result.point.total.unpaid, result.unpaid.total.mean
        if abs(point) > 1e-6 and not 0.5 <= mean / point <= 2:
            assert "unstable_simulation" in warnings(result)
