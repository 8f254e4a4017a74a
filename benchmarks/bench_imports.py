"""Reading ledgers of payments: against pandas, through the command line, and over HTTP."""

import io
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.timing import Row, medians
from services.imports.options import FileLimits, TriangleOptions
from services.imports.triangle import import_triangle

MILLION = 1_000_000
RUNOFF = [str(Path(sys.executable).with_name("runoff"))]
BODY_BYTES = 2**29


def ledger(count: int, unused: int = 0) -> pa.Table:
    """Ten years of payments in no order, nearly all of different amounts."""
    rng, days = np.random.default_rng(1), 3652
    loss = rng.integers(0, days, count)
    paid = loss + rng.exponential(400, count).astype(int) % (days - loss)
    start = np.datetime64("2014-01-01")
    columns = {
        "claim": rng.integers(0, count // 3, count),
        "accident date": start + loss,
        "payment date": start + paid,
        "paid": rng.lognormal(7, 1.5, count).round(2),
    }
    return pa.table(columns | {f"field {k}": rng.integers(0, 10_000, count) for k in range(unused)})


def as_csv(table: pa.Table) -> bytes:
    csv.write_csv(table, out := io.BytesIO(), csv.WriteOptions(quoting_style="none"))
    return out.getvalue()


def by_pandas(content: bytes) -> pd.Series:
    frame = pd.read_csv(io.BytesIO(content), parse_dates=["accident date", "payment date"])
    return frame.groupby([frame["accident date"].dt.year, frame["payment date"].dt.year])["paid"].sum()


def by_runoff(content: bytes) -> list[list[float]]:
    return import_triangle(content, TriangleOptions(origin_months=12), FileLimits(file_bytes=BODY_BYTES)).data.paid


@contextmanager
def peak_memory(process: subprocess.Popen) -> Iterator[list[float]]:
    """Samples, in MB, of the process and its present children together."""
    samples, done, own = [], threading.Event(), psutil.Process(process.pid)
    family = [own, *own.children(recursive=True)]

    def watch() -> None:
        while not done.wait(0.02):
            with suppress(psutil.Error):
                samples.append(sum(it.memory_info().rss for it in family) / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


def by_command_line(path: Path) -> tuple[float, float, list]:
    """Seconds, MB and the triangle."""
    command, start = [*RUNOFF, "run", str(path), "--read", "origin_months=12", "--print-request"], time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with process, peak_memory(process) as memory:
        printed = process.communicate()[0]
    return time.perf_counter() - start, max(memory), json.loads(printed)["data"]["paid"]


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def over_http(path: Path) -> tuple[float, float, list]:
    """Seconds, the MB that a new server and its helper grow by, and the triangle."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = {
        "RUNOFF_DATA_DIR": str(path.parent / "data"),
        "RUNOFF_MAX_BODY_BYTES": str(BODY_BYTES),
        "RUNOFF_WORKERS": "1",
    }
    command = [*RUNOFF, "serve", "--port", str(port)]
    server = subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        while server.poll() is None and not _is_listening(port):
            time.sleep(0.2)
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=600) as client:
            address, warming = "/v1/imports/triangle?origin_months=12", io.BytesIO()
            parquet.write_table(ledger(10_000), warming)
            client.post(address, content=warming.getvalue()).raise_for_status()
            content = path.read_bytes()
            with peak_memory(server) as memory:
                time.sleep(2)
                idle, start = memory[-1], time.perf_counter()
                answer = client.post(address, content=content).raise_for_status().json()
                return time.perf_counter() - start, max(memory) - idle, answer["data"]["paid"]
    finally:
        server.terminate()
        server.wait()


def rows() -> Iterator[Row]:
    narrow, wide = as_csv(ledger(MILLION)), as_csv(ledger(MILLION, unused=20))
    np.testing.assert_allclose(np.concatenate(by_runoff(narrow)), by_pandas(narrow), rtol=1e-9)
    times = medians(
        {"ours": lambda: by_runoff(narrow), "pandas": lambda: by_pandas(narrow), "wide": lambda: by_runoff(wide)}
    )
    detail = f"{times['ours']:.2f} s against {times['pandas']:.2f} s"
    yield Row(
        "A million payments from CSV, as a multiple of pandas", times["ours"] / times["pandas"], detail, at_most=3
    )
    detail = f"{len(wide) / len(narrow):.1f} times the bytes"
    yield Row("With 20 unused columns, as a multiple of none", times["wide"] / times["ours"], detail)
    with tempfile.TemporaryDirectory() as folder:
        found = {}
        for count in (MILLION, 10 * MILLION):
            table, text, columns = ledger(count), Path(folder, "ledger.csv"), Path(folder, "ledger.parquet")
            text.write_bytes(as_csv(table))
            parquet.write_table(table, columns)
            del table
            found[count] = {"CSV, command line": by_command_line(text), "Parquet, HTTP": over_http(columns)}
            np.testing.assert_equal(*(own[2] for own in found[count].values()))
    yield Row("A million payments through the command line, MB", found[MILLION]["CSV, command line"][1], at_most=500)
    for way, (seconds, memory, _) in found[MILLION].items():
        more_seconds, more_memory, _ = found[10 * MILLION][way]
        detail = f"{more_seconds:.1f} s against {seconds:.1f} s"
        yield Row(f"Ten million against one ({way}), time", more_seconds / seconds, detail, at_most=12)
        detail = f"{more_memory:,.0f} MB against {memory:,.0f} MB"
        yield Row(f"Ten million against one ({way}), memory", more_memory / memory, detail, at_most=12)
