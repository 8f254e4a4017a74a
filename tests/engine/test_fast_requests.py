"""`"sampler": "fast"`, from the request to the result."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import engine
from engine import samplers
from engine.analysis import Sampled
from engine.context import Context, StoredRun
from engine.kinds import REQUESTS
from engine.refusal import Refusal
from engine.reserving.methods.blend.common_streams import CommonStreams
from tests.books import monthly, reserve_of, rolled, valued
from tests.engine.portfolio.books import inline, portfolio_request, store
from tests.support import EXAMPLES, TAYLOR_ASHE, reserve_request, run, warnings

FAST = {"sampler": "fast"}
BOOK = monthly(np.random.default_rng(1))
ODP, MACK = {"method": "odp_bootstrap"}, {"method": "mack"}
MODELS = {
    "odp": ODP,
    "mirrored": ODP | {"negative_values": {"gamma": "mirrored"}, "tail": {"type": "factor", "factor": 1.05}},
    "glm": {"method": "glm_bootstrap"},
    "glm of power 2": {"method": "glm_bootstrap", "variance_power": 2},
    **{name: {"method": name} for name in ("mack", "calibrated", "clark", "kreps")},
}


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def stored(request):
    return store(request)[0]


@pytest.fixture
def without_numba(monkeypatch):
    """As Python behaves when the package is absent."""
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(sys.modules, "engine.kernels", raising=False)
    samplers._kernels.cache_clear()


@pytest.mark.parametrize("name", MODELS)
def test_other_draws_of_the_same_distribution_and_the_same_bits_on_any_threads(name):
    request = reserve_request(TAYLOR_ASHE, iterations=12_000) | {"model": MODELS[name]}
    fast, on_three = (run(request | FAST, threads=threads, tries_fixes=False) for threads in (1, 3))
    assert fast.result == on_three.result
    assert not np.array_equal(fast.draws.series[0], run(request, tries_fixes=False).draws.series[0])
    standard = run(request | {"seed": 2}, tries_fixes=False)
    for ours, theirs in zip(fast.draws.series, standard.draws.series, strict=True):
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-5
    assert fast.result.unpaid.total.percentiles[-1].value == pytest.approx(np.quantile(fast.draws.series[0], 0.995))


def test_a_blend_of_common_draws_still_shares_them():
    def total(*models, **fields):
        members = [{"name": str(k), "model": model, "weight": 1} for k, model in enumerate(models)]
        blend = {"method": "blend", "combination": "weighted_average", "models": members}
        return run(reserve_request(TAYLOR_ASHE, **fields) | {"model": blend}).draws.series[0]

    means, common = np.full((3, 2000), 5.0), CommonStreams(1, sampler=samplers.FAST)
    assert np.array_equal(common.dispersed(means.copy(), np.full((3, 1), 2.0), False), 2 * common.gamma(means / 2))
    assert stats.kstest(common.gamma(means).ravel(), stats.gamma(5).cdf).pvalue > 1e-4
    # Independent draws would leave the average with 71% of the SD.
    assert total(ODP, ODP, **FAST).std() == pytest.approx(total(ODP).std(), rel=0.1)
    assert not np.array_equal(total(MACK, MACK, **FAST), total(MACK, MACK))


def test_a_stored_segment_keeps_its_own_sampler_and_an_inline_one_takes_the_portfolios():
    request = reserve_request(TAYLOR_ASHE, iterations=500)
    runs = {"fast": stored(request | FAST), "standard": stored(request)}
    own = {name: np.sort(run(it.request).draws.series[0]) for name, it in runs.items()}
    for sampler in runs:
        whole = portfolio_request(inline(TAYLOR_ASHE), {"run": "fast"}, {"run": "standard"}, sampler=sampler)
        outcome = run(whole, stored=runs)
        assert np.array_equal(np.sort(outcome.draws.series[1:]), [own[sampler], own["fast"], own["standard"]])
        assert "segment_not_reproduced" not in warnings(outcome.result)


def test_location_mapping_shares_the_locations_and_not_the_process_noise():
    request = portfolio_request(*[inline(TAYLOR_ASHE)] * 2, iterations=5000, correlation={"type": "location_mapping"})
    fast, standard = (run(it).draws.series[1:] for it in (request | FAST, request))
    assert not np.array_equal(fast, standard)
    assert np.corrcoef(fast)[0, 1] == pytest.approx(np.corrcoef(standard)[0, 1], abs=0.02)


def test_a_movement_lends_its_sampler_only_to_requests_that_name_none():
    opening, closing = (reserve_of(valued(BOOK, month), ODP, seed=1, iterations=300) for month in (120, 132))
    sides = {"opening": opening | {"sampler": "standard"}, "closing": closing}
    request = REQUESTS.validate_python({"kind": "movement", **sides, **FAST}).model_dump(mode="json")
    lent = run(request).result
    means = [run(it).result.unpaid.total.mean for it in (opening, closing | FAST)]
    assert [lent.opening.mean, lent.closing.mean] == means

    runs = {"before": stored(opening | FAST)}
    by_id = run({"kind": "movement", "opening": "before", "closing": closing}, stored=runs).result
    whole = run({"kind": "movement", "opening": opening | FAST, "closing": closing}).result
    assert by_id.actual_vs_expected == whole.actual_vs_expected != lent.actual_vs_expected


def test_a_back_test_and_its_parts_use_it():
    request = example("backtest") | {"iterations": 200}
    assert run(request | FAST).result.cases != run(request).result.cases
    large = example("backtest_simulated") | FAST | {"iterations": 100_000}
    assert {part.sampler for part in REQUESTS.validate_python(large).parts()} == {"fast"}


def test_it_is_rolled_forward_and_a_request_without_it_is_stored_without_it():
    request, later = reserve_of(valued(BOOK, 120), ODP), valued(BOOK, 132)
    assert rolled(request | FAST, later)["sampler"] == "fast"
    assert "sampler" not in rolled(request, later) | REQUESTS.validate_python(request).model_dump()


@pytest.mark.usefixtures("without_numba")
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.name)
def test_without_numba_it_is_refused_with_the_command_to_install(path):
    if isinstance(REQUESTS.validate_python(example(path.stem)), Sampled):
        request = REQUESTS.validate_python(example(path.stem) | FAST)
        for step in (request.check, request.run):
            with pytest.raises(Refusal, match=r'pip install .*"\.\[fast\]"') as raised:
                step(Context())
            assert (raised.value.code, raised.value.pointer) == ("sampler_unavailable", "/sampler")
    else:
        assert example(path.stem)["kind"] in ("convolution", "predictive")


@pytest.mark.usefixtures("without_numba")
def test_so_is_a_portfolio_of_a_fast_run_and_so_is_a_numba_that_cannot_be_imported():
    runs = {"fast": StoredRun(reserve_request(TAYLOR_ASHE, iterations=500) | FAST, {})}
    with pytest.raises(Refusal, match="Segment A: The fast sampler") as raised:
        REQUESTS.validate_python(portfolio_request({"run": "fast"})).check(Context(stored=runs))
    assert raised.value.pointer == "/segments/0/run"
    with pytest.raises(Refusal, match="cannot be imported"):
        samplers.FAST.normal(np.random.default_rng(), (1, 1))


def test_with_no_folder_for_a_cache_it_gives_the_same_figures_and_only_its_draws_import_numba(tmp_path):
    """A file stands where each folder would be made, since permissions do not stop root."""
    shutil.copytree(Path(engine.__file__).parent, tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "engine" / "__pycache__").touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    request = reserve_request(TAYLOR_ASHE, iterations=5000)
    code = f"""
import sys
from engine.context import Context
from engine.kinds import REQUESTS
standard, fast = map(REQUESTS.validate_python, {[request, request | FAST]})
standard.run(Context())
fast.check(Context())
assert "numba" not in sys.modules
print(fast.run(Context(threads=2)).result.model_dump_json())
assert sys.modules["engine.kernels"].normal.stats.cache_path is None
"""
    environment = os.environ | folders | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == run(request | FAST).result.model_dump(mode="json")
