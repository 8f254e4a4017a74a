import numpy as np
import pytest

from engine.distributions.mesh import Mesh


@pytest.mark.parametrize(
    ("points", "weights", "matched", "first_weight"),
    [
        ([0, 1, 2, 3], [0.25] * 4, [0.381966011, 2.618033989], 0.5),
        ([1, 2, 4], [0.5, 0.25, 0.25], [1.177124344, 3.822875656], 0.688982237),
    ],
)
@pytest.mark.parametrize("shift", [0, 1e5, 1e9])
def test_two_point_matching(points, weights, matched, first_weight, shift):
    points = np.array(points, dtype=float) + shift
    mesh = Mesh.spanning(points[:0], points[0], points[-1])
    found, shares, _ = mesh.points(mesh.moments(points, np.array(weights)))
    assert found - shift == pytest.approx(matched, abs=1e-9 + 2e-16 * shift)
    assert shares == pytest.approx([first_weight, 1 - first_weight], abs=1e-9)
