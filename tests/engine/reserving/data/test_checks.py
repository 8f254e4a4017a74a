"""Each check of the data, on small books whose faults are known."""

import json
import time

import jsonpatch
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from calibration.slips import MODELS, alarms, check, paid_alone, with_amount
from engine.refusal import Refusal
from engine.reserving.data import TriangleData
from engine.reserving.data.checks import data_warnings
from tests.engine.reserving.shapes import generated
from tests.import_support import read
from tests.support import DATA, EXAMPLES, MW2008, RAA, TAYLOR_ASHE, places


def load(path):
    return TriangleData.model_validate(json.loads(path.read_text())["data"])


BOOK = load(EXAMPLES / "blend.json")
FAULTS = DATA / "faults" / "reserves"


def changed(data, **fields):
    return TriangleData.model_validate(data.model_dump() | fields)


def times(data, source, origin, age, factor):
    return with_amount(data, source, origin, age, factor * getattr(data, source)[origin][age])


def on_diagonals(rows, first, change):
    """The rows with every amount from the diagonal `first` on replaced by `change(origin, age)`."""
    return [[change(i, j) if i + j >= first else amount for j, amount in enumerate(row)] for i, row in enumerate(rows)]


def as_increments(data):
    given = {source: rows for source in ("paid", "incurred") if (rows := getattr(data, source))}
    increments = {source: [np.diff(row, prepend=0).tolist() for row in rows] for source, rows in given.items()}
    return changed(data, basis="incremental", **increments)


def fixed(data, *notices):
    patch = [step.model_dump() for notice in notices for step in notice.proposals[0].patch]
    return TriangleData.model_validate(jsonpatch.apply_patch({"data": data.model_dump()}, patch)["data"])


def paths(notice):
    return [step.path for step in notice.proposals[0].patch]


def found(data):
    return [(notice.code, notice.level) for notice in check(data)]


def test_a_spike_is_blamed_and_not_its_neighbour():
    data = load(FAULTS / "spike.json")
    [notice] = check(data)
    assert (notice.code, notice.level, places(notice.cells)) == ("suspect_cell", "caution", [("2019", 36)])
    assert "4,950, between 1,880 and 2,870. That is above incurred of 3,050." in notice.detail
    assert [(step.path, step.value) for step in notice.proposals[0].patch] == [("/data/paid/2/2", None)]
    assert check(fixed(data, notice)) == []


@pytest.mark.parametrize("factor", [2, 10, 0.1, 0, -1])
@pytest.mark.parametrize(("origin", "age"), [(3, 0), (3, 1), (2, 4), (4, 4), (0, 8), (8, 1), (4, 5), (1, 8), (0, 9)])
@pytest.mark.parametrize("source", ["paid", "incurred", "paid alone"])
def test_a_slip_is_found_wherever_it_is(source, origin, age, factor):
    data, source = (paid_alone(BOOK), "paid") if source == "paid alone" else (BOOK, source)
    data = times(data, source, origin, age, factor)
    if age == 0 and factor <= 0:
        assert "suspect_cell" not in dict(found(data)), "An origin may start with nothing."
        return
    [notice] = check(data)
    assert (notice.code, paths(notice)) == ("suspect_cell", [f"/data/{source}/{origin}/{age}"])
    assert check(fixed(data, notice)) == []


@pytest.mark.parametrize("source", ["paid", "incurred"])
def test_the_newest_origin_is_judged_by_the_other_triangle(source):
    data = times(BOOK, source, 9, 0, 0.1)
    assert [paths(notice) for notice in check(data)] == [[f"/data/{source}/9/0"]]
    assert check(paid_alone(data)) == []


def test_several_slips_are_found_at_once():
    data = times(BOOK, "incurred", 1, 3, 10)
    for slip in [(0, 2, 2), (0, 6, 0.1), (3, 2, 10), (5, 4, 2)]:
        data = times(data, "paid", *slip)
    paid, incurred = check(data)
    assert places(paid.cells) == [("2016", 36), ("2016", 84), ("2019", 36), ("2021", 60)]
    assert "In all, 4 cells look wrong, and paid is above incurred in 3 of them." in paid.detail
    assert paths(incurred) == ["/data/incurred/1/3"]
    assert check(fixed(data, paid, incurred)) == []


@pytest.mark.parametrize(("age", "spoilt"), [(3, [3, 4]), (7, [7])])
def test_the_fix_for_increments_marks_those_that_the_slip_spoils(age, spoilt):
    data = as_increments(times(BOOK, "paid", 2, age, 2))
    [notice] = check(data)
    assert places(notice.cells) == [("2018", BOOK.ages[age])]
    assert paths(notice) == [f"/data/paid/2/{at}" for at in spoilt]
    assert check(fixed(data, notice)) == []


def test_a_slip_in_increments_does_not_hide_a_later_one():
    data = as_increments(times(times(BOOK, "paid", 1, 2, 10), "paid", 1, 6, 2))
    [notice] = check(data)
    assert paths(notice) == [f"/data/paid/1/{age}" for age in (2, 3, 6, 7)]
    assert check(fixed(data, notice)) == []


@pytest.mark.parametrize("age", [3, 5])
def test_a_large_claim_moves_both_triangles_and_is_no_slip(age):
    data = BOOK
    for source in ("paid", "incurred"):
        for at in range(age, 6):
            data = with_amount(data, source, 4, at, getattr(data, source)[4][at] + 40_000)
    assert check(data) == []


def test_a_slip_in_a_tiny_origin_is_a_note():
    rows = [[amount / 200 for amount in row] if origin == 2 else row for origin, row in enumerate(BOOK.paid)]
    assert found(times(changed(paid_alone(BOOK), paid=rows), "paid", 2, 5, 0.01)) == [("suspect_cell", "note")]


@pytest.mark.parametrize(("share", "level"), [(0.99, "note"), (0.9, "caution")])
def test_paid_above_incurred_is_graded_by_its_size(share, level):
    [notice] = check(with_amount(BOOK, "incurred", 1, 6, share * BOOK.paid[1][6]))
    assert (notice.code, notice.level, places(notice.cells)) == ("paid_above_incurred", level, [("2017", 84)])
    assert "34,972" in notice.detail


def test_a_jump_in_case_reserves_is_one_event_and_no_slip():
    diagonal, shift = check(load(FAULTS / "below_case_reserves.json"))
    assert (diagonal.code, diagonal.level) == ("unusual_diagonal", "caution")
    assert (shift.code, shift.level) == ("paid_incurred_shift", "caution")
    assert diagonal.detail.startswith("In 2023, incurred")
    assert "stronger case reserves" in shift.detail


@pytest.mark.parametrize(("extra", "level"), [(0.6, "caution"), (-0.6, "caution"), (0.2, "note")])
def test_a_year_of_unusual_payments_is_named(extra, level):
    data = as_increments(paid_alone(BOOK))
    rows = [[amount * (1 + extra * (i + j == 8)) for j, amount in enumerate(row)] for i, row in enumerate(data.paid)]
    [notice] = check(changed(data, paid=rows))
    assert (notice.code, notice.level) == ("unusual_diagonal", level)
    assert {int(cell.origin) + cell.age // 12 - 1 for cell in notice.cells} == {2024}


def test_weaker_case_reserves_shift_the_ratio():
    weaker = on_diagonals(BOOK.incurred, 7, lambda i, j: (BOOK.paid[i][j] + BOOK.incurred[i][j]) / 2)
    notice = {notice.code: notice for notice in check(changed(BOOK, incurred=weaker))}["paid_incurred_shift"]
    assert notice.level == "caution"
    assert "weaker case reserves or faster payment" in notice.detail


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 100, 1e3])
@pytest.mark.parametrize("origins", [range(10), [0], [9], [7, 8, 9]])
def test_premium_in_another_unit(origins, factor):
    premium = [amount * factor if origin in origins else amount for origin, amount in enumerate(BOOK.premium)]
    [notice] = check(changed(BOOK, premium=premium))
    assert (notice.code, notice.level) == ("premium_out_of_scale", "caution")
    if len(origins) < 10:
        assert [name in notice.detail for name in BOOK.origins] == [origin in origins for origin in range(10)]


def test_a_small_origin_may_have_a_small_premium():
    def shrunk(values):
        return [np.multiply(values[0], 0.001).tolist(), *values[1:]]

    assert check(changed(BOOK, **{name: shrunk(getattr(BOOK, name)) for name in ("paid", "incurred", "premium")})) == []


def triangles_in(value):
    if isinstance(value, dict) and {"basis", "origins", "paid"} <= value.keys():
        yield TriangleData.model_validate(value)
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from triangles_in(part)


def test_the_papers_and_the_examples_get_no_caution():
    examples = [json.loads(path.read_text()) for path in EXAMPLES.glob("*.json")]
    imports = [read((EXAMPLES / "two_lines.csv").read_bytes(), segment_by=["line"])]
    imports.append(read((EXAMPLES / "transactions.csv").read_bytes(), origin_months=12))
    books = list(triangles_in([TAYLOR_ASHE, RAA, MW2008, examples, [each.model_dump() for each in imports]]))
    assert len(books) > 25
    assert alarms(books)["any"] == 0


def exact_book(origins, ages, origin_months, step, first_age, last_months, mean_lag):
    """Accidents fall evenly through origins of very different sizes, and the lags are exponential."""
    sizes = 1000 * np.random.default_rng(0).lognormal(0, 1, origins)
    sizes[-2:] = sizes[-1]  # a leap in the newest origin cannot be told from premium that is not yet earned
    months = first_age + step * np.arange(max(ages, origins * origin_months // step))
    valuation = first_age + (origins - 1) * origin_months - step + last_months

    def rows(lag):
        reached = np.minimum(months, valuation - origin_months * np.arange(origins)[:, None]).clip(0)
        exposed = np.minimum(reached, origin_months)
        shares = (exposed - lag * (np.exp((exposed - reached) / lag) - np.exp(-reached / lag))) / origin_months
        lengths = np.minimum(1 + origin_months // step * np.arange(origins)[::-1], ages)
        return [row[:length] for row, length in zip((sizes[:, None] * shares).tolist(), lengths, strict=True)]

    return TriangleData(
        origins=[f"o{origin}" for origin in range(origins)],
        ages=months[:ages].tolist(),
        origin_months=origin_months,
        last_diagonal_months=last_months,
        basis="cumulative",
        paid=rows(mean_lag),
        incurred=rows(mean_lag / 3),
        premium=(1.5 * sizes * np.minimum(valuation / origin_months - np.arange(origins), 1)).tolist(),
    )


@pytest.mark.parametrize("mean_lag", [3, 24, 120])
@pytest.mark.parametrize(
    ("origin_months", "step", "first_age", "last_months"),
    [
        *[(12, 12, 12, months) for months in (12, 11, 6, 1)],
        *[(12, 12, 3, 12), (12, 12, 6, 9), (12, 12, 24, 12)],
        *[(12, 3, 3, 3), (12, 3, 3, 1), (12, 1, 1, 1), (3, 3, 3, 2), (1, 1, 1, 1)],
    ],
)
def test_books_without_noise_get_no_warning(origin_months, step, first_age, last_months, mean_lag):
    for origins in (1, 2, 3, 4, 10, 25):
        most = 1 + (origins - 1) * origin_months // step
        for ages in {most, max(most // 2, min(most, 2))}:
            if ages == 1 and step != origin_months:
                continue
            data = exact_book(origins, ages, origin_months, step, first_age, last_months, mean_lag)
            assert check(data) == check(paid_alone(data)) == [], (origins, ages)


def test_a_slip_is_found_on_a_short_diagonal():
    data = times(exact_book(10, 10, 12, 12, 12, 6, 24), "paid", 5, 4, 2)
    assert [paths(notice) for notice in check(data)] == [["/data/paid/5/4"]]


@pytest.mark.parametrize("model", MODELS)
def test_simulated_books_are_seldom_warned(model):
    rng = np.random.default_rng(0)
    rates = alarms((MODELS[model](rng) for _ in range(500)), ("caution", "note"))
    assert max(rate for code, rate in rates.items() if code != "any") <= 0.02


def test_the_largest_triangle_is_checked_quickly():
    book = generated(600, 600, step=1, origin_months=1)
    data = times(TriangleData.model_validate(book | {"incurred": book["paid"]}), "paid", 100, 200, 2)
    losses, start = data.losses(), time.process_time()
    notices = data_warnings(data, losses)
    assert time.process_time() - start < 1
    assert [paths(notice) for notice in notices] == [["/data/paid/100/200"]]


@st.composite
def any_data(draw):
    """Books of any shape, from steady to wild, with holes, zeros, negatives and extreme amounts among them."""
    origin_months, step = draw(st.sampled_from([(12, 12), (12, 3), (3, 3), (3, 1), (1, 1)]))
    origins = draw(st.integers(1, 9))
    lengths = 1 + origin_months // step * np.arange(origins)[::-1]
    ages, first_age = draw(st.integers(1, min(lengths[0], 12))), draw(st.sampled_from([step, 1, 24]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    noise, odd_share = draw(st.sampled_from([0, 0.1, 2])), draw(st.sampled_from([0, 0.05, 0.3, 1]))
    odd = draw(st.lists(st.sampled_from([None, 0.0, -50.0, 1.0, 1e4, 1e-30, 1e18, -1e18]), min_size=1, max_size=4))
    basis, size = draw(st.sampled_from(["cumulative", "incremental"])), draw(st.sampled_from([100, 100, 1e-29, 1e12]))

    def spoilt(values):
        return [odd[rng.integers(len(odd))] if rng.random() < odd_share else value for value in values.tolist()]

    def rows():
        amounts = size * rng.lognormal(0, noise, (origins, ages))
        amounts = amounts.cumsum(axis=1) if basis == "cumulative" else amounts
        return [spoilt(row[:length]) for row, length in zip(amounts, lengths, strict=True)]

    return TriangleData(
        origins=[f"o{origin}" for origin in range(origins)],
        ages=[first_age + step * age for age in range(ages)],
        origin_months=origin_months,
        last_diagonal_months=draw(st.none() | st.integers(1, step)),
        basis=basis,
        paid=rows(),
        incurred=rows() if draw(st.booleans()) else None,
        premium=[value or 0.0 for value in spoilt(np.full(origins, 10.0 * size))] if draw(st.booleans()) else None,
    )


def in_unit(values, unit):
    return [in_unit(value, unit) for value in values] if isinstance(values, list) else values and values * unit


@settings(max_examples=80)
@given(any_data(), st.sampled_from([2.0**-20, 2.0**10]))
def test_any_valid_data_is_checked_alike_in_any_unit(data, unit):
    """A power of two changes no digit, so even a cell that lies exactly on a threshold must be judged alike."""
    try:
        losses = data.losses()
    except Refusal:
        assume(False)
    with np.errstate(all="raise", under="ignore"):
        notices = data_warnings(data, losses)
    assert not any(word in notice.detail for notice in notices for word in (" nan", " inf", "-inf"))
    other = data.model_copy(
        update={name: in_unit(getattr(data, name), unit) for name in ("paid", "incurred", "premium")}
    )
    try:
        others = check(other)
    except Refusal:
        return
    assert [each.but(detail="") for each in others] == [each.but(detail="") for each in notices]
