"""Fit the calibrated model's constants: python -m calibration.fit FOLDER"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

from calibration.adjust import fit_adjustments
from calibration.cases import cases
from calibration.schedule_p import Database, Square
from engine.reserving.methods.calibrated.adjustments import ADJUSTMENTS
from engine.reserving.methods.calibrated.centre import Centre
from engine.reserving.methods.calibrated.constants import Constants
from engine.reserving.methods.calibrated.ingredients import Ingredients
from engine.reserving.methods.calibrated.noise import FREEDOM, TotalFactor
from engine.reserving.methods.calibrated.weighing import Evidence, weigh
from engine.schema import Array

BY_LIKELIHOOD = [field.name for field in fields(Constants) if field.name not in ("case_multiple", "origin_dispersion")]
SMALLEST_OUTCOME = 0.1  # of the paid chain ladder. Less, even a recovery, counts only as "at most this"
SMALLEST_ORIGIN = 0.02  # of the reserve, for an origin to count towards origin_dispersion


@dataclass(frozen=True)
class Example:
    company: str
    full: Ingredients
    paid_only: Ingredients
    outcomes: Array
    """By origin, what was then paid up to the last age."""

    @classmethod
    def of(cls, square: Square) -> "Example":
        losses = square.upper().losses()
        outcomes = np.array([row[-1] for row in square.data["paid"]]) - losses.paid.to_date
        return cls(square.company, Ingredients.of(losses), Ingredients.of(replace(losses, incurred=None)), outcomes)


def examples(squares: Sequence[Square]) -> list[Example]:
    """Those for which all four projections can be made, which is nearly all."""
    return [example for example in map(Example.of, squares) if len(example.full.projections) == 4]


def fit_constants(sample: Sequence[Example]) -> Constants:
    actual = np.array([example.outcomes.sum() for example in sample])
    least = SMALLEST_OUTCOME * np.array([example.full.paid.fit.unpaid.sum() for example in sample])
    full, paid_only = _stacked([own.full for own in sample]), _stacked([own.paid_only for own in sample])
    # Left to the likelihood, the multiple would soak up the bias of the years in the sample.
    held = full.case_reserve > 0
    case_multiple = float(np.median(actual[held] / full.case_reserve[held]))

    def constants(logs: Array) -> Constants:
        fitted = dict(zip(BY_LIKELIHOOD, np.exp(logs).tolist(), strict=True))
        return Constants(**fitted, case_multiple=case_multiple, origin_dispersion=1)

    def misfit(logs: Array) -> float:
        return -sum(_log_likelihood(evidence, constants(logs), actual, least) for evidence in (full, paid_only))

    best = constants(optimize.minimize(misfit, np.full(len(BY_LIKELIHOOD), -0.5), method="BFGS").x)
    best = replace(best, origin_dispersion=_origin_dispersion(sample, best))
    return Constants(**{name: float(f"{value:.3g}") for name, value in asdict(best).items()})


def _stacked(many: Sequence[Ingredients]) -> Evidence:
    columns = zip(*(vars(Evidence.of(ingredients)).values() for ingredients in many), strict=True)
    return Evidence(*(np.stack(column, axis=-1) for column in columns))


def _log_likelihood(evidence: Evidence, constants: Constants, actual: Array, least: Array) -> float:
    """The mean over triangles, for the log of the outcome."""
    weighing = weigh(evidence, constants)
    mean = np.maximum(weighing.mean, least)
    factor = TotalFactor(weighing.spread(mean, constants))
    logs = np.log(np.maximum(actual, least) / (mean * factor.median))
    deviates = np.sinh(logs) / factor.spread
    density = stats.t.logpdf(deviates, FREEDOM) + np.log(np.cosh(logs) / factor.spread)
    return float(np.where(actual > least, density, np.log(special.stdtr(FREEDOM, deviates))).mean())


def _origin_dispersion(sample: Sequence[Example], constants: Constants) -> float:
    """The value at which one in twenty origins' outcomes passes its 95th percentile.

    The lower tail cannot set it: many old origins pay exactly nothing, which no spread brings inside a band.
    """
    rows = []
    for example in sample:
        weighing = weigh(Evidence.of(example.full), constants)
        unpaid = np.maximum(Centre(example.full, weighing).unpaid, 0)
        total, spread = unpaid.sum(), weighing.spread(unpaid.sum(), constants)
        counted = unpaid > SMALLEST_ORIGIN * total
        rows += [
            (*pair, spread) for pair in zip(unpaid[counted] / total, example.outcomes[counted] / total, strict=True)
        ]
    share, outcome, spread = np.array(rows).T
    factor = TotalFactor(spread)
    # Given the total's factor, an origin's share of the total has a beta distribution.
    deviates = special.stdtrit(FREEDOM, (np.arange(40) + 0.5) / 40)
    needed = np.clip(outcome / factor.at(deviates[:, None]), 0, 1)

    def excess(dispersion: float) -> float:
        concentration = factor.concentration(dispersion)
        placed = special.betainc(concentration * share, concentration * (1 - share) + 1e-9, needed).mean(axis=0)
        return float(np.mean(placed > 0.95)) - 0.05

    return float(optimize.brentq(excess, 0.01, 1, xtol=1e-3))


def folder_argument(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds 1988_1997.csv.gz, 1998_2007.csv.gz and selection.csv")
    folder: Path = parser.parse_args().folder
    if not (folder / "selection.csv").exists():
        parser.error(f"{folder} has no selection.csv")
    return folder


if __name__ == "__main__":
    with threadpool_limits(1):
        database = Database(folder_argument(__doc__))
        sample = examples(database.every_valuation())
        print(f"{len(sample):,} triangles of {len({example.company for example in sample})} companies")
        print(fit_constants(sample))
        print(json.dumps(fit_adjustments(cases(database), ADJUSTMENTS), indent=1))
