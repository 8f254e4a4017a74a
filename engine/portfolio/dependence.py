"""The `correlation` of a portfolio: the matrix aimed at, and the one achieved."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.portfolio.location import LocationMapping
from engine.portfolio.matrices import POINTER, require_valid
from engine.portfolio.residuals import ResidualCorrelation, residual_correlation
from engine.portfolio.resorting import Basis, ImanConover, NormalCopula, Resorting, TCopula
from engine.refusal import Refusal, listed
from engine.reserving.model import Fit
from engine.schema import Array, Matrix, Notice, Options, Output, numbers

BETWEEN_LINES = {"unpaid": 0.25, "one_year": 0.17}
"""By basis. `python -m calibration.score FOLDER` measures them."""


class CalibratedCorrelation(Options):
    """For every pair of segments, the rank correlation that real outcomes had between an insurer's lines."""

    type: Literal["calibrated"]
    basis: Basis = "unpaid"

    def resorting(self) -> ImanConover:
        return ImanConover(type="iman_conover", matrix=BETWEEN_LINES[self.basis], basis=self.basis)


Correlation = Annotated[
    ImanConover | NormalCopula | TCopula | LocationMapping | CalibratedCorrelation, Field(discriminator="type")
]

INDEPENDENT = ImanConover(type="iman_conover", matrix=0)
INDEPENDENCE_ASSUMED = Notice(
    code="independence_assumed",
    detail="No correlation is given, so the segments are taken as independent, which usually understates the risk.",
)
LARGEST_MISS = 0.02


class CorrelationTable(Output):
    """Rows and columns follow `segments`."""

    type: str
    basis: str
    segments: list[str]
    target: Matrix | None
    """Null for location mapping."""
    achieved: Matrix
    """Spearman correlations of the segments' totals on the `basis`; null for a segment that does not vary."""
    unpaid: Matrix
    one_year: Matrix | None
    """These two give the same on each basis."""
    residuals: ResidualCorrelation

    def warnings(self) -> Iterator[Notice]:
        if missed := _misses(self.segments, self.achieved, self.target):
            detail = (
                f"The rank correlation is {listed(missed)}. There are too few iterations or too many tied totals, "
                "or the matrix is at the edge of what this way of re-sorting can reach."
            )
            yield Notice(code="correlation_missed", detail=detail)
        other, achieved = ("one_year", self.one_year) if self.basis == "unpaid" else ("unpaid", self.unpaid)
        if missed := _misses(self.segments, achieved, self.target):
            detail = (
                f"The matrix applies to the totals of {self.basis}. For {other} the rank correlation is "
                f"{listed(missed)}, and every figure that rests on {other} reflects that. To give those totals the "
                f'matrix instead, set correlation.basis to "{other}".'
            )
            yield Notice(code="correlation_diluted", detail=detail)


def _misses(names: list[str], achieved: Matrix | None, target: Matrix | None) -> list[str]:
    if achieved is None or target is None:
        return []
    found, wanted = np.array(achieved, dtype=float), np.array(target, dtype=float)
    return [
        f"{found[a, b]:.3f} for {wanted[a, b]:.3f} between {names[a]} and {names[b]}"
        for a, b in np.argwhere(np.triu(np.abs(found - wanted) > LARGEST_MISS))
    ]


def correlation_table(
    kind: str, basis: Basis, fits: Mapping[str, Fit], target: Array | None, achieved: Mapping[str, Array]
) -> CorrelationTable:
    """`achieved` is by basis."""
    return CorrelationTable(
        type=kind,
        basis=basis,
        segments=list(fits),
        target=None if target is None else numbers(target),
        achieved=numbers(achieved[basis]),
        unpaid=numbers(achieved["unpaid"]),
        one_year=numbers(achieved["one_year"]) if "one_year" in achieved else None,
        residuals=residual_correlation(list(fits.values())),
    )


def target_matrix(resorting: Resorting, fits: Mapping[str, Fit]) -> Array:
    given, count = resorting.matrix, len(fits)
    if isinstance(given, str):
        matrix = _from_residuals(fits, after_hetero=given == "residuals")
    elif not isinstance(given, list):
        matrix = np.where(np.eye(count), 1.0, given)
    elif [len(row) for row in given] == [count] * count:
        matrix = np.array(given, dtype=float)
    else:
        detail = f"The matrix needs {count} rows of {count} numbers, in the order of the segments: {listed(fits)}."
        raise Refusal("invalid_correlation", detail, POINTER)
    require_valid(matrix)
    return matrix


def _from_residuals(fits: Mapping[str, Fit], after_hetero: bool) -> Array:
    measured, names = residual_correlation(list(fits.values())), list(fits)
    matrix = np.array((measured.after_hetero if after_hetero else measured.before_hetero).correlation, dtype=float)
    np.fill_diagonal(matrix, 1)
    unknown = [f"{names[a]} and {names[b]}" for a, b in np.argwhere(np.triu(np.isnan(matrix)))]
    if unknown:
        detail = (
            f"The residuals give no correlation between {listed(unknown)}: a model has none, or too few lie in the "
            "same cells. Give the matrix."
        )
        raise Refusal("invalid_correlation", detail, POINTER)
    return matrix
