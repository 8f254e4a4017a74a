"""Score the calibrated model on companies that it was not fitted to: python -m calibration.score FOLDER"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.fit import SMALLEST_ORIGIN, Example, examples, fit_constants, folder_argument
from calibration.schedule_p import ERAS, Database, Square
from engine.backtest.cases import Cut
from engine.backtest.results import CaseResult, Scores
from engine.backtest.scores import score
from engine.backtest.trials import Trial
from engine.context import Context
from engine.reserving.data import Losses, TriangleData
from engine.reserving.methods.calibrated.constants import Constants
from engine.reserving.methods.calibrated.method import Calibrated
from engine.reserving.methods.mack.method import Mack
from engine.reserving.methods.odp.method import OdpBootstrap
from engine.reserving.model import Fit, Method
from engine.reserving.model.simulation import simulate
from engine.streams import Streams

FOLDS = 5
ITERATIONS = 2000
STREAMS = Streams(seed=1)
CYCLE = (1999, 2001, 2003, 2005)
BOOTSTRAP, FULL, NO_INCURRED = "ODP bootstrap, scaled residuals", "Calibrated", "Calibrated, no incurred"
WITHHELD = {
    FULL: (),
    "Calibrated, no premium": ("premium",),
    NO_INCURRED: ("incurred",),
    "Calibrated, paid alone": ("incurred", "premium"),
}
HEADING = "| | Cases | Refused | K-S | Outside 5-95% | Below 1st | Above 99th | CRPS | Median |\n|---|" + "--:|" * 8

Models = Mapping[str, Method]
COMMITTED: Models = {
    BOOTSTRAP: OdpBootstrap(method="odp_bootstrap", residuals="scaled"),
    FULL: Calibrated(method="calibrated"),
}
DEFAULTS: Models = {
    model.method: model for model in (OdpBootstrap(method="odp_bootstrap"), Mack(method="mack"), COMMITTED[FULL])
}
"""The models whose record a report quotes."""


class Refitted(Calibrated):
    """The calibrated model with other constants, and blind to some of the data."""

    fitted: Constants
    withheld: tuple[str, ...]

    def constants(self) -> Constants:
        return self.fitted

    def estimate(self, losses: Losses) -> Fit:
        blanks: dict[str, Any] = dict.fromkeys(self.withheld)
        return super().estimate(replace(losses, **blanks))


def held_out_models(sample: Sequence[Example], companies: Sequence[str]) -> dict[str, Models]:
    """For each company, models fitted without any of its lines at any valuation."""
    models: dict[str, Models] = {}
    for fold in range(FOLDS):
        held = companies[fold::FOLDS]
        fitted = fit_constants([example for example in sample if example.company not in held])
        refitted = {name: Refitted(method="calibrated", fitted=fitted, withheld=own) for name, own in WITHHELD.items()}
        for company in held:
            models[company] = {**COMMITTED, **refitted}
    return models


def tried(squares: Sequence[Square], models: Mapping[str, Models], names: Sequence[str], cut: Cut) -> list[CaseResult]:
    def run(square: Square) -> CaseResult:
        own = cut.model_copy(update={"valuation": str(square.valuation)})
        prepare = partial(own.case, TriangleData.model_validate(square.data))
        trial = Trial(square.name, "", prepare, STREAMS.child(square.name), {"line": square.line})
        return trial.run({name: models[square.company][name] for name in names}, ITERATIONS, Context())

    return [run(square) for square in squares]


def origin_tails(squares: Sequence[Square], models: Mapping[str, Models], name: str) -> str:
    """How often a single origin's outcome left its 5-95% band, on each side."""
    placed = []
    for square in squares:
        fit = models[square.company][name].fit(square.upper().losses())
        draws = simulate(fit, ITERATIONS, STREAMS.child(square.name), Context()).measures["unpaid"]
        outcomes = np.array([row[-1] for row in square.data["paid"]]) - fit.latest
        placed += list((draws < outcomes[:, None]).mean(axis=1)[fit.unpaid > SMALLEST_ORIGIN * fit.unpaid.sum()])
    return f"{np.mean(np.less(placed, 0.05)):.1%} below the 5th, {np.mean(np.greater(placed, 0.95)):.1%} above the 95th"


def report(database: Database) -> Iterator[str]:
    squares, selected = database.every_valuation(), database.selected()
    models = held_out_models(examples(squares), sorted({square.company for square in squares}, key=int))
    cases = tried(selected, models, [BOOTSTRAP, *WITHHELD], Cut())
    main = [BOOTSTRAP, FULL, NO_INCURRED]
    yield from _table("The selection", {"": cases}, [BOOTSTRAP, *WITHHELD])
    as_shipped = {"": tried(selected, defaultdict(lambda: DEFAULTS), list(DEFAULTS), Cut())}
    yield from _table("The selection, with default options and the committed constants", as_shipped, list(DEFAULTS))
    eras = {f"{year}: ": [case for case in cases if case.valuation == str(year)] for year in ERAS.values()}
    yield from _table("By era", eras, main)
    lines = sorted({square.line for square in selected})
    yield from _table("By line", {f"{own}: ": [c for c in cases if c.labels["line"] == own] for own in lines}, [FULL])
    cycle = {f"{year}: ": tried(list(database.valued_at(year)), models, main, Cut()) for year in CYCLE}
    yield from _table("Both eras joined", cycle, main)
    yield from _table("The next year's payments", {"": tried(selected, models, main, Cut(horizon=1))}, main)
    rest = {"": tried(database.unselected(), defaultdict(lambda: COMMITTED), [BOOTSTRAP, FULL], Cut())}
    yield from _table("Outside the selection, with the committed constants", rest, [BOOTSTRAP, FULL])
    yield "\nSingle origins\n"
    yield from (f"{name}: {origin_tails(selected, models, name)}" for name in main)


def _table(title: str, groups: Mapping[str, Sequence[CaseResult]], names: Sequence[str]) -> Iterator[str]:
    yield f"\n{title}\n\n{HEADING}"
    for prefix, cases in groups.items():
        yield from (_row(prefix + name, score(name, cases, ())) for name in names)


def _row(title: str, scores: Scores) -> str:
    shares = " | ".join(f"{share:.1%}" for share in (scores.outside_5_95, scores.below_1, scores.above_99))
    crps = f"{scores.crps:.3f} ± {scores.crps_se:.3f} | {scores.median_crps:.3f}"
    return f"| {title} | {scores.scored} | {scores.refused} | {100 * (scores.ks or 0):.1f} | {shares} | {crps} |"


if __name__ == "__main__":
    with threadpool_limits(1):
        for line in report(Database(folder_argument(__doc__))):
            print(line, flush=True)
