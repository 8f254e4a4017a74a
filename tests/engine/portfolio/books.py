"""Portfolio requests, as the tests write them."""

from engine.context import StoredRun
from engine.kinds import REQUESTS
from tests.support import run

ODP = {"method": "odp_bootstrap"}


def inline(data, model=ODP, **fields):
    return {"data": data, "model": model} | fields


def portfolio_request(*segments, matrix=0.3, **fields):
    named = [{"name": name} | segment for name, segment in zip("ABCDEFGH", segments, strict=False)]
    correlation = {"type": "iman_conover", "matrix": matrix}
    return {"kind": "portfolio", "seed": 1, "iterations": 500, "segments": named, "correlation": correlation} | fields


def portfolio(*segments, **fields):
    return run(portfolio_request(*segments, **fields)).result


def store(request):
    """A finished run as the service keeps it, and its outcome."""
    outcome = run(request)
    stored = StoredRun(
        REQUESTS.validate_python(request).model_dump(mode="json"), outcome.result.model_dump(mode="json")
    )
    return stored, outcome
