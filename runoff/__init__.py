"""Runoff from Python: how uncertain a property and casualty insurer's numbers are.

    run = runoff.reserve(frame, basis="cumulative", model="mack", seed=1)
    run.table("unpaid")

These functions work in this process. A `Client` has the same ones, and has a service do and store the work.
Only the names in `__all__` are public. The modules behind them may change.
"""

from runoff.batches import Batch
from runoff.client import Client
from runoff.closing.closes import Close
from runoff.errors import CautionWarning, CriticalWarning, Refusal, RunoffWarning
from runoff.examples import example
from runoff.reading import Book, Line
from runoff.runs import Run, compare
from runoff.session import Session

_here = Session()

read = _here.read
read_claims = _here.read_claims
reserve = _here.reserve
portfolio = _here.portfolio
movement = _here.movement
backtest = _here.backtest
severity = _here.severity
trend = _here.trend
aggregate = _here.aggregate
convolution = _here.convolution
predictive = _here.predictive
submit = _here.submit
batch = _here.batch
close = _here.close

__all__ = [
    "Batch",
    "Book",
    "CautionWarning",
    "Client",
    "Close",
    "CriticalWarning",
    "Line",
    "Refusal",
    "Run",
    "RunoffWarning",
    "Session",
    "aggregate",
    "backtest",
    "batch",
    "close",
    "compare",
    "convolution",
    "example",
    "movement",
    "portfolio",
    "predictive",
    "read",
    "read_claims",
    "reserve",
    "severity",
    "submit",
    "trend",
]


def __dir__() -> list[str]:
    """Completion at a prompt would otherwise offer the modules too."""
    return __all__
