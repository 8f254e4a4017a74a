"""The search for the maximum of the likelihood: Fisher scoring, with step halving."""

from dataclasses import dataclass, replace

import numpy as np

from engine.refusal import Refusal, listed
from engine.reserving.methods.hayne.averages import Averages
from engine.reserving.methods.hayne.likelihood import Likelihood
from engine.reserving.methods.hayne.structures import Structure
from engine.schema import Array

MOST_STEPS = 200
MOST_HALVINGS = 30
STARTING_POWER = 0.5
# Each is a squared distance from the maximum, in standard errors.
NEAR, CONVERGED, ROUNDING = 1e-2, 1e-11, 1e-7
# A parameter whose variance the others multiply by more than this is not determined by the data.
LARGEST_INFLATION = 1e11
EXACT = 1e-9
VANISHING = 1e-4

REMEDY = "Fix variance_power (0.5 is the over-dispersed Poisson's), list outliers, or try another structure."


@dataclass(frozen=True)
class Maximum:
    likelihood: Likelihood
    root: Array
    """`root @ root.T` is the parameters' covariance. Axes: parameter, free parameter."""
    steps: int

    def unbiased(self) -> "Maximum":
        """With the variance raised by the cells over their degrees of freedom, as in a regression."""
        at = self.likelihood
        cells, means = at.used.sum(), len(at.parameters) - 2 + at.structure.implicit_parameters
        inflation = cells / (cells - means)
        parameters, root = at.parameters.copy(), self.root * np.sqrt(inflation)
        parameters[-2] += np.log(inflation)
        return replace(self, likelihood=replace(at, parameters=parameters), root=root)


def maximise(data: Averages, structure: Structure, power: float | None) -> Maximum:
    """The means settle first at a fixed power, so that a poor start cannot send the power astray."""
    start = _start(data, structure, STARTING_POWER if power is None else power)
    count = len(start.parameters)
    _require_cells(start, count - (power is not None) + structure.implicit_parameters)
    if _covariance_root(start.score_and_information()[1], count - (power is not None)) is None:
        detail = "The cells cannot tell this structure's parameters apart. Use more cells, or another structure."
        raise Refusal("unidentified_design", detail, "/model/structure")
    if power is not None:
        return _climb(start, count - 1, CONVERGED)
    settled = _climb(start, count - 1, NEAR)
    maximum = _climb(settled.likelihood, count, CONVERGED)
    return replace(maximum, steps=settled.steps + maximum.steps)


def _start(data: Averages, structure: Structure, power: float) -> Likelihood:
    used = data.wanted & np.outer(structure.rows, structure.columns)
    start = Likelihood(data, structure, used, np.append(structure.start, [0, power]))
    kappa = np.log((start.residuals**2).sum() / used.sum())
    return replace(start, parameters=np.append(structure.start, [kappa, power]))


def _require_cells(start: Likelihood, parameters: int) -> None:
    cells = int(start.used.sum())
    if cells <= parameters:
        detail = (
            f"There are {cells} usable cells for {parameters} parameters, and the fit needs more cells than "
            "parameters. Use more cells, fix variance_power, or choose a structure with fewer parameters."
        )
        raise Refusal("too_few_cells", detail, start.data.triangle.pointer)
    _refuse_exact_fit(start)


def _climb(at: Likelihood, free: int, tolerance: float) -> Maximum:
    """Only the first `free` parameters move.

    Where the data is far from normal, plain scoring zigzags. Carrying on part of the last direction, as in the
    conjugate gradients of Polak and Ribiere, stops that.
    """
    direction, last_score, last_distance = np.zeros_like(at.parameters), np.zeros_like(at.parameters), np.inf
    for steps in range(MOST_STEPS):
        score, information = at.score_and_information()
        root = _covariance_root(information, free)
        if root is None:
            raise _failure(at, "the information matrix became singular")
        scoring = root @ (score @ root)
        distance = float(score @ scoring)
        if distance < tolerance:
            return Maximum(at, root, steps)
        direction = scoring + max(float((score - last_score) @ scoring) / last_distance, 0) * direction
        if score @ direction < distance / 2:
            direction = scoring
        better = _step(at, direction, float(score @ direction))
        if better is None and distance < ROUNDING:
            return Maximum(at, root, steps)
        if better is None:
            raise _failure(at, "no step improved the likelihood")
        at, last_score, last_distance = better, score, distance
    raise _failure(at, f"the likelihood was still rising after {MOST_STEPS} steps")


def _step(at: Likelihood, direction: Array, slope: float) -> Likelihood | None:
    """Halve the step until it gains; then try the top of the parabola that the gain and the slope imply."""

    def moved(length: float) -> tuple[float, Likelihood]:
        trial = replace(at, parameters=at.parameters + length * direction)
        # Unless p is 0, a mean of zero is a barrier, and beyond it lies a lower maximum of the wrong sign.
        has_crossed = trial.parameters[-1] != 0 and (trial.mean * at.mean < 0).any()
        return 0 if has_crossed or not np.isfinite(trial.loss) else at.loss - trial.loss, trial

    for length in 0.5 ** np.arange(MOST_HALVINGS):
        gain, trial = moved(length)
        if gain > 0:
            top_gain, top = moved(length / max(2 * (1 - gain / (slope * length)), 0.25))
            return top if top_gain > gain else trial
    return None


def _covariance_root(information: Array, free: int) -> Array | None:
    """None if the information is singular. It is scaled first, since the parameters' units differ widely."""
    scale = np.diag(information)[:free] ** -0.5
    try:
        root = np.linalg.inv(np.linalg.cholesky(information[:free, :free] * np.outer(scale, scale))).T
    except np.linalg.LinAlgError:
        return None
    if not ((root**2).sum(axis=1) < LARGEST_INFLATION).all():
        return None
    return np.vstack([scale[:, None] * root, np.zeros((len(information) - free, free))])


def _refuse_exact_fit(at: Likelihood) -> None:
    if (np.abs(at.data.values - at.mean) <= EXACT * np.abs(at.data.values))[at.used].all():
        detail = "The structure fits every cell exactly, so there is no variance to estimate. Check the data."
        raise Refusal("no_convergence", detail, at.data.triangle.pointer)


def _failure(at: Likelihood, reason: str) -> Refusal:
    """The likelihood usually runs away by shrinking the mean or the variance of a few cells to nothing."""
    _refuse_exact_fit(at)
    sd = np.sqrt(at.variance)
    shrunk = (sd < VANISHING * np.median(sd[at.used])) | (np.abs(at.mean) < VANISHING * sd)
    cells = at.data.triangle.grid.cells(at.used & shrunk)
    vanishing = f" The mean or variance is shrinking to nothing at {listed(cells)}." if cells else ""
    detail = f"The fit did not converge: {reason}, with p at {at.parameters[-1]:.3g}.{vanishing} {REMEDY}"
    return Refusal("no_convergence", detail, "/model", cells)
