"""A run's draws as Parquet."""

import io
from collections.abc import Iterator

from services.runs.workspace import StoredDraws

PARQUET = "application/vnd.apache.parquet"


class _Outbox(io.RawIOBase):
    """Holds what is written only until it is taken, so that the whole file is never in memory."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        self._chunks.append(bytes(chunk))
        return len(chunk)

    def take(self) -> bytes:
        chunks, self._chunks = self._chunks, []
        return b"".join(chunks)


def draws_parquet(draws: StoredDraws) -> Iterator[bytes]:
    """The columns of the CSV, with a null where that has a blank."""
    # pyarrow is slow to import, and most processes never need it.
    import pyarrow as pa
    from pyarrow import parquet

    schema, outbox = pa.schema([(name, pa.float64()) for name in draws.columns]), _Outbox()
    with parquet.ParquetWriter(outbox, schema, use_dictionary=False) as writer:
        for block in draws.blocks:
            writer.write_batch(pa.record_batch([pa.array(own, from_pandas=True) for own in block.T], schema=schema))
            yield outbox.take()
    yield outbox.take()
