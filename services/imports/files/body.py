"""The rest of a table that is too long to hold as rows."""

from collections.abc import Collection
from typing import Protocol

from services.imports.columns import Frame
from services.imports.options import FileLimits
from services.imports.problems import LEDGER_CELLS, too_large
from services.imports.sheet import Row, Sheet

HEAD_ROWS = 1_000
"""How many rows are read whole, to find the headings and learn which columns matter."""


class Body(Protocol):
    def columns(self, header: Row, labels: Collection[int], amounts: Collection[int]) -> Frame:
        """These columns of every row below the headings. No other column is kept."""

    def whole(self) -> Sheet:
        """Every row, for a file that turns out not to be a long table."""


def check_cells(rows: int, columns: int, limits: FileLimits) -> None:
    if rows * columns > limits.ledger_cells:
        raise too_large("The columns that are needed have", limits.ledger_cells, "cells", LEDGER_CELLS)
