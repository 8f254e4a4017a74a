"""One workspace's runs. Every read and change on behalf of a caller goes through here."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import ColumnElement, and_, bindparam, delete, func, or_, select

from engine.schema import Array
from services.problems import ProblemError
from services.runs.outcomes import MOST_DRAWS_BY_DEFAULT
from services.runs.queue import end
from services.runs.records import RUN_COLUMNS, Run, RunPage, Status
from services.store.database import AnyRow, Store
from services.store.ids import ID_PATTERN
from services.store.tables import draws, labels, requests, results, runs

_ONE_RUN = select(*RUN_COLUMNS).where(runs.c.id == bindparam("id"), runs.c.workspace == bindparam("workspace"))


@dataclass(frozen=True)
class StoredDraws:
    columns: Sequence[str]
    blocks: Iterator[Array]
    """Read as they are asked for. Axes: iteration, column."""


@dataclass(frozen=True)
class Workspace:
    """Another workspace's run is as absent as one that never was."""

    store: Store
    name: str

    def run(self, run_id: str) -> Run:
        row = self.store.first(_ONE_RUN, {"id": checked_id("run", run_id), "workspace": self.name})
        if row is None:
            raise not_found("run")
        return Run.of(row)

    def page(
        self,
        limit: int = 50,
        cursor: str | None = None,
        status: Status | None = None,
        kind: str | None = None,
        batch: str | None = None,
        label: Sequence[str] = (),
    ) -> RunPage:
        wanted = {"workspace": self.name, "status": status, "kind": kind, "batch_id": batch}
        query = select(*RUN_COLUMNS).where(*(runs.c[name] == it for name, it in wanted.items() if it is not None))
        query = query.where(*map(_has_label, label), *([runs.c.id < cursor] if cursor else []))
        rows = self.store.rows(query.order_by(runs.c.id.desc()).limit(limit + 1))
        return RunPage(items=list(map(Run.of, rows[:limit])), next=rows[limit - 1].id if len(rows) > limit else None)

    def request(self, run_id: str) -> str:
        """JSON, as stored."""
        row = self.store.first(select(requests.c.body).join(runs).where(self._is(run_id)))
        if row is None:
            raise not_found("run")
        return str(row.body)

    def request_length(self, run_id: str) -> int:
        """Zero for a run that is absent."""
        row = self.store.first(
            select(func.length(requests.c.body)).select_from(requests.join(runs)).where(self._is(run_id))
        )
        return int(row[0]) if row else 0

    def result(self, run_id: str) -> str:
        """JSON, as stored."""
        return str(self._result(run_id, results.c.body).body)

    def draws(self, run_id: str) -> StoredDraws:
        columns, count = self._result(run_id, results.c.draw_columns, results.c.draw_blocks)
        if columns is None:
            detail = (
                "The run has no stored draws. Some analyses make none, and above "
                f"{MOST_DRAWS_BY_DEFAULT:,} iterations they are stored only if keep_draws is true."
            )
            raise ProblemError(404, "draws_not_kept", detail)
        return StoredDraws(columns, (self._block(run_id, block).reshape(-1, len(columns)) for block in range(count)))

    def cancel(self, run_id: str) -> Run:
        end(self.store, self._is(run_id))
        run = self.run(run_id)
        if run.status != "cancelled":
            raise ProblemError(409, "run_finished", f"The run has already {run.status}. To remove it, delete it.")
        return run

    def delete(self, run_id: str) -> None:
        if not self.store.change(delete(runs).where(self._is(run_id))):
            raise not_found("run")

    def _is(self, run_id: str) -> ColumnElement[bool]:
        return and_(runs.c.id == checked_id("run", run_id), runs.c.workspace == self.name)

    def _result(self, run_id: str, *columns: ColumnElement[object]) -> AnyRow:
        status = self.run(run_id).status
        if status != "succeeded":
            raise ProblemError(409, "result_unavailable", f"There is no result: the run's status is {status}.")
        row = self.store.first(select(*columns).where(results.c.run_id == run_id))
        if row is None:
            raise not_found("run")
        return row

    def _block(self, run_id: str, block: int) -> Array:
        row = self.store.first(select(draws.c.data).where(draws.c.run_id == run_id, draws.c.block == block))
        if row is None:
            # The run was deleted meanwhile. Failing breaks the download, which a quiet end would not.
            raise not_found("run")
        return np.frombuffer(row.data, "<f8")


def unfinished_runs(store: Store, ids: Sequence[str]) -> set[str]:
    rows = store.rows(select(runs.c.id, runs.c.finished_at).where(runs.c.id.in_(ids)))
    return {row.id for row in rows if row.finished_at is None}


def checked_id(noun: str, text: str) -> str:
    if not re.fullmatch(ID_PATTERN, text):
        raise not_found(noun)
    return text


def not_found(noun: str) -> ProblemError:
    return ProblemError(404, "not_found", f"There is no such {noun}.")


def _has_label(text: str) -> ColumnElement[bool]:
    """`name:value` or `name=value`, where either side may hold those signs too; or a bare name."""
    pairs = [(text[: sign.start()], text[sign.end() :]) for sign in re.finditer("[:=]", text)]
    readings = [and_(labels.c.name == name, labels.c.value == value) for name, value in pairs]
    return runs.c.id.in_(select(labels.c.run_id).where(or_(*readings) if readings else labels.c.name == text))
