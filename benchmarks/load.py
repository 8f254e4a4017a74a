"""A load generator light enough not to be the bottleneck, and the bare route that polling is compared with."""

import asyncio
import os
import re
import time
from collections import Counter
from collections.abc import Sequence
from urllib.parse import urlsplit

from fastapi import FastAPI
from sqlalchemy import create_engine, text


def bare_app() -> FastAPI:
    """One SQL lookup by key and nothing else, on a pool like the service's."""
    app, engine = (
        FastAPI(),
        create_engine(os.environ["RUNOFF_DATABASE_URL"], pool_size=10, max_overflow=0, pool_pre_ping=True),
    )
    lookup = text("SELECT id, status, summary FROM runs WHERE id = :id")

    @app.get("/v1/runs/{run_id}")
    def get_run(run_id: str) -> dict[str, object]:
        with engine.connect() as connection:
            return dict(connection.execute(lookup, {"id": run_id}).one()._mapping)

    return app


def poll(url: str, paths: Sequence[str], connections: int, seconds: float) -> tuple[float, int]:
    """Successful requests a second, and the number that failed."""
    address, statuses = urlsplit(url), Counter[bytes]()

    async def caller(turn: int, deadline: float) -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        while time.perf_counter() < deadline:
            turn += connections
            writer.write(f"GET {paths[turn % len(paths)]} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
            statuses[head[9:12]] += 1
        writer.close()

    async def crowd() -> float:
        start = time.perf_counter()
        await asyncio.gather(*(caller(turn, start + seconds) for turn in range(connections)))
        return time.perf_counter() - start

    taken = asyncio.run(crowd())
    return statuses[b"200"] / taken, statuses.total() - statuses[b"200"]
