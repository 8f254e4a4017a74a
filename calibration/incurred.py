"""Score a movement's percentiles for the change in incurred on real diagonals: python -m calibration.incurred FOLDER"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calibration.fit import folder_argument
from calibration.schedule_p import Database, Square
from engine.context import Context
from engine.movement.request import MovementRequest
from engine.movement.result import ComparisonTable, MovementResult

BANDS = (0.9, 0.99)


def valued(square: Square, years_later: int) -> dict[str, Any]:
    return {"kind": "reserve", "iterations": 2000, "data": square.upper(years_later)}


def comparisons(database: Database) -> Iterator[ComparisonTable]:
    for seed, square in enumerate(database.selected()):
        request = {"kind": "movement", "seed": seed, "opening": valued(square, 0), "closing": valued(square, 1)}
        result = MovementRequest.model_validate(request).run(Context()).result
        assert isinstance(result, MovementResult)
        if result.actual_vs_expected.incurred:
            yield result.actual_vs_expected.incurred


def main() -> None:
    tables = list(comparisons(Database(folder_argument(__doc__))))
    totals = [table.total.percentile for table in tables]
    origins = [row.percentile for table in tables for row in table.by_origin]
    for name, compared in (("Totals", totals), ("Origins", origins)):
        distances = np.abs(np.array(compared) - 0.5)
        shares = ", ".join(f"{np.mean(distances > band / 2):.1%} outside the central {band:.0%}" for band in BANDS)
        print(f"{name}: {len(compared):,} cases, {shares}")


if __name__ == "__main__":
    main()
