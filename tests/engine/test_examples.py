import json
from functools import cache

import pytest

from engine.context import Context
from engine.kinds import REQUESTS
from tests.support import EXAMPLES


@cache
def request_and_result(name):
    request = REQUESTS.validate_python(json.loads((EXAMPLES / name).read_text()))
    request.check(Context())
    return request, request.run(Context(threads=1)).result


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.name)
def test_an_example_runs_and_its_stored_request_gives_the_same_bits_on_two_threads(path):
    request, result = request_and_result(path.name)
    stored = REQUESTS.validate_python(json.loads(request.model_dump_json()))
    assert result.kind == request.kind
    assert result.model_dump_json() == stored.run(Context(threads=2)).result.model_dump_json()


def test_the_workflow_gives_the_figures_in_the_manual():
    _, result = request_and_result("workflow.json")
    assert [len(segment.fit.models) for segment in result.segments] == [8, 8, 8]
    means = [segment.unpaid.total.mean for segment in result.segments]
    assert means == pytest.approx([segment.fit.ranges.total.weighted_mean for segment in result.segments], rel=0.002)
    assert means == pytest.approx([59_600, 180_900, 112_200], rel=0.002)
    assert result.correlation.achieved[0] == pytest.approx([1, 0.516, 0.227], abs=0.002)
    assert result.capital.amount == pytest.approx(20_600, rel=0.05)
