import json

import pytest

from tests.support import EXAMPLES, run


def test_the_workflow_gives_the_figures_in_the_manual():
    result = run(json.loads((EXAMPLES / "workflow.json").read_text())).result
    assert [len(segment.fit.models) for segment in result.segments] == [8, 8, 8]
    means = [segment.unpaid.total.mean for segment in result.segments]
    assert means == pytest.approx([segment.fit.ranges.total.weighted_mean for segment in result.segments], rel=0.002)
    assert means == pytest.approx([59_600, 180_900, 112_200], rel=0.002)
    assert result.correlation.achieved[0] == pytest.approx([1, 0.516, 0.227], abs=0.002)
    assert result.capital.amount == pytest.approx(20_600, rel=0.05)
