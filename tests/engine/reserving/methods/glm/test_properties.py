"""What must hold for any design and any combination of options."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from engine.refusal import Refusal
from engine.streams import Streams
from tests.engine.reserving.methods.glm.designs import AGES, BASIC, EIGHT, FULL, SOLVED, YEARS, increments
from tests.engine.reserving.shapes import generated
from tests.support import TAYLOR_ASHE, fit, reserve, reserve_request, run, triangle

chapter_4 = st.fixed_dictionaries(
    {},
    optional={
        "source": st.just("incurred"),
        "residuals": st.just("scaled"),
        "centre_residuals": st.just(True),
        "residual_distribution": st.sampled_from(["normal", "gamma"]),
        "hetero": st.just({"groups": [AGES[::2], AGES[1::2]], "adjustment": "variance"}),
        "negative_values": st.sampled_from([{"past_floor": 0, "future_floor": 0}, {"extreme_limit": 0.5}]),
        "selected_factors": st.just([3.3, None, 1.4, *[None] * 5, 1.02]),
        "tail": st.sampled_from([{"type": "factor", "factor": 1.05, "sd": 0.02}, {"type": "curve"}]),
    },
)
own = st.fixed_dictionaries(
    {},
    optional={
        "variance_power": st.sampled_from([0.5, 1.5, 2]),
        "future_calendar_trend": st.just(0.02),
        "latest_periods": st.integers(5, 8),
        "outliers": st.just([{"origin": "2009", "age": 48}]),
        "exposure_adjustment": st.just(True),
        "tail": st.just({"type": "trend", "years": 3}),
    },
)
models = st.tuples(st.sampled_from([SOLVED, BASIC, EIGHT]), chapter_4, own).map(
    lambda parts: parts[0] | parts[1] | parts[2]
)
shapes = st.fixed_dictionaries({}, optional={"last_diagonal_months": st.just(9)})


def book(scale=1.0, **fields):
    incurred = increments(lambda i, j, q: scale * q * (2 if j < 2 else 0.9))["paid"]
    return increments(lambda i, j, q: scale * q, incurred=incurred, exposure=list(range(90, 140, 5))) | fields


def draws(data, model):
    try:
        return fit(data, model).simulate(20, Streams(3)).future
    except Refusal as refusal:
        if refusal.pointer != "/model/tail":
            raise
        reject()


@given(models, shapes, st.sampled_from([1e-6, 1e6]))
def test_scaling_the_data_scales_the_result(model, shape, scale):
    assert draws(book(scale, **shape), model) / scale == pytest.approx(draws(book(**shape), model), rel=1e-4, abs=1)


@given(models, shapes)
def test_origins_and_periods_agree_in_every_iteration(model, shape):
    amounts, grid = draws(book(**shape), model), fit(book(**shape), model).grid
    by_origin = grid.future.unpack(amounts, fill=0).sum(axis=1)
    assert by_origin.sum(axis=0) == pytest.approx((grid.by_period @ amounts).sum(axis=0))


@given(
    models,
    st.sampled_from(
        [
            {"latest_periods": 9},
            {"selected_factors": [None] * 9},
            {"tail": {"type": "factor", "factor": 1}},
            {"hetero": {"groups": [AGES]}},
            {"exposure_adjustment": True},
            {"negative_shift": "last_resort"},
            {"parameter_search": {"t_threshold": 1e-9, "calendar": False}},
        ]
    ),
)
def test_a_neutral_option_changes_nothing(model, neutral):
    data, without = book(exposure=[7] * 10), {name: value for name, value in model.items() if name not in neutral}
    assert draws(data, without | neutral) == pytest.approx(draws(data, without), rel=1e-4, abs=1)


@given(chapter_4, shapes)
def test_the_full_glm_is_the_chain_ladder(options, shape):
    spelt_out = {"origin_groups": [[year] for year in YEARS], "development_trends": [[age] for age in AGES[1:]]}
    data = book(**shape)
    assert np.array_equal(draws(data, FULL | spelt_out | options), draws(data, options))
    assert fit(book(), SOLVED | options).unpaid == pytest.approx(fit(book(), options).unpaid)


@pytest.mark.parametrize("shape", [(6, 6), (9, 4), (5, 17, 3), (60, 60, 1, 1)])
def test_the_solver_refits_every_iteration_as_the_chain_ladder_does(shape):
    data, positive = generated(*shape), {"negative_values": {"past_floor": 1}}
    assert draws(data, SOLVED | positive) == pytest.approx(draws(data, positive), rel=1e-4)


def test_threads_do_not_change_a_bit():
    request = reserve_request(TAYLOR_ASHE, SOLVED, iterations=5000)
    assert run(request, threads=2).result == run(request).result


@given(
    st.lists(st.sampled_from(["0", "0", "1", "-1", "3", "250", "1e-9", "1e15", "_"]), min_size=15, max_size=15),
    st.sampled_from(
        [{}, {"development_trends": [[24], [36, 48, 60]]}, {"parameter_search": {}}, {"source": "incurred"}]
    ),
    st.sampled_from([{}, {"variance_power": 0}, {"variance_power": 3}, {"tail": {"type": "trend", "years": 2}}]),
)
def test_any_amounts_give_a_result_or_a_refusal(values, design, options):
    cells = iter(values)
    data = triangle(" / ".join(" ".join(islice(cells, length)) for length in range(5, 0, -1)), basis="incremental")
    try:
        result = reserve(data | {"incurred": data["paid"]}, FULL | design | options, iterations=10)
    except Refusal as refusal:
        assert refusal.pointer.startswith(("/data", "/model"))  # noqa: PT017
    else:
        assert result.unpaid.total.min <= result.unpaid.total.max
