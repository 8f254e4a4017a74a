"""From the mean unpaid to case reserves, IBNR and the ultimate (Shapland 2016, figure 6.6)."""

from typing import Any

import numpy as np

from engine.reserving.model.fit import OriginTable
from engine.schema import Array, Output, numbers


class Reconciled(Output):
    paid: float
    incurred: float | None
    case_reserves: float | None
    ibnr: float | None
    ultimate: float | None
    unpaid: float | None
    """The simulated mean, after any shift."""


class OriginReconciled(Reconciled):
    origin: str


class Reconciliation(Output):
    total: Reconciled
    by_origin: list[OriginReconciled]


def reconcile(unpaid: OriginTable, paid: Array, incurred: Array | None) -> Reconciliation:
    mean = np.array([row.mean for row in unpaid.by_origin], dtype=float)
    reported = np.full_like(paid, np.nan) if incurred is None else incurred
    columns = np.column_stack([paid, reported, reported - paid, paid + mean - reported, paid + mean, mean])

    def named(values: Array) -> dict[str, Any]:
        return dict(zip(Reconciled.model_fields, numbers(values), strict=True))

    labelled = zip(unpaid.by_origin, columns, strict=True)
    rows = [OriginReconciled(origin=row.origin, **named(values)) for row, values in labelled]
    return Reconciliation(total=Reconciled(**named(columns.sum(axis=0))), by_origin=rows)
