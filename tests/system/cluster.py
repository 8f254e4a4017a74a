"""A production-shaped service on throwaway servers: Postgres, Redis, the API and Celery workers."""

import signal
from contextlib import ExitStack

import psutil
import psycopg

from services.settings import Settings
from services.store.database import Store
from services.store.migrate import migrate
from tests.servers import Api, Worker, until


class Cluster(ExitStack):
    def __init__(self, postgres, redis, machines=1, **settings):
        super().__init__()
        self.postgres, self.redis = postgres, redis
        self.settings = {"database_url": postgres.new_database(), "broker_url": redis.url} | settings
        self.api = Api(**self.settings)
        self.workers = [Worker(**self.settings) for _ in range(machines)]
        self.client, self.caught = self.api.client, 0

    def __enter__(self):
        store = Store(Settings(**self.settings))
        migrate(store)
        store.close()
        with ExitStack() as stack:
            servers = [stack.push(server).launch() for server in (self.api, *self.workers)]
            for server in servers:
                server.start()
            self.push(stack.pop_all())
        return self

    def sql(self, statement, *values):
        with psycopg.connect(self.settings["database_url"], autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

    def catch_at_work(self, worker):
        """Stop one of the worker's children in the middle of a run; return the process and the run's id."""

        def caught():
            for child in worker.children():
                held = "SELECT id FROM runs WHERE worker LIKE %s FOR UPDATE SKIP LOCKED", f"%:{child.pid}"
                if child.status() != psutil.STATUS_ZOMBIE and (runs := self.sql(*held)):
                    child.send_signal(signal.SIGSTOP)
                    until(lambda child=child: child.status() == psutil.STATUS_STOPPED)
                    if self.sql(*held) == runs:
                        self.caught += 1
                        return child, runs[0][0]
                    child.send_signal(signal.SIGCONT)
            return None

        return until(caught)
