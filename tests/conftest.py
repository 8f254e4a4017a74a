import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from services.process import prepare_for_engine

pytest_plugins = ["tests.service_fixtures"]

# These hold the longest tests. One that started last would keep the other processes waiting.
FIRST = ("tests/system/", "tests/workers/", "tests/truth/", "tests/calibration/", "tests/cli/", "tests/api/")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Idle BLAS threads spin, in this process and in each that a test starts.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Nearly all that imports make lasts to the end, so searching it for garbage is wasted.
gc.disable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file's tests stay in one process. So do all that use the shared server, which then starts only once."""
    for item in items:
        group = "server" if "server" in item.fixturenames else item.nodeid.partition(".py")[0]
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: ["server" not in item.fixturenames, *(not item.nodeid.startswith(it) for it in FIRST)])


def pytest_collection_finish():
    # As in a worker. By now the tests have loaded the libraries.
    prepare_for_engine()
    gc.enable()
