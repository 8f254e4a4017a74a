"""Measure the data checks on planted slips, untouched books and simulated ones: python -m calibration.slips FOLDER"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from calibration.fit import folder_argument
from calibration.schedule_p import YEARS, Database, Square
from engine.backtest.placing import chain_ladder
from engine.reserving.data import Source, TriangleData
from engine.reserving.data.checks import data_warnings
from engine.schema import Array, Cell, Notice

CODES = ("suspect_cell", "paid_above_incurred", "unusual_diagonal", "paid_incurred_shift", "premium_out_of_scale")
MATERIAL = 0.05
CELLS_PER_TRIANGLE = 44  # That is every cell off the first and last ages.
SIMULATIONS = 2000
# The expected payments of a simulated origin, which are roughly those of Taylor and Ashe's triangle.
PAYMENTS = np.array([70.0, 170, 180, 190, 110, 70, 60, 50, 70, 30])


@dataclass(frozen=True)
class Slip:
    kind: str
    place: str
    cell: Cell
    data: TriangleData


def check(data: TriangleData) -> list[Notice]:
    return data_warnings(data, data.losses())


def paid_alone(data: TriangleData) -> TriangleData:
    return data.model_copy(update={"incurred": None, "premium": None})


def halves(squares: Sequence[Square]) -> dict[str, list[Square]]:
    """The thresholds were tuned on every other company."""
    tuned = set(sorted({square.company for square in squares})[::2])
    return {
        "Tuning": [square for square in squares if square.company in tuned],
        "Held out": [square for square in squares if square.company not in tuned],
    }


def with_amount(data: TriangleData, source: Source, origin: int, age: int, amount: float) -> TriangleData:
    rows = [list(row) for row in getattr(data, source)]
    rows[origin][age] = amount
    return data.model_copy(update={source: rows})


def mistyped(amount: float) -> Iterator[tuple[str, float]]:
    """The amount doubled, and with each of its digits dropped in turn."""
    yield "Doubled", 2 * amount
    digits = str(round(amount))
    for at in range(len(digits)):
        kind = "First digit dropped" if at == 0 else "Later digit dropped"
        yield kind, float(digits[:at] + digits[at + 1 :] or 0)


def planted(square: Square, cells: int, rng: Generator) -> Iterator[Slip]:
    """The slips that move the paid chain-ladder reserve materially, in so many random cells of the triangle."""
    places = [(origin, age) for age in range(1, YEARS - 1) for origin in range(YEARS - age)]
    data = square.upper()
    reserve = _reserve(data)
    for origin, age in rng.permutation(places)[:cells].tolist():
        cell = Cell(origin=data.origins[origin], age=data.ages[age])
        for kind, amount in mistyped(square.data["paid"][origin][age]):
            wrong = with_amount(data, "paid", origin, age, amount)
            if abs(_reserve(wrong) / reserve - 1) > MATERIAL:
                yield Slip(kind, "latest" if origin + age == YEARS - 1 else "interior", cell, wrong)


def blamed(data: TriangleData) -> set[tuple[str, Cell]]:
    """Each suspect cell, with the triangle that it is in."""
    notices = (notice for notice in check(data) if notice.code == "suspect_cell")
    return {(notice.proposals[0].patch[0].path.split("/")[2], cell) for notice in notices for cell in notice.cells}


def detection(squares: Iterable[Square], cells: int, rng: Generator) -> dict[tuple[str, str], Array]:
    """By kind and place, a row for each slip: whether it was found, and whether a sound cell was newly blamed.

    The first two columns are with incurred and premium, and the last two with paid alone.
    """
    outcomes = defaultdict(list)
    for square in squares:
        already = blamed(square.upper()), blamed(paid_alone(square.upper()))
        for slip in planted(square, cells, rng):
            right, row = {("paid", slip.cell)}, []
            for data, before in zip((slip.data, paid_alone(slip.data)), already, strict=True):
                found = blamed(data)
                row += [right <= found, bool(found - right - before)]
            outcomes[slip.kind, slip.place].append(row)
    return {key: np.array(rows, dtype=float) for key, rows in sorted(outcomes.items())}


def alarms(books: Iterable[TriangleData], levels: Sequence[str] = ("caution",)) -> dict[str, float]:
    """The share of the books that get each code at these levels, and that get any."""
    fired = [{notice.code for notice in check(data) if notice.level in levels} for data in books]
    counts = Counter(code for codes in fired for code in codes)
    return {code: counts[code] / len(fired) for code in CODES} | {"any": sum(map(bool, fired)) / len(fired)}


def odp_book(rng: Generator, scale: float) -> TriangleData:
    """Payments are over-dispersed Poisson, and each is reported at its own age or up to two years before."""
    means = np.broadcast_to(PAYMENTS[:, None] / 3, (YEARS, YEARS, 3))
    by_notice = scale * rng.poisson(means / scale)
    paid = by_notice.sum(axis=2).cumsum(axis=1)
    case = np.zeros_like(paid)
    case[:, :-1] += by_notice[:, 1:, 1:].sum(axis=2)
    case[:, :-2] += by_notice[:, 2:, 2]
    return _upper(paid, paid + case)


def mack_book(rng: Generator, sigma: float) -> TriangleData:
    """Each step's variance is proportional to the amount so far. Case reserves are a noisy share of what is to come."""
    expected = PAYMENTS.cumsum()
    paid = np.empty((YEARS, YEARS))
    paid[:, 0] = expected[0] * rng.lognormal(0, 0.15, YEARS)
    for age in range(1, YEARS):
        growth = PAYMENTS[age] / expected[age - 1]
        variance = sigma**2 * growth * paid[:, age - 1]
        mean = (1 + growth) * paid[:, age - 1]
        paid[:, age] = rng.gamma(mean**2 / variance, variance / mean)
    case = paid * (expected[-1] / expected - 1) * rng.lognormal(-0.7, 0.2, paid.shape)
    return _upper(paid, paid + case)


MODELS: dict[str, Callable[[Generator], TriangleData]] = {
    "ODP, steady": partial(odp_book, scale=1.0),
    "ODP, as noisy as Taylor-Ashe": partial(odp_book, scale=10.0),
    "Mack, steady": partial(mack_book, sigma=1.0),
    "Mack, as noisy as Taylor-Ashe": partial(mack_book, sigma=3.5),
}


def _upper(paid: Array, incurred: Array) -> TriangleData:
    data = {
        "origins": [str(2001 + origin) for origin in range(YEARS)],
        "ages": [12 * (age + 1) for age in range(YEARS)],
        "basis": "cumulative",
        "paid": paid.tolist(),
        "incurred": incurred.tolist(),
        "premium": [1.5 * float(PAYMENTS.sum())] * YEARS,
    }
    return Square("simulated", "", 2010, data).upper()


def _reserve(data: TriangleData) -> float:
    losses = paid_alone(data).losses()
    return chain_ladder(losses.paid, ~losses.grid.past.mask) or 0.0


def _row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def main() -> None:
    rng = np.random.default_rng(1)
    parts = halves(Database(folder_argument(__doc__)).selected())
    _row("Companies", "Slip", "Place", "Cases", "Found", "Wrong cell", "Found, paid alone", "Wrong cell, paid alone")
    for name, squares in parts.items():
        outcomes = detection(squares, CELLS_PER_TRIANGLE, rng)
        for (kind, place), rows in (outcomes | {("All", ""): np.vstack(list(outcomes.values()))}).items():
            _row(name, kind, place, len(rows), *rows.mean(axis=0))
    _row("Books", *CODES, "Any")
    for name, squares in parts.items():
        _row(name, *alarms(square.upper() for square in squares).values())
        _row(f"{name}, paid alone", *alarms(paid_alone(square.upper()) for square in squares).values())
    for name, simulate in MODELS.items():
        books = [simulate(rng) for _ in range(SIMULATIONS)]
        _row(name, *alarms(books, ("caution", "note")).values())
        _row(f"{name}, paid alone", *alarms(map(paid_alone, books), ("caution", "note")).values())


if __name__ == "__main__":
    main()
