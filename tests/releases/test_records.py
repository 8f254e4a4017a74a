import hashlib

import pytest

from tests.support import ROOT

RELEASED = {
    "docs/openapi.json": "93dd6fd0150e45c2",
    "migrations/versions/r0001_runs.py": "bf2370c4eaa1dd4e",
    "tests/services/store/databases/0.1.0.db.xz": "ab844e94387d0e69",
    "tests/releases/records/0.1.0.figures.json.xz": "d4a34edcb15f9449",
    "tests/releases/records/0.1.0.figures.avx512.json.xz": "9abf55a715358dfb",
    "tests/releases/records/0.1.0.names.json": "6d2a560b3d5c13b4",
    "docs/openapi-0.2.0.json": "bcbe7a734fc68c05",
    "tests/services/store/databases/0.2.0.db.xz": "04f0c7360063567d",
    "tests/releases/records/0.2.0.figures.json.xz": "406241eee8793e15",
    "tests/releases/records/0.2.0.names.json": "bd855cbe007d1d93",
}


@pytest.mark.parametrize("path", RELEASED)
def test_what_a_release_recorded_is_never_rewritten(path):
    assert hashlib.sha256((ROOT / path).read_bytes()).hexdigest().startswith(RELEASED[path])
