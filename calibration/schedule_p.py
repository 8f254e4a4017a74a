"""Read Meyers and Shi's Schedule P squares, laid out as docs/methods/calibrated.md describes."""

import csv
import gzip
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from engine.backtest.placing import chain_ladder
from engine.reserving.data import TriangleData

ERAS = {"1988_1997": 1997, "1998_2007": 2007}
YEARS = 10

Rows = Mapping[tuple[int, int], Mapping[str, str]]
"""By origin and lag."""


@dataclass(frozen=True)
class Square:
    line: str
    company: str
    valuation: int
    data: dict[str, Any]
    """Ten origins up to the valuation, with all ten ages of each."""

    @property
    def name(self) -> str:
        return f"{self.line} {self.company} {self.valuation}"

    def upper(self, years_later: int = 0) -> TriangleData:
        """As it stood at the valuation, or so many years after it."""
        cut = {
            source: [row[: YEARS - origin + years_later] for origin, row in enumerate(self.data[source])]
            for source in ("paid", "incurred")
        }
        return TriangleData.model_validate(self.data | cut)


class Database:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.books: dict[tuple[str, str], dict[tuple[int, int], Mapping[str, str]]] = {}
        for era in ERAS:
            with gzip.open(folder / f"{era}.csv.gz", "rt") as lines:
                for row in csv.DictReader(lines):
                    book = self.books.setdefault((row["line"], row["company"]), {})
                    book[int(row["origin"]), int(row["lag"])] = row

    def selected(self) -> list[Square]:
        rows = csv.DictReader((self.folder / "selection.csv").read_text().splitlines())
        return [self._square(row["line"], row["company"], ERAS[row["era"]]) for row in rows]

    def unselected(self, valuation: int) -> list[Square]:
        """The rest that have an amount or a premium: small, sparse or unsteady books."""
        chosen = self.selected() if valuation in ERAS.values() else self.valued_at(valuation)
        names = {square.name for square in chosen}
        squares = (self._square(*book, valuation) for book in self.books)
        return [square for square in squares if square.name not in names and _is_written(square)]

    def valued_at(self, valuation: int) -> Iterator[Square]:
        """The squares that pass the rules of the selection. Between the eras' ends, they join both files."""
        squares = (self._square(line, company, valuation) for line, company in self.books)
        return (square for square in squares if _is_scorable(square))

    def every_valuation(self) -> list[Square]:
        first, last = ERAS.values()
        return [*self.selected(), *(square for year in range(first + 1, last) for square in self.valued_at(year))]

    def _square(self, line: str, company: str, valuation: int) -> Square:
        book, origins = self.books[line, company], range(valuation - YEARS + 1, valuation + 1)
        lags = range(1, YEARS + 1)
        data = {
            "origins": [str(origin) for origin in origins],
            "ages": [12 * lag for lag in lags],
            "basis": "cumulative",
            "paid": [[_amount(book, origin, lag, "paid") for lag in lags] for origin in origins],
            "incurred": [[_amount(book, origin, lag, "incurred") for lag in lags] for origin in origins],
            "premium": [_amount(book, origin, 1, "premium") or 0.0 for origin in origins],
        }
        return Square(line, company, valuation, data)


def _amount(book: Rows, origin: int, lag: int, column: str) -> float | None:
    text = book.get((origin, lag), {}).get(column)
    return float(text) if text else None


def _is_written(square: Square) -> bool:
    rows = [*square.data["paid"], *square.data["incurred"]]
    known = [amount for origin, row in enumerate(rows) for amount in row[: YEARS - origin % YEARS]]
    return any(amount is not None for amount in known) and (any(known) or max(square.data["premium"]) > 0)


def _is_scorable(square: Square) -> bool:
    amounts = np.array([square.data["paid"], square.data["incurred"]], dtype=float)
    premium, upper = np.array(square.data["premium"]), np.add.outer(range(YEARS), range(YEARS)) < YEARS
    if np.isnan(amounts).any() or amounts[:, upper].min() <= 0:
        return False
    if premium.min() < 20 or premium.std(ddof=1) >= 0.8 * premium.mean():
        return False
    return (chain_ladder(square.upper().losses().paid, ~upper) or 0) >= 100
