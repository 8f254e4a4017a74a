"""What `runoff run` was asked, and how it can end."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import IO

from engine.notices.catalogue import Level


class Exit(IntEnum):
    """click itself exits with 2 on wrong usage."""

    DONE = 0
    FAULT = 1
    REFUSED = 3
    UNAVAILABLE = 4
    WARNED = 5
    DIFFERS = 6
    INTERRUPTED = 130


@dataclass(frozen=True)
class Arguments:
    file: IO[bytes]
    basis: str | None
    read: dict[str, str]
    claims: bool
    model: str | None
    iterations: int | None
    seed: int | None
    sampler: str | None
    name: str | None
    as_json: bool
    all_tables: bool
    print_request: bool
    report: Path | None
    workbook: Path | None
    fail_on_warning: bool
    fail_on: Level | None
    fixes: tuple[str, ...]
    url: str | None
    key: str | None
