"""A method of a user's own, written against version 0.1.0 as its manual described. Never update it."""

from collections import Counter
from typing import Literal

import numpy as np
from engine.reserving.fit import Block, Event, Fit, FitReport
from engine.reserving.mack.timing import TimedByMack
from engine.reserving.triangle import Losses, Triangle

from engine.refusal import Refusal
from engine.schema import Notice, Parameter

FLOORED = Event("average_floored", "an amount fell below zero, and was raised to it.")


class AverageIncrement(TimedByMack):
    """Each future cell is normal about the average of its age."""

    method: Literal["average_increment"]
    cov: float = 0.1

    def project(self, triangle: Triangle, losses: Losses) -> Fit:
        grid, counts = triangle.grid, triangle.has_incremental.sum(axis=0)
        if not counts.all():
            raise Refusal("too_few_cells", "An age has no increment. Add one.", triangle.pointer)
        expected = (triangle.incremental.sum(axis=0) / counts)[grid.future.age]

        def simulate(size, streams):
            future = expected[:, None] * (1 + self.cov * streams.normal((len(expected), size)))
            return Block(np.maximum(future, 0), events=Counter({FLOORED: int((future < 0).any(axis=0).sum())}))

        def report(simulated):
            return FitReport(method=self.method, parameters=[Parameter(name="cov", value=self.cov)])

        warning = Notice(code="levels_ignored", detail="Every origin is taken to be of one size.")
        return Fit(grid, triangle.to_date, expected, simulate, report, [warning])
