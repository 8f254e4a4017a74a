import subprocess
import sys
from pkgutil import resolve_name

import pytest

from engine.context import Context
from engine.reserving.request import ReserveRequest
from tests.releases.first_method import AverageIncrement
from tests.releases.names import breaks, recorded, surface
from tests.support import SMOOTH, reserve_request, warnings

# One to four origins have each age's average increment to come. The latest amounts add up to 968.
FUTURE = 66.25 + 2 * 82 / 3 + 3 * 9 + 4 * 3


def test_every_released_name_is_importable_with_its_arguments():
    assert [(name, fault) for name, then in recorded() for fault in breaks(then, surface(resolve_name(name)))] == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda data: None, "(options is gone)"),
        (lambda data, options: None, "(options is now required)"),
        (lambda options=None, data=None: None, "(the order has changed)"),
        (lambda data, options=None, *, unit: None, "(unit is now required)"),
    ],
)
def test_the_check_finds_a_changed_argument(changed, fault):
    assert fault in breaks(surface(lambda data, options=None: None), surface(changed))


def test_a_released_path_works_as_a_programs_first_import():
    program = (
        "import engine.reserving.odp.method, services.imports.claims;"
        "from engine.reserving.hayne import method;"
        "from engine.reserving.methods import AnyMethod;"
        "import pickle, typing;"
        "odp = engine.reserving.odp.method.OdpBootstrap;"
        "assert {odp, method.Hayne} <= set(typing.get_args(typing.get_args(AnyMethod)[0]));"
        "assert pickle.loads(b'cengine.reserving.odp.method\\nOdpBootstrap\\n.') is odp"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(("source", "unpaid"), [("paid", FUTURE), ("incurred", 2 * FUTURE + 968)])
def test_a_method_written_for_the_first_release_still_runs(source, unpaid):
    class Request(ReserveRequest):
        model: AverageIncrement

    data = SMOOTH | {"incurred": [[2 * amount for amount in row] for row in SMOOTH["paid"]]}
    request = reserve_request(data, {"method": "average_increment", "source": source, "cov": 0.3})
    result = Request.model_validate(request).run(Context()).result
    assert result.point.total.unpaid == pytest.approx(unpaid)
    assert result.unpaid.total.mean == pytest.approx(unpaid, rel=0.01)
    assert {"levels_ignored", "average_floored"} <= set(warnings(result))
