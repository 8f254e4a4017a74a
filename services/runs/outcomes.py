"""Storing what a run produced: status, result, percentiles and draws, in one transaction."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel
from sqlalchemy import insert

from engine.analysis import Analysis, Draws, Outcome
from engine.summary import Percentile
from services.runs.queue import Claim, mark_ended
from services.runs.records import VERSIONS
from services.runs.tallies import tally_endings
from services.store.database import Store
from services.store.tables import draws, percentiles, results

MOST_DRAWS_BY_DEFAULT = 100_000
BLOCK_VALUES = 2**17
_LABEL_FIELDS = ("origin", "name", "period", "family")


def store_outcome(store: Store, claim: Claim, request: Analysis, outcome: Outcome) -> bool:
    """Whether the claim still held. Of a part, only the result is kept."""
    is_whole = claim.parent_id is None
    kept = outcome.draws if is_whole and _keeps_draws(request, outcome.draws) else None
    rows = [{"run_id": claim.id, **row} for row in percentile_rows(outcome.result)] if is_whole else []
    result = {"format": VERSIONS.result_format, "body": outcome.result.model_dump_json()}
    done = {"progress": 1, "summary": outcome.headline.model_dump(mode="json"), "versions": VERSIONS.model_dump()}
    with store.transaction() as connection:
        if not (ended := mark_ended(store, connection, claim.held, "succeeded", **done)):
            return False
        blocks = 0
        for data in _blocks(kept) if kept else ():
            connection.execute(insert(draws), {"run_id": claim.id, "block": blocks, "data": data})
            blocks += 1
        layout = {"draw_columns": list(kept.columns) if kept else None, "draw_blocks": blocks}
        connection.execute(insert(results), {"run_id": claim.id, **result, **layout})
        store.insert_many(connection, percentiles, rows)
    tally_endings(store, ended)
    return True


def percentile_rows(node: Any, path: Sequence[str] = (), labels: Sequence[str] = ()) -> Iterator[dict[str, Any]]:
    """`measure` is the path to a summary, such as `unpaid.by_origin`; `label` tells a list's items apart."""
    if isinstance(node, Percentile):
        measure = ".".join(path).removesuffix(".percentiles")
        figures = {name: getattr(node, name) for name in ("p", "value", "tvar", "mc_error")}
        yield {"measure": measure, "label": "/".join(labels) or None, **figures}
    elif isinstance(node, BaseModel | dict):
        for name, value in (node if isinstance(node, dict) else vars(node)).items():
            if isinstance(value, BaseModel | dict | list):
                yield from percentile_rows(value, (*path, str(name)), labels)
    elif isinstance(node, list) and node and isinstance(node[0], BaseModel):
        for position, item in enumerate(node):
            own = [] if isinstance(item, Percentile) else [_label(item, position)]
            yield from percentile_rows(item, path, (*labels, *own))


def _label(item: BaseModel, position: int) -> str:
    fields = vars(item)
    return str(next((fields[name] for name in _LABEL_FIELDS if fields.get(name) is not None), position))


def _keeps_draws(request: Analysis, made: Draws | None) -> bool:
    if made is None or request.keep_draws is not None:
        return bool(request.keep_draws)
    return len(made.series[0]) <= MOST_DRAWS_BY_DEFAULT


def _blocks(kept: Draws) -> Iterator[bytes]:
    step = max(BLOCK_VALUES // len(kept.series), 1)
    for start in range(0, len(kept.series[0]), step):
        yield np.stack([series[start : start + step] for series in kept.series], axis=1, dtype="<f8").tobytes()
