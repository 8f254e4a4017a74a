import subprocess
import sys
from pathlib import Path

import psutil

from tests.servers import is_alive, until
from tests.service_fixtures import QUICK, ended, submit
from workers.warming import Warming

ROOT = Path(__file__).parents[2]
LOAD = """
from engine import kernels
print({len(it.stats.cache_misses) for name, it in vars(kernels).items() if hasattr(it, "stats") and name[0] != "_"})
"""


def test_a_service_warms_so_that_a_new_process_compiles_nothing_and_it_runs_a_fast_request(server):
    standard = ended(server.client, submit(server.client, QUICK))
    until(lambda: server.events("fast sampler compiled"), seconds=200)
    loading = subprocess.run([sys.executable, "-c", LOAD], capture_output=True, text=True, cwd=ROOT, check=True)
    assert loading.stdout == "{0}\n"
    fast = ended(server.client, submit(server.client, QUICK | {"sampler": "fast"}))
    assert (standard["status"], fast["status"]) == ("succeeded", "succeeded")
    assert fast["summary"]["mean"] != standard["summary"]["mean"]
    assert server.client.get(fast["links"]["request"]).json()["sampler"] == "fast"
    assert ">fast<" in server.client.get(fast["links"]["report"]).text


def test_warming_has_a_low_priority_and_can_be_stopped(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before, warming = set(psutil.Process().children()), Warming()
    warming.start()
    [child] = set(psutil.Process().children()) - before
    until(lambda: child.nice() >= 10)
    warming.stop()
    assert not is_alive(child)
