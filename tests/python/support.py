"""Shortcuts for tests of the Python front."""

import httpx
import pandas as pd
import pytest

import runoff
from tests.support import EXAMPLES, FEW_ITERATIONS

TRIANGLE = pd.read_csv(EXAMPLES / "taylor_ashe.csv", index_col=0)
YEAR_END, NEXT_QUARTER = EXAMPLES / "book_2025Q4.xlsx", EXAMPLES / "book_2026Q1.xlsx"
FEW = FEW_ITERATIONS | {"seed": 1}
QUIET = pytest.mark.filterwarnings("ignore::runoff.RunoffWarning")


def served(app, meddle=None, url="http://localhost", works=True, **options):
    """A Client of the app in this process, which does its work when it is polled.

    `meddle` stands between them, as a network does. It is given each request and the function that would answer it.
    """

    def answer(request):
        if works and request.method == "GET":
            app.work()
        headers = [(name, value) for name, value in request.headers.raw if name.lower() != b"accept-encoding"]
        given = app.request(request.method, str(request.url), content=request.content, headers=headers)
        retry = {name: value for name, value in given.headers.items() if name == "retry-after"}
        return httpx.Response(given.status_code, content=given.content, headers=retry)

    transport = httpx.MockTransport(lambda request: meddle(request, answer) if meddle else answer(request))
    return runoff.Client(url, transport=transport, **options)


def refused(work, *arguments, **options):
    with pytest.raises(runoff.Refusal) as raised:
        work(*arguments, **options)
    return raised.value
