"""A run's draws, and a batch's summaries, as CSV."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from pydantic_core import to_json

from services.csv_text import csv_lines
from services.runs.records import Run
from services.runs.workspace import StoredDraws

_IDENTITY = ("id", "name", "kind", "status")
_MOMENTS = ("measure", "mean", "sd", "cov", "min", "max")


def draws_csv(draws: StoredDraws) -> Iterator[bytes]:
    yield csv_lines([draws.columns])
    for block in draws.blocks:
        # A JSON encoder writes the shortest exact digits faster than the csv module.
        yield to_json(block.tolist(), inf_nan_mode="null")[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n"


def summaries_csv(runs: Mapping[int, Run]) -> bytes:
    """A row per run. A column that only some runs have is empty for the others."""
    rows = [_summary_row(position, run) for position, run in runs.items()]
    levels = sorted({point.p for run in runs.values() if run.summary for point in run.summary.percentiles})
    columns = ["position", *_IDENTITY, *_MOMENTS, *(f"{stem}{_percent(p)}" for stem in ("p", "tvar") for p in levels)]
    last = ["warnings", "error_code", "error_detail", "reliable"]
    columns += [*sorted({name for row in rows for name in row} - {*columns, *last}), *last]
    return csv_lines([columns, *([row.get(column) for column in columns] for row in rows)])


def _summary_row(position: int, run: Run) -> dict[str, object]:
    row = {"position": position} | {name: getattr(run, name) for name in _IDENTITY}
    row |= {f"labels.{name}": value for name, value in run.labels.items()}
    if summary := run.summary:
        row |= {name: getattr(summary, name) for name in _MOMENTS} | {"warnings": " ".join(summary.warnings)}
        row["reliable"] = "true" if summary.reliable else "false"
        row |= {f"figures.{name}": value for name, value in summary.figures.items()}
        for point in summary.percentiles:
            row |= {f"p{_percent(point.p)}": point.value, f"tvar{_percent(point.p)}": point.tvar}
    if run.error:
        row |= {"error_code": run.error.code, "error_detail": run.error.detail}
    return row


def _percent(p: float) -> str:
    return f"{Decimal(repr(p)).scaleb(2):f}"
