"""`runoff worker`: a Celery worker with a sweeper beside it."""

import mmap
from functools import cache
from pathlib import Path
from typing import Any

from celery import signals
from celery.utils.log import get_multiprocessing_logger

from services.logs import configure_logs, event
from services.process import prepare_for_engine
from services.runs.execution import work_through_queue
from services.settings import Settings
from services.store.database import Store
from workers.broker import TASK, Broker, celery_app
from workers.sweeper import Sweeper
from workers.warming import Warming

_CONFIGURATION = {
    # A busy worker leaves messages to the idle ones. That is judged by its free processes, not by a prefetch count:
    # an acknowledgement that fails in a Redis outage stays in that count, until the worker takes no more messages.
    "worker_disable_prefetch": True,
    "worker_prefetch_multiplier": 0,
    "worker_enable_remote_control": False,
    "worker_enable_prefetch_count_reduction": False,
    "worker_redirect_stdouts": False,
    "worker_proc_alive_timeout": 60,
    "broker_connection_retry_on_startup": True,
    "broker_connection_max_retries": None,
    "broker_transport_options": {"socket_timeout": 5, "socket_connect_timeout": 5},
}


def run_worker(settings: Settings, health_file: Path | None = None) -> int:
    """Work until told to stop, and return the exit code."""
    prepare_for_engine()
    app, broker, warming = celery_app(settings, **_CONFIGURATION), Broker(settings), Warming()
    # The forked children share this byte. An Event has a lock, which a killed child could hold for ever.
    stopping = mmap.mmap(-1, 1)

    @cache
    def store_of_this_child() -> Store:
        """Made after the fork: an inherited connection would return another process's rows."""
        return Store(settings)

    @app.task(name=TASK)
    def work() -> None:
        work_through_queue(store_of_this_child(), lambda: bool(stopping[0]))

    def tend(ready: int) -> None:
        broker.top_up(ready)
        if health_file:
            health_file.touch()

    def start_sweeping(**_: object) -> None:
        Sweeper(Store(settings), tend).start()
        warming.start()
        event("worker ready", processes=settings.workers)

    def hand_work_back(**_: object) -> None:
        stopping[0] = 1

    def log_as_json(**_: object) -> None:
        configure_logs(settings)
        if pool_log := get_multiprocessing_logger():
            pool_log.propagate = True  # it tells of lost children

    signals.setup_logging.connect(log_as_json, weak=False)
    signals.worker_ready.connect(start_sweeping, weak=False)
    signals.worker_shutting_down.connect(hand_work_back, weak=False)
    alone: dict[str, Any] = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    worker = app.Worker(concurrency=settings.workers, pool="prefork", quiet=True, **alone)
    worker.start()
    warming.stop()
    return worker.exitcode or 0
