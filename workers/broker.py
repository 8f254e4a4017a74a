"""Celery on Redis. A message only wakes a worker, which then takes runs from the database by priority."""

import logging
import os
import ssl
import threading
from contextlib import suppress
from typing import Any, cast

from celery import Celery
from kombu.exceptions import ChannelError

from services.logs import event
from services.settings import Settings

TASK = "runoff.work"
QUEUE = "runoff"
MOST_WAKE_UPS = 256
"""Per submission. A woken worker goes on until the queue is empty, so a larger batch needs no more."""

# Celery lets these overrule its configuration. They are commonly set for another program on the machine.
_CELERY_VARIABLES = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND", "CONFIG_MODULE", "LOADER")
# Left alone, Celery accepts any certificate. Options in the URL replace these, and verify unless they say not to.
_VERIFIED = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}


def celery_app(settings: Settings, **configuration: object) -> Celery:
    for name in _CELERY_VARIABLES:
        if os.environ.pop(f"CELERY_{name}", None):
            event(f"CELERY_{name} is ignored: Runoff reads only its own settings", logging.WARNING)
    url = settings.broker_url.get_secret_value() if settings.broker_url else ""
    app = Celery("runoff", set_as_current=False)
    app.conf.update(
        broker_url=url,
        broker_use_ssl=url.lower().startswith("rediss:") and _VERIFIED,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        **configuration,
    )
    return app


class Broker:
    """Sends from a thread of its own, so that no caller waits for a Redis that is down or frozen."""

    def __init__(self, settings: Settings) -> None:
        impatient = {"socket_timeout": 1, "socket_connect_timeout": 1, "max_retries": 0}
        self._app = celery_app(settings, task_publish_retry=False, broker_transport_options=impatient)
        self._changed = threading.Condition()
        self._owed, self._over = 0, False

    def start(self) -> None:
        threading.Thread(target=self._send_owed, name="broker", daemon=True).start()

    def wake(self, runs: int) -> None:
        with self._changed:
            self._owed = min(self._owed + runs, MOST_WAKE_UPS)
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._over = True
            self._changed.notify()

    def top_up(self, ready: int) -> None:
        """Replace lost messages. While any is waiting none is added, so a long queue does not multiply them."""
        if ready and not self._waiting():
            self._send(ready)

    def _waiting(self) -> int:
        """Redis removes a list when it is empty, so an empty queue raises the error of a missing one."""
        with self._app.connection_for_write() as connection, suppress(ChannelError):
            return int(cast(Any, connection.default_channel).queue_declare(QUEUE, passive=True).message_count)
        return 0

    def _send(self, count: int) -> None:
        for _ in range(count):
            self._app.send_task(TASK, ignore_result=True)

    def _send_owed(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._owed or self._over)
                if self._over:
                    return
                count, self._owed = self._owed, 0
            try:
                self._send(count)
            except Exception as error:
                event("broker unavailable", logging.WARNING, error=str(error))
