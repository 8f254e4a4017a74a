"""Many runs that were submitted together."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self, overload

from runoff.backend import BatchWork
from runoff.errors import doubt, warn
from runoff.runs import Run, compare
from runoff.submitted import Submitted

if TYPE_CHECKING:
    from pandas import DataFrame


class Batch(Submitted[BatchWork], Sequence[Run]):
    """The runs, in the order of their requests. One that fails stops no other, and raises only when it is read."""

    def wait(self) -> Self:
        """Wait until every run has ended. One warning counts those that failed or are unreliable."""
        self._await_end()
        if self._warns:
            self._warns = False
            vars(self).pop("_runs", None)
            if bad := sum(run.status != "succeeded" or not run.state["summary"].get("reliable", True) for run in self):
                detail = f"{bad} of the batch's {len(self)} runs failed or are unreliable. Its table says which."
                warn([doubt("batch_incomplete", detail, "critical")], self.state["name"])
        return self

    def table(self, name: str | None = None, *, total: bool = False) -> "DataFrame":
        """A row for each run with its headline or its error; or the named table of them all."""
        return compare(self.wait(), name, total=total)

    def cancel(self) -> Self:
        """Cancel every run that has not ended."""
        self._work.act("POST", "cancel")
        vars(self).pop("_runs", None)
        return self

    def delete(self) -> None:
        """Remove the batch and all its runs from their service."""
        self._work.act("DELETE")

    @overload
    def __getitem__(self, position: int) -> Run: ...

    @overload
    def __getitem__(self, position: slice) -> Sequence[Run]: ...

    def __getitem__(self, position: int | slice) -> Run | Sequence[Run]:
        return self._runs[position]

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.state["counts"].items() if count)
        return f"<Batch {self.state['name'] or self.id!r}: {counts}>"

    @cached_property
    def _runs(self) -> list[Run]:
        return [Run(work, self._backend, self._progress) for work in self._work.members()]
