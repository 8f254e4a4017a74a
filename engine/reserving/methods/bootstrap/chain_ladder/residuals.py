"""The chain ladder's residuals. They come from the data's own factors: a selection moves the centre, not the spread."""

from dataclasses import replace

import numpy as np

from engine.refusal import listed
from engine.reserving.data import Triangle
from engine.reserving.methods.bootstrap.chain_ladder.leverage import TwoWayFit
from engine.reserving.methods.bootstrap.noise import FittedPast, Noise, fit_noise
from engine.reserving.methods.bootstrap.options import BootstrapMethod
from engine.schema import Array, Notice


def chain_ladder_noise(
    options: BootstrapMethod, whole: Triangle, square: Array, exposure: Array, refits: bool
) -> Noise:
    """`square` is the latest diagonal cast back through the factors, which is the best fit only to a whole triangle.

    When some cells are left out, its residuals do not average zero, and it has not the leverages of a fit. `refits`
    then takes one step of Fisher scoring on the cells in use, which mends both and always exists.
    """
    grid = whole.grid
    wanted, fitted = options.fitted_cells(whole) & ~options.outlying(grid), square * grid.past.mask
    used = wanted & (fitted != 0)
    two_way, variance = TwoWayFit.of(used * np.abs(fitted) / exposure[:, None]), np.abs(fitted) * exposure[:, None]
    if refits:
        misfit = np.divide(whole.incremental - fitted, fitted, out=np.zeros_like(fitted), where=used)
        fitted = fitted * (1 + two_way.fitted(misfit))
    past = FittedPast(used, whole.incremental, fitted, variance, two_way.leverage, two_way.parameters)
    noise = fit_noise(options, grid, past)
    dropped = grid.cells(wanted & ~used & (whole.incremental != 0))
    if not dropped:
        return noise
    detail = (
        f"The amounts at {listed(dropped)} cancel within their row or column, so their fitted value is zero "
        "and they give no residual. The spread leaves out their variation."
    )
    return replace(noise, warnings=[*noise.warnings, Notice(code="cells_dropped", detail=detail, cells=dropped)])
