"""Score the calibrated model on Schedule P, cross-validated: python -m calibration.score FOLDER"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from calibration.adjust import fit_adjustments
from calibration.cases import VIEWS, Case, cases
from calibration.fit import folder_argument
from calibration.schedule_p import ERAS, Database, Square
from calibration.tables import HEADING, Models, row, tried
from engine.backtest.cases import Cut
from engine.backtest.results import CaseResult
from engine.backtest.scores import share_outside
from engine.context import Context
from engine.portfolio.dependence import BETWEEN_LINES
from engine.portfolio.resorting import ImanConover
from engine.reserving.data import Losses
from engine.reserving.methods.calibrated.adjustments import ADJUSTMENTS, Adjustments
from engine.reserving.methods.calibrated.method import CALIBRATED, Calibrated
from engine.reserving.methods.mack.method import Mack
from engine.reserving.methods.odp.method import OdpBootstrap
from engine.reserving.model import Fit, Method
from engine.streams import Streams

FOLDS = 5
BLOCKS = ((1997, 1998, 1999, 2000), (2001, 2002, 2003), (2004, 2005, 2006, 2007))
DRAWS = 2000
BOOTSTRAP = OdpBootstrap(method="odp_bootstrap")
DEFAULTS: Models = {model.method: model for model in (BOOTSTRAP, Mack(method="mack"), CALIBRATED)}
"""The models whose record a report quotes."""


class Refitted(Calibrated):
    """The calibrated model with other constants, and blind to some of the data."""

    fitted: Adjustments = ADJUSTMENTS
    withheld: tuple[str, ...] = ()

    def adjustments(self) -> Adjustments:
        return self.fitted

    def estimate(self, losses: Losses) -> Fit:
        blanks: dict[str, Any] = dict.fromkeys(self.withheld)
        return super().estimate(replace(losses, **blanks))


@dataclass(frozen=True)
class HeldOut:
    """For each fold, constants that were fitted without it."""

    fold: Callable[[Square], int]
    constants: Mapping[int, Adjustments]

    @classmethod
    def of(cls, sample: Sequence[Case], fold: Callable[[Square], int]) -> "HeldOut":
        folds = sorted({fold(case.square) for case in sample})
        rest = {left_out: [case for case in sample if fold(case.square) != left_out] for left_out in folds}
        return cls(fold, {left_out: fit_adjustments(rest[left_out], ADJUSTMENTS) for left_out in folds})

    def model(self, square: Square, view: str = "") -> Refitted:
        return Refitted(method="calibrated", fitted=self.constants[self.fold(square)], withheld=VIEWS[view])

    def results(self, squares: Sequence[Square], view: str = "", **options: Any) -> list[CaseResult]:
        def run(square: Square) -> CaseResult:
            model = self.model(square, view)
            models: dict[str, Method] = {"2": model, "1": model.model_copy(update={"edition": 1})}
            return tried_square(square, models, **options)

        return list(map(run, squares))


def tried_square(square: Square, models: Models, also: Sequence[Any] = ()) -> CaseResult:
    return tried(square.name, square.data, Cut(valuation=str(square.valuation)), models, also, {"line": square.line})


def report(database: Database) -> Iterator[str]:
    sample, selected = cases(database), database.selected()
    rest = [square for year in ERAS.values() for square in database.unselected(year)]
    companies = sorted({company for _, company in database.books}, key=int)
    folds: dict[str, Callable[[Square], int]] = {
        "company": lambda square: companies.index(square.company) % FOLDS,
        "block of valuations": lambda square: next(k for k, years in enumerate(BLOCKS) if square.valuation in years),
    }
    for name, fold in folds.items():
        yield f"\nLeaving out each {name}\n\n{HEADING}"
        yield from _scores(HeldOut.of(sample, fold), database.every_valuation(), selected, rest)
    yield f"\nWith default options and the committed constants\n\n{HEADING}"
    on, off = ([tried_square(square, DEFAULTS) for square in squares] for squares in (selected, rest))
    for title, results in (("The selection", on), ("Off the selection", _on_a_fair_scale(off, rest))):
        yield from (row(f"{title}: {name}", name, results, BOOTSTRAP.method) for name in DEFAULTS)


def _scores(held: HeldOut, every: list[Square], selected: list[Square], rest: list[Square]) -> Iterator[str]:
    results = held.results(every, also=("origins", "periods", "one_year"))
    ends = results[: len(selected)]
    yield row("The selection", "2", ends, "1")
    yield from (row(f"The selection, {view}", "2", held.results(selected, view), "1") for view in VIEWS if view)
    for view in VIEWS:
        yield row(
            f"Off the selection, {view or 'all data'}", "2", _on_a_fair_scale(held.results(rest, view), rest), "1"
        )
    yield row("All eleven valuations", "2", results, "1")
    for year in sorted({str(result.valuation) for result in results}):
        yield row(f"Valued at {year}", "2", [result for result in results if result.valuation == year], "1")
    for line in sorted({square.line for square in selected}):
        yield row(line, "2", [result for result in ends if result.labels["line"] == line], "1")
    pieces = {
        "Origins aged 1 to 3 years": ("age", ("12", "24", "36")),
        "Origins aged 4 to 6 years": ("age", ("48", "60", "72")),
        "Origins aged 7 to 9 years": ("age", ("84", "96", "108")),
        "Next year's payments": ("period", ("1",)),
        "Payments in years 2 and 3": ("period", ("2", "3")),
        "Payments in years 4 to 9": ("period", tuple("456789")),
        "The one-year result": ("result", ("one_year",)),
    }
    for title, (label, values) in pieces.items():
        for which, some in (("", ends), (", all valuations", results)):
            yield row(title + which, "2", [it for own in some for it in own.pieces if it.labels.get(label) in values])
    yield from _between_lines(held, every, results)


def _on_a_fair_scale(results: Sequence[CaseResult], squares: Sequence[Square]) -> list[CaseResult]:
    """A small book's chain ladder can be near zero, so CRPS is over the largest of several sizes."""

    def rescaled(result: CaseResult, square: Square) -> CaseResult:
        data = square.upper()
        pairs = zip(data.paid[1:], (data.incurred or data.paid)[1:], strict=True)
        case = sum(max((incurred[-1] or 0) - (paid[-1] or 0), 0) for paid, incurred in pairs)
        size = max(result.chain_ladder or 0, case, float(np.mean(square.data["premium"])) / 10, 1)
        return result.model_copy(update={"chain_ladder": size})

    # A square without a known outcome is no case.
    return [result for result in map(rescaled, results, squares) if result.cells]


def _between_lines(held: HeldOut, squares: Sequence[Square], results: Sequence[CaseResult]) -> Iterator[str]:
    companies = defaultdict(list)
    for square, result in zip(squares, results, strict=True):
        companies[square.company, square.valuation].append((square, result))
    several = {key: lines for key, lines in companies.items() if len(lines) > 1}
    pairs = [(a, b) for lines in several.values() for (_, a), (_, b) in combinations(lines, 2)]
    for basis, position in (("unpaid", 0), ("one-year", -1)):
        placed = np.array([[[it, *it.pieces][position].predictions[0].percentile for it in pair] for pair in pairs])
        yield f"Rank correlation of {basis} between lines: {stats.spearmanr(placed).statistic:.2f}, {len(pairs)} pairs"
    for correlation in (0, BETWEEN_LINES["unpaid"]):
        placed = np.array(list(map(partial(_company_total, held, correlation), several.values())))
        is_end = np.array([valuation in ERAS.values() for _, valuation in several])
        shares = (f"{share_outside(some, 0.9):.1%} of {len(some)}" for some in (placed[is_end], placed))
        yield f"Company totals outside, at a correlation of {correlation}: {'; over all valuations, '.join(shares)}"


def _company_total(held: HeldOut, correlation: float, lines: Sequence[tuple[Square, CaseResult]]) -> float:
    streams, target = Streams(1).child(lines[0][0].name), np.where(np.eye(len(lines)), 1, correlation)
    resorting = ImanConover(type="iman_conover", matrix=correlation)
    total = np.zeros(DRAWS)
    all_ranks = resorting.ranks(target, DRAWS, streams.generator("ranks"), Context())
    for (square, result), ranks in zip(lines, all_ranks, strict=True):
        block = held.model(square).fit(square.upper().losses()).simulate(DRAWS, streams.child(square.name))
        total += np.sort(block.future.sum(axis=0))[ranks] - (result.actual or 0)
    return float(np.mean(total < 0))


if __name__ == "__main__":
    with threadpool_limits(1):
        for line in report(Database(folder_argument(__doc__))):
            print(line, flush=True)
