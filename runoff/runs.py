"""A run, wherever it was worked on."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

from runoff import display
from runoff.backend import Document, Route, RunWork, encoded
from runoff.errors import Json, Refusal, refusal_of, warn
from runoff.options import forbid, split
from runoff.reading import Data, line_of
from runoff.submitted import Submitted
from runoff.tables import Tables, frame, pandas, percentile_columns
from runoff.totalling import Names, choose

if TYPE_CHECKING:
    from pandas import DataFrame

Model = str | Mapping[str, Any]
"""A method's name, or a whole model such as `{"method": "mack", "latest_periods": 5}`."""
Patch = Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""Values by their JSON pointer, such as `{"/model/latest_periods": 5}`; or a JSON Patch."""


class Run(Submitted[RunWork]):
    """One request and its answer. It never changes: `revise`, `fix` and `roll_forward` each make another."""

    @property
    def kind(self) -> str:
        """Such as `reserve`."""
        return str(self.state["kind"])

    @property
    def name(self) -> str | None:
        """That of the request."""
        name: str | None = self.state["name"]
        return name

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`, when last heard of."""
        return str(self.state["status"])

    @cached_property
    def request(self) -> Json:
        """With its defaults and seed filled in, so that submitting it repeats the figures."""
        return dict(json.loads(self._work.fetch("request")))

    @property
    def result(self) -> Json:
        """The JSON of `/result`. Like everything else that needs the answer, it waits for the run."""
        return self.wait()._result

    @property
    def summary(self) -> Json:
        """The headline: `mean`, `sd`, `percentiles`, other `figures`, and whether they are `reliable`."""
        return dict(self.wait().state["summary"])

    @property
    def reliable(self) -> bool:
        """False when any warning is critical."""
        return bool(self.summary.get("reliable", True))

    @property
    def warnings(self) -> list[Json]:
        """Notes too. Each has a `code`, `level`, `detail`, `cells` and perhaps a `fix`."""
        return list(self.result["warnings"])

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return self.wait()._tables.names()

    def table(self, name: str, *, total: bool = False) -> "DataFrame":
        """One table of the result, named by its path, such as `unpaid`, `cash_flow` or `fit.factors`.

        It has no row for the total unless that is asked for, so that a column can be summed.
        """
        return frame(self.wait()._tables.rows(name, total))

    def draws(self) -> "DataFrame":
        """A row for each iteration: `total`, then a column for each origin or segment."""
        names, columns = self.wait()._work.draws()
        table: DataFrame = pandas().DataFrame(dict(enumerate(columns)))
        return table.set_axis(list(names), axis="columns")

    def document(self, name: Document) -> bytes:
        """The HTML `report`, the xlsx `workbook`, the one-page HTML `summary`, or the auditor's `pack` as a zip."""
        if name not in get_args(Document):
            detail = f"There is no document {name!r}. There are: {', '.join(get_args(Document))}."
            raise refusal_of("not_found", detail, 404)
        return self.wait()._work.fetch(name)

    def save(self, name: Document, path: str | os.PathLike[str]) -> Path:
        """Write a `document`, replacing any file there."""
        Path(path).write_bytes(self.document(name))
        return Path(path)

    def history(self) -> list[Json]:
        """The runs that this one was made from and then itself, each with its `changes` and their `effects`."""
        return list(json.loads(self._work.fetch("history"))["items"])

    def wait(self) -> Self:
        """Wait for the end, and raise the run's warnings once. A run that failed or was cancelled raises a Refusal."""
        self._succeeded()
        if self._warns:
            self._warns = False
            warn(self._notices(), self.name)
        return self

    def refresh(self) -> Self:
        """Hear the run's present state, without waiting."""
        self._work.act("GET")
        return self

    def revise(self, patch: Patch = (), *, reason: str | None = None, wait: bool = True, **fields: Any) -> "Run":
        """A run of this request with something changed. Each keyword replaces a field, as in `model="mack"`."""
        return self._derived("revisions", {"patch": _operations(patch, fields), "reason": reason}, wait)

    def fix(self, code: str, *, reason: str | None = None, wait: bool = True) -> "Run":
        """The revision that the warning with this code proposes. The fix's own label is the reason by default."""
        fixable = [notice for notice in _unfolded(self.warnings) if notice.get("fix")]
        for notice in fixable:
            if code in (other["code"] for other in _unfolded([notice])):
                return self.revise(notice["fix"]["patch"], reason=reason or notice["fix"]["label"], wait=wait)
        others = ", ".join(dict.fromkeys(notice["code"] for notice in fixable)) or "none"
        raise refusal_of("no_such_fix", f"The run has no warning {code!r} with a fix. Those with one: {others}.")

    def roll_forward(
        self,
        data: Data,
        *,
        without: Names = (),
        keep: Names = (),
        patch: Patch = (),
        reason: str | None = None,
        wait: bool = True,
        **options: Any,
    ) -> "Run":
        """The same models and choices on later data. What was assumed, or not carried, is among its warnings.

        A portfolio takes a book, with `without` and `keep` as in `portfolio`. Keywords are import options, or fields
        of the new request. They and `patch` apply after the choices have been carried.
        """
        reading, fields = split("triangle", options)
        about, name = fields.pop("about", None) or {}, fields.pop("name", None)
        if self.kind == "portfolio":
            earlier = [segment["name"] for segment in self.request["segments"]]
            chosen = choose(self._backend, data, reading, without, keep, about, earlier)
            body = chosen.later_data(earlier, without)
        else:
            forbid(["without"] if without else ["keep"] if keep else [], "only a portfolio has lines")
            line = line_of(self._backend, "triangle", data, reading, about)
            body = {"data": line.data, "about": line.about | about}
            if self.name and self.name == (self.request.get("data", {}).get("provenance") or {}).get("file_name"):
                name = name or line.name  # It was named after its file, and must not keep the earlier file's name.
        body |= {"name": name, "patch": _operations(patch, fields), "reason": reason}
        return self._derived("roll-forward", body, wait)

    def lock(self, reason: str) -> Self:
        """Sign the run off. It, and all that it rests on, can then neither be deleted nor expire. Needs a service."""
        self._succeeded().act("POST", "lock", {"reason": reason})
        return self

    def unlock(self, reason: str | None = None) -> Self:
        """Lift the lock."""
        self._work.act("DELETE", "lock", {"reason": reason})
        return self

    def cancel(self) -> Self:
        """Stop a run that has not ended, and keep its record."""
        self._work.act("POST", "cancel")
        return self

    def delete(self) -> None:
        """Remove the run from its service. One in this process goes when nothing refers to it."""
        self._work.act("DELETE")

    def __repr__(self) -> str:
        return display.as_text(self.state, self._notices())

    def _repr_html_(self) -> str:
        return display.as_html(self.state, self._notices())

    @cached_property
    def _result(self) -> Json:
        return dict(json.loads(self._work.fetch("result")))

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self._result)

    def _notices(self) -> list[Json]:
        """The summary has their codes, so a result with none need not be fetched."""
        has_any = self.status == "succeeded" and self.state["summary"]["warnings"]
        return self._result["warnings"] if has_any else []

    def _succeeded(self) -> RunWork:
        self._await_end()
        if self.state["error"]:
            raise Refusal(self.state["error"])
        if self.status != "succeeded":
            raise refusal_of("cancelled", f"Run {self.id} was cancelled.", 409)
        return self._work

    def _derived(self, route: Route, body: Json, wait: bool) -> "Run":
        stated = {name: value for name, value in body.items() if value is not None}
        run = Run(self._work.derive(route, encoded(stated)), self._backend, self._progress)
        return run.wait() if wait else run


def spelt_out(fields: Mapping[str, Any]) -> Json:
    """A request's fields, some of which may be given by a name or a number alone."""
    whole = dict(fields)
    for name, key in (("model", "method"), ("correlation", "type")):
        if isinstance(whole.get(name), str):
            whole[name] = {key: whole[name]}
    if isinstance(whole.get("correlation"), int | float | list) or hasattr(whole.get("correlation"), "tolist"):
        whole["correlation"] = {"type": "iman_conover", "matrix": whole["correlation"]}
    if isinstance(whole.get("discount"), int | float):
        whole["discount"] = {"rate": whole["discount"]}
    return whole


def compare(runs: Sequence[Run] | Mapping[str, Run], table: str | None = None, *, total: bool = False) -> "DataFrame":
    """Runs side by side: a row for each with its headline, or one table of them all. The column `run` names them.

    A run that failed has its error in place of a headline.
    """
    named = runs if isinstance(runs, Mapping) else _named(runs)
    if table is None:
        return frame({"run": name} | _headline(run) for name, run in named.items())
    return frame({"run": name} | row for name, run in named.items() for row in run.wait()._tables.rows(table, total))


def _named(runs: Sequence[Run]) -> dict[str, Run]:
    """By whatever tells them apart: their names, their models, or else their positions."""
    names, models = [run.name for run in runs], [run.state.get("model") for run in runs]
    for labels in (names, models):
        if all(labels) and len(set(labels)) == len(runs):
            return dict(zip(map(str, labels), runs, strict=True))
    return {f"{position}: {run.name or run.kind}": run for position, run in enumerate(runs)}


def _headline(run: Run) -> Json:
    try:
        summary = dict(run._succeeded().state["summary"])
    except Refusal as refusal:
        if run.state["finished_at"] is None:
            raise
        return {"status": run.status, "reliable": False, "error": refusal.detail}
    percentiles = ({"p": point["p"], "value": point["value"]} for point in summary["percentiles"])
    figures = {name: summary[name] for name in ("mean", "sd", "cov")} | percentile_columns(percentiles)
    row = {"status": run.status, "reliable": summary.get("reliable", True)} | figures | summary["figures"]
    return dict(row, warnings=" ".join(summary["warnings"]))


def _operations(patch: Patch, fields: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    values = {f"/{name}": value for name, value in spelt_out(fields).items()}
    listed, values = ([], {**patch, **values}) if isinstance(patch, Mapping) else (list(patch), values)
    # A list's item is replaced. An option is added, since it may be absent.
    return listed + [
        {"op": "replace" if path.rpartition("/")[2].isdigit() else "add", "path": path, "value": value}
        for path, value in values.items()
    ]


def _unfolded(notices: Sequence[Json]) -> Iterator[Json]:
    for notice in notices:
        yield notice
        yield from _unfolded(notice.get("merged", ()))
