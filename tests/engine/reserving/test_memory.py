"""Memory follows the cells, and `Size` knows it. `python -m benchmarks memory` measures the full size."""

import tracemalloc
from functools import partial
from typing import get_args

import pytest

from engine.context import Context
from engine.kinds import REQUESTS
from engine.notices import fixes
from engine.refusal import Refusal
from engine.reserving import memory
from engine.reserving.data.checks import data_warnings
from engine.reserving.methods import AnyMethod
from engine.schema import Fix, Notice
from engine.streams import Streams
from services.runs.limits import check_size
from services.settings import Settings
from tests.large import TAIL, hungry_requests
from tests.support import TAYLOR_ASHE, reserve_request

SIDE = 32
SMALL, LARGE = (hungry_requests(side, iterations=16) for side in (SIDE, 2 * SIDE))
METHODS = [get_args(it.model_fields["method"].annotation)[0] for it in get_args(get_args(AnyMethod)[0])]
LONGEST_TAIL = TAIL | {"years": 100, "decay": 0.95}


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_of(document):
    request = REQUESTS.validate_python(document)
    return peak_bytes(lambda: request.run(Context(tries_fixes=False)))


def size_of(document):
    return REQUESTS.validate_python(document).size()


def test_every_method_is_measured():
    assert set(METHODS) <= set(SMALL)


@pytest.mark.parametrize("name", [name for name in SMALL if name in METHODS or "year" in name or "calendar" in name])
def test_twice_the_side_takes_about_four_times_the_memory(name):
    """A cube would take eight times. The tables are left to the next test, since at this size they would hide one."""

    def fit_and_simulate(request):
        segment = request.segment()
        list(data_warnings(request.data, segment.losses))
        block = segment.fit.simulate(16, Streams(1))
        if request.one_year:
            block.rereserve()

    small, large = (partial(fit_and_simulate, REQUESTS.validate_python(it[name])) for it in (SMALL, LARGE))
    small()  # The first run fills caches.
    assert peak_bytes(large) < 4.6 * peak_bytes(small)


@pytest.mark.parametrize("name", SMALL)
def test_a_whole_run_holds_no_more_than_is_counted(name, monkeypatch):
    """The ranking of link ratios works on a thousand at a time, which is more than its share at this size."""
    monkeypatch.setattr(memory, "LARGE_TRIANGLE", 0)
    request = REQUESTS.validate_python({"percentiles": [0.5], "diagnostics": {"influential_ratios": 0}} | LARGE[name])
    peak = peak_bytes(lambda: request.run(Context(tries_fixes=False)).result.model_dump_json())
    assert peak < request.size().large_triangle_bytes - memory.PROCESS_BYTES < 4 * peak


def test_the_draws_are_counted():
    shift = {"type": "additive", "to": "point_estimate"}
    document = hungry_requests(8, iterations=60_000)["blend"] | {"shift": shift, "discount": {"rate": 0.02}}
    peak = peak_of(document)
    assert peak < 8 * REQUESTS.validate_python(document).memory().peak < 1.5 * peak


def test_the_size_of_a_run_with_a_long_tail_is_near_what_it_holds():
    document = hungry_requests(24, iterations=1000)["odp_bootstrap"] | {"percentiles": [0.5]}
    document["model"] |= {"tail": TAIL | {"years": 25}}
    peak = peak_of(document)
    assert peak < 8 * (size_of(document).held_values + memory.ORDINARY) < 1.5 * peak


def largest(name, **changes):
    """Sizes read only the shape of the data."""
    data = SMALL[name]["data"] | {"origins": [str(k) for k in range(600)], "ages": list(range(1, 601))}
    return REQUESTS.validate_python(SMALL[name] | {"data": data, "iterations": 10_000} | changes)


@pytest.mark.parametrize("sampler", ["standard", "fast"])
@pytest.mark.parametrize("name", METHODS)
def test_every_method_is_accepted_at_the_largest_size(name, sampler):
    check_size(largest(name, sampler=sampler).size(), Settings())


@pytest.mark.parametrize(
    "changes",
    [
        {"iterations": 100_000},
        {"percentiles": [k / 201 for k in range(1, 201)]},
        {"model": {"method": "mack", "source": "incurred", "tail": LONGEST_TAIL}},
    ],
)
def test_a_large_triangle_that_would_pass_a_gigabyte_is_refused_until_the_limit_is_raised(changes):
    size = largest("mack", **changes).size()
    with pytest.raises(Refusal, match=r"RUNOFF_MAX_LARGE_TRIANGLE_BYTES.*a shorter tail"):
        check_size(size, Settings())
    check_size(size, Settings(max_large_triangle_bytes=3 * 10**9))


def test_a_small_triangle_may_hold_as_many_draws_as_in_the_first_release():
    check_size(size_of(reserve_request(TAYLOR_ASHE, iterations=7_500_000)), Settings())


def test_threads_and_trials_are_used_only_while_there_is_room():
    def used(request):
        context = request.memory().within_a_gigabyte(Context(threads=64))
        return context.threads, context.tries_fixes

    assert used(REQUESTS.validate_python(SMALL["mack"] | {"iterations": 10**6})) == (64, True)
    threads, tries_fixes = used(largest("mack"))
    assert 2 <= threads <= 4
    assert tries_fixes
    assert used(largest("mack", model={"method": "mack", "tail": LONGEST_TAIL})) == (1, False)


def test_a_large_triangle_gives_the_same_result_by_its_leaner_steps(monkeypatch):
    document = hungry_requests(12, iterations=200)["ODP with a slip, whose fixes are tried"]
    usual = REQUESTS.validate_python(document).run(Context()).result
    monkeypatch.setattr(memory, "LARGE_TRIANGLE", 0)
    assert REQUESTS.validate_python(document).run(Context(threads=2)).result == usual
    assert any(warning.code == "suspect_cell" and warning.fix for warning in usual.warnings)


@pytest.mark.parametrize(("most_held", "is_tried"), [(10**9, True), (0, False)])
def test_a_fix_is_not_tried_if_its_tail_cannot_be_held(monkeypatch, most_held, is_tried):
    monkeypatch.setattr(fixes, "MOST_HELD", most_held)
    request = REQUESTS.validate_python(reserve_request(TAYLOR_ASHE) | {"iterations": 200})
    warning = Notice(code="unstable_simulation", detail="It strays.", level="critical")
    proposal = Fix.setting("Add a tail", {"/model/tail": TAIL})
    [tried] = fixes.with_tried_fixes(request, [warning.but(proposals=[proposal])], Context())
    assert (tried.fix is not None, tried.detail) == (is_tried, "It strays.")
