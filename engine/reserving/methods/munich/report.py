"""The `fit` of a Munich chain ladder result."""

import numpy as np

from engine.reserving.data import Source
from engine.reserving.development.factors import Factor
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.munich.model import MunichModel
from engine.reserving.model import FitReport, Simulated
from engine.schema import Array, Output, Parameter, number


class MunichStep(Factor):
    """`value` is the chain ladder's factor, before any origin's correction."""

    source: Source
    sigma: float
    balance: float | None
    """The other triangle over this one, at the earlier age."""
    rho: float


class Ultimates(Output):
    """At the last age, for whole origin periods."""

    paid: float
    incurred: float
    paid_chain_ladder: float
    incurred_chain_ladder: float


class OriginUltimates(Ultimates):
    origin: str


class UltimatesTable(Output):
    total: Ultimates
    by_origin: list[OriginUltimates]


class MunichReport(FitReport):
    pool_size: int
    steps: list[MunichStep]
    ultimates: UltimatesTable
    tail: TailReport | None = None


def munich_report(model: MunichModel, _: Simulated) -> MunichReport:
    grid, parameters, steps = model.grid, [], []
    ultimates: dict[str, Array] = {}
    for side, expected in zip(model.sides, model.expected, strict=True):
        own, source = side.mack.steps, side.mack.steps.ratios.triangle.source
        parameters.append(Parameter(name=f"lambda {source}", value=side.correlation))
        ultimates[source] = side.mack.latest + grid.future.by_origin @ expected
        ultimates[f"{source}_chain_ladder"] = side.mack.cumulative[:, -1]
        steps += [
            MunichStep(
                from_age=grid.ages[j],
                to_age=grid.ages[j + 1],
                value=own.factors[j],
                source=source,
                sigma=own.sigma[j],
                balance=number(side.balance[j] or np.nan),
                rho=side.rho[j],
            )
            for j in range(len(own.factors))
        ]
    table = UltimatesTable(
        total=Ultimates(**{name: values.sum() for name, values in ultimates.items()}),
        by_origin=[
            OriginUltimates(origin=origin, **{name: values[i] for name, values in ultimates.items()})
            for i, origin in enumerate(grid.origins)
        ],
    )
    return MunichReport(
        method="munich", parameters=parameters, pool_size=model.pooled.sum(), steps=steps, ultimates=table
    )
