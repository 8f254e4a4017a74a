import json

import pytest

from engine.context import Context
from engine.kinds import REQUESTS
from tests.support import EXAMPLES


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.name)
def test_an_example_runs_and_its_stored_request_gives_the_same_bits_on_two_threads(path):
    request = REQUESTS.validate_python(json.loads(path.read_text()))
    request.check(Context())
    stored = REQUESTS.validate_python(json.loads(request.model_dump_json()))
    first, again = request.run(Context(threads=1)), stored.run(Context(threads=2))
    assert first.result.kind == request.kind
    assert first.result.model_dump_json() == again.result.model_dump_json()
