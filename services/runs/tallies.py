"""Running totals for the metrics. They are stored, so that they cover every worker and outlast deleted runs."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy.dialects import postgresql, sqlite

from services.store.database import OUTAGES, AnyRow, Store
from services.store.tables import tallies

BUCKETS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0, 900.0, 3600.0)
NO_BUCKET = -1.0
RETRIED = "retried"


def tally_endings(store: Store, ended: Sequence[AnyRow]) -> None:
    durations = defaultdict(list)
    for run in ended:
        if run.parent_id is None:
            seconds = (run.finished_at - (run.started_at or run.finished_at)).total_seconds()
            bucket = next((bound for bound in BUCKETS if seconds <= bound), NO_BUCKET)
            durations[run.status, run.kind, run.error["code"] if run.error else "", bucket].append(seconds)
    for (status, kind, code, bucket), taken in durations.items():
        _add(store, event=status, kind=kind, code=code, bucket=bucket, runs=len(taken), seconds=sum(taken))


def tally_retry(store: Store, kind: str) -> None:
    _add(store, event=RETRIED, kind=kind, code="", bucket=NO_BUCKET, runs=1, seconds=0)


def _add(store: Store, **row: object) -> None:
    """Outside the run's transaction: all workers share these rows, and a lost count harms no run."""
    adding = (postgresql.insert(tallies) if store.is_postgres else sqlite.insert(tallies)).values(row)
    totals = {name: tallies.c[name] + adding.excluded[name] for name in ("runs", "seconds")}
    with suppress(*OUTAGES):
        store.change(adding.on_conflict_do_update(index_elements=list(tallies.primary_key), set_=totals))
