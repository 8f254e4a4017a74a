"""A new run's place in the queue, and whether there is room for it.

Workers take runs by priority, and within a priority by `turn`. A workspace's runs get turns one after another, each
later by the work that the run is likely to be, starting from the turn that is being served. So workspaces share the
workers evenly, whoever came first (self-clocked fair queuing), and a claim is still one look-up in one index.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, func, select

from engine.analysis import Size
from services.problems import ProblemError
from services.runs.dependencies import UNBLOCKED
from services.runs.limits import over_limit, workspace_quota
from services.runs.queue import BULK, PART, SINGLE, WAITING
from services.settings import Settings
from services.store.tables import runs

VALUES_IN_A_TURN = 1_000_000
"""About as many are simulated in the time that any run takes to fit and to store."""
MOST_URGENT_RUNS = 100
"""A workspace with so many waiting has made a batch of them, and its next ones are queued as a batch's are."""


def turns_taken(size: Size) -> int:
    return 1 + size.simulated_values // VALUES_IN_A_TURN


class Queue:
    """As one workspace finds it, in the transaction that adds to it."""

    def __init__(self, connection: Connection, workspace: str) -> None:
        self._connection, self._workspace = connection, workspace
        is_whole = runs.c.parent_id.is_(None)
        columns = (
            func.count().filter(is_whole).label("runs"),
            func.count().filter(is_whole, runs.c.batch_id.is_(None)).label("alone"),
            func.max(runs.c.turn).label("last"),
        )
        groups = runs.c["queued_by", "priority"]
        self._groups = connection.execute(select(*groups, *columns).where(WAITING).group_by(*groups)).all()
        self._own = [group for group in self._groups if group.queued_by == workspace]

    def check_room(self, more: int, settings: Settings) -> None:
        if (waiting := more + sum(group.runs for group in self._groups)) > settings.max_queued_runs:
            detail = over_limit(f"The queue would hold {waiting:,} runs", "max_queued_runs", settings)
        elif (waiting := more + sum(group.runs for group in self._own)) > (quota := workspace_quota(settings)):
            what = f"This workspace would have {waiting:,} runs waiting"
            detail = over_limit(what, "max_workspace_queued_runs", settings, quota)
        else:
            return
        raise ProblemError(429, "queue_full", f"{detail} Try again later.")

    def place(self, new: Sequence[dict[str, Any]], costs: Sequence[int]) -> None:
        """Give each row of `runs` its priority and turn."""
        is_bulk = new[0]["batch_id"] or sum(group.alone for group in self._own) >= MOST_URGENT_RUNS
        turns: dict[int, int] = {}
        for run, cost in zip(new, costs, strict=True):
            priority = BULK if is_bulk else PART if run["parent_id"] else SINGLE
            turns[priority] = cost + (turns[priority] if priority in turns else self._start(priority))
            run.update(queued_by=self._workspace, priority=priority, turn=turns[priority])

    def _start(self, priority: int) -> int:
        """New runs come after the turn that is being served, and after the workspace's own that wait."""
        return int(max([self._served(priority), *(group.last for group in self._own if group.priority == priority)]))

    def _served(self, priority: int) -> int:
        """The turn that workers are on; or else the one that they come to next; or else the last of those blocked."""
        alike = runs.c.priority == priority
        held = select(func.max(runs.c.turn)).where(alike, runs.c.worker.is_not(None))
        ready = select(runs.c.turn).where(alike, WAITING, UNBLOCKED).order_by(runs.c.turn).limit(1)
        for query in (held, ready):
            if (turn := self._connection.scalar(query)) is not None:
                return int(turn)
        return int(max((group.last for group in self._groups if group.priority == priority), default=0))
