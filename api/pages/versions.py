"""Changes that were made elsewhere, and that the run on a page does not hold."""

from collections.abc import Callable
from itertools import pairwise

from api.pages.desk import Desk
from services.runs.events import EventQuery, event_page
from services.runs.records import Run

MOST_BRANCHES = 20
MOST_ANCESTORS = 50
MOST_LATER_VERSIONS = 200


def latest_version(desk: Desk, run_id: str) -> Run | None:
    """The end of the chain of newest revisions and rolls forward, if the run has any."""
    return _end_of_chain(run_id, lambda parent: next(iter(_children(desk, parent)), None))


def revised_apart(desk: Desk, line_id: str) -> Run | None:
    """The latest revision of a line's run at the same valuation, if it has any."""
    return _end_of_chain(line_id, lambda parent: _revision(desk, parent))


def newer_branch(desk: Desk, run: Run) -> Run | None:
    """A version that was made later from one of the run's ancestors, as when last quarter's close is corrected."""
    for parent, own in pairwise(desk.workspace.lineage(run.id)[-MOST_ANCESTORS:]):
        if other := next((it for it in _children(desk, parent.id) if it.id > own.id), None):
            return latest_version(desk, other.id) or other
    return None


def superseded(desk: Desk, runs: list[Run]) -> set[str]:
    """The ids of those that have been revised since."""
    return {run.id for run in runs if _revision(desk, run.id)}


def is_rolled(desk: Desk, run: Run) -> bool:
    """Only its event tells a roll forward from a revision."""
    query = EventQuery(run=run.id, action="rolled_forward", limit=1)
    return bool(event_page(desk.workspace.store, desk.workspace.name, query).items)


def _end_of_chain(run_id: str, child_of: Callable[[str], Run | None]) -> Run | None:
    last = None
    for _ in range(MOST_LATER_VERSIONS):
        if not (child := child_of(run_id)):
            break
        last, run_id = child, child.id
    return last


def _revision(desk: Desk, run_id: str) -> Run | None:
    return next((it for it in _children(desk, run_id) if not is_rolled(desk, it)), None)


def _children(desk: Desk, run_id: str) -> list[Run]:
    """Newest first, without those that will never have figures."""
    found = desk.workspace.page(MOST_BRANCHES, parent=run_id).items
    return [it for it in found if it.status not in ("failed", "cancelled")]
