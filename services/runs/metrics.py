"""Prometheus metrics. They come from the database, so every API process gives the same, for all workers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import product

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from services.runs.filters import KINDS
from services.runs.queue import WAITING
from services.runs.tallies import BUCKETS, RETRIED
from services.store.database import AnyRow, Store
from services.store.tables import runs, tallies

# An alert on `increase()` misses the first event of a series that did not exist before it, so these start at 0.
_KNOWN = {
    "kind": KINDS,
    "event": ["succeeded", "failed", "cancelled"],
    "code": ["internal_error", "worker_lost", "limit_exceeded", "storage_full", "database_error", "database_encoding"],
}


@dataclass(eq=False)
class RunMetrics(Collector):
    store: Store

    def collect(self) -> Iterator[Metric]:
        [(depth, oldest)] = self.store.rows(select(func.count(), func.min(runs.c.created_at)).where(WAITING))
        [(held,)] = self.store.rows(select(func.count()).where(runs.c.worker.is_not(None)))
        age = max((datetime.now(UTC) - oldest).total_seconds(), 0) if oldest else 0
        yield GaugeMetricFamily("runoff_queue_depth", "Runs and parts of runs that wait for a worker.", depth)
        yield GaugeMetricFamily("runoff_oldest_waiting_seconds", "The age of the oldest of them.", age)
        yield GaugeMetricFamily("runoff_runs_running", "Runs and parts of runs that a worker holds.", held)

        rows = self.store.rows(select(tallies))
        ended, failed = [row for row in rows if row.event != RETRIED], [row for row in rows if row.event == "failed"]
        yield _counter("runoff_runs_finished", "Runs that have ended.", ended, kind="kind", status="event")
        yield _counter("runoff_run_failures", "Runs that have failed.", failed, kind="kind", code="code")
        retries = sum(row.runs for row in rows if row.event == RETRIED)
        yield CounterMetricFamily("runoff_run_retries", "Runs queued again after losing their worker.", retries)
        yield _durations([row for row in rows if row.event == "succeeded"])


def _counter(name: str, meaning: str, rows: Sequence[AnyRow], **columns: str) -> Metric:
    totals = Counter(dict.fromkeys(product(*(_KNOWN[column] for column in columns.values())), 0))
    for row in rows:
        totals[tuple(getattr(row, column) for column in columns.values())] += row.runs
    family = CounterMetricFamily(name, meaning, labels=list(columns))
    for labels, total in sorted(totals.items()):
        family.add_metric(labels, total)
    return family


def _durations(rows: Sequence[AnyRow]) -> Metric:
    meaning = "From start to stored result, for runs that succeeded."
    family = HistogramMetricFamily("runoff_run_duration_seconds", meaning, labels=["kind"])
    for kind in sorted({*KINDS, *(row.kind for row in rows)}):
        own = [row for row in rows if row.kind == kind]
        buckets = [(str(bound), sum(row.runs for row in own if 0 < row.bucket <= bound)) for bound in BUCKETS]
        everything = ("+Inf", sum(row.runs for row in own))
        family.add_metric([kind], [*buckets, everything], sum(row.seconds for row in own))
    return family
