"""Fit the GLM to the data and to resampled triangles, shifting those with negative sums (Shapland 2016, 4.1 to 4.3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.glm.sample import Sample
from engine.reserving.glm.solver import Solver
from engine.reserving.grid import adder
from engine.schema import Array, Mask

# The monograph's shift brings the lowest sum to exactly zero, which still has no logarithm.
MARGIN = 1.1


class Solution(NamedTuple):
    """The last axis is the iteration."""

    parameters: Array
    shift: Array
    """Psi: zero or negative, per unit of exposure."""


@dataclass(frozen=True, eq=False)
class Estimate:
    sample: Sample
    power: float
    parameters: Array
    shift: float
    means: Array
    """The fitted rates of the sample's cells, before the shift is taken back."""

    @property
    def solution(self) -> Solution:
        return Solution(self.parameters[:, None], np.array([self.shift]))

    @cached_property
    def _pull(self) -> Array:
        """The weight of each cell's misfit in the equations."""
        return np.asarray(self.sample.exposure * np.abs(self.means) ** (1 - self.power))

    @cached_property
    def inverse_information(self) -> Array:
        return self.sample.matrix.inverse_gram(self._pull * self.means)

    @property
    def leverage(self) -> Array:
        return self._pull * self.means * self.sample.matrix.quadratic(self.inverse_information)

    @cached_property
    def _variance(self) -> Array:
        return np.asarray(noise_size(self.means + self.shift, self.shift) ** self.power / self.sample.exposure)

    @property
    def pearson_scale(self) -> float:
        squares = (self.sample.rates - self.shift - self.means) ** 2 / self._variance
        return float(squares.sum()) / max(len(squares) - len(self.parameters), 1)

    def covariance(self, scale: Array | float) -> Array:
        """A sandwich, so that it holds with a shift, or with a scale that differs by cell."""
        spread = self.sample.matrix.gram(scale * self._variance * self._pull**2)
        return self.inverse_information @ spread @ self.inverse_information

    def refit(self, rates: Array) -> tuple[Solution, Mask]:
        """Also which triangles were solved. The others keep the data's own parameters."""
        count = rates.shape[1]
        solver = Solver(self.sample.matrix, self.sample.exposure, self.power, self.inverse_information)
        parameters, solved = solver.solve(rates - self.shift, self.parameters[:, None].repeat(count, axis=1))
        solution = Solution(parameters, np.full(count, self.shift))
        _solve_shifted(solver, self.sample, rates, solution, solved)
        solution.parameters[:, ~solved], solution.shift[~solved] = self.parameters[:, None], self.shift
        return solution, solved


def noise_size(amounts: Array, shift: Array | float) -> Array:
    """What the variance is a power of: the shifted amount, or the amount's own size where the shift leaves less."""
    return np.maximum(np.abs(amounts), amounts - shift)


def estimate(sample: Sample, power: float, shift_negative_columns: bool) -> Estimate:
    rates, solver = sample.rates[:, None], Solver(sample.matrix, sample.exposure, power)
    shift = np.minimum(MARGIN * _lowest_average(sample, rates), 0) if shift_negative_columns else np.zeros(1)
    start = _start(sample, rates - shift)
    parameters, solved = solver.solve(rates - shift, start)
    _solve_shifted(solver, sample, rates, Solution(parameters, shift), solved)
    with np.errstate(over="ignore"):
        means = np.exp(sample.matrix.times(parameters[:, 0]))
    if solved[0] and means.min() > 1e-60 * means.max():
        return Estimate(sample, power, parameters[:, 0], float(shift[0]), means)
    sinking = sample.cells.unpack(means / np.exp(sample.matrix.times(start[:, 0])), fill=1) < 1e-3
    cells = sample.design.grid.cells(sinking if sinking.any() else sample.cells.unpack(sample.rates, fill=1) <= 0)
    detail = (
        "The GLM has no solution"
        + (f": the fitted amounts at {listed(cells)} head for zero" if cells else "")
        + ". Group those origins or ages with their neighbours"
        + (", or set variance_power to 1." if power != 1 else ".")
    )
    raise Refusal("no_convergence", detail, "/model", cells)


def _solve_shifted(solver: Solver, sample: Sample, rates: Array, solution: Solution, solved: Mask) -> None:
    """In place. Shift each unsolved triangle until its sums are positive, and failing that, every cell (note 31)."""
    for lowest in (lambda some: _lowest_average(sample, some), lambda some: some.min(axis=0)):
        waiting = np.flatnonzero(~solved)
        shift = MARGIN * lowest(rates[:, waiting])
        further = shift < solution.shift[waiting]
        waiting, shift = waiting[further], shift[further]
        if len(waiting):
            shifted = rates.take(waiting, axis=1) - shift
            solution.parameters[:, waiting], solved[waiting] = solver.solve(shifted, _start(sample, shifted))
            solution.shift[waiting] = shift


def _lowest_average(sample: Sample, rates: Array) -> Array:
    """Over the ages and the origin groups. Amounts that cancel exactly count as zero."""
    cells, lowest = sample.cells, []
    for groups in (cells.age, sample.design.membership("level").argmax(axis=1)[cells.origin]):
        weights = sample.exposure / np.bincount(groups, sample.exposure)[groups]
        lowest.append((adder(groups, groups.max() + 1, weights) @ rates).min(axis=0))
    average = np.minimum(*lowest)
    return np.where(average < -1e-13 * np.abs(rates).max(axis=0), average, 0)


def _start(sample: Sample, rates: Array) -> Array:
    """Least squares on logarithms, with zeros and negatives lifted to a little of their age's usual size."""
    age, sizes = sample.cells.age, np.abs(rates)
    usual = (adder(age, age.max() + 1) @ sizes)[age] / np.bincount(age)[age, None]
    lifted = np.maximum(rates, 0.1 * usual + 1e-6 * sizes.max(axis=0))
    return sample.matrix.least_squares(np.log(lifted), np.ones(len(age)))
