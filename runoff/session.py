"""A function for each kind of request. They are the same whether the work is done here or by a service."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Unpack

from runoff import reading
from runoff.backend import Backend, encoded
from runoff.batches import Batch
from runoff.closing.closes import Close, close
from runoff.closing.config import Config
from runoff.closing.folders import Folder
from runoff.errors import Json, doubt, refusal_of, warn
from runoff.options import ClaimsOptions, TriangleOptions, forbid, split
from runoff.progress import Progress
from runoff.reading import Book, Data, Line, Source, line_of
from runoff.runs import Model, Run, spelt_out
from runoff.totalling import IF_SEPARATE, Names, agreed_about, choose, counted_twice, names_in

Segments = Source | Book | Mapping[str, Run | Data] | Sequence[Run | Line | Mapping[str, Any]]
"""A book; runs or data by name; or a list of runs, lines or the request's own segments."""

_LONGEST_NAME = 64


class Session:
    """Works in this process. `runoff.reserve` and the other functions of the package are those of one such session.

    In each function, a keyword that is not named is an import option if there is one of that name, and otherwise a
    field of the request. With `wait=False` the run comes back at once, and waits when its answer is first needed.
    """

    def __init__(self, *, progress: Progress = None) -> None:
        """`progress` is True, False or a function to tell it to. None shows it in a terminal or a notebook."""
        self._progress = progress

    def read(self, source: Source, **options: Unpack[TriangleOptions]) -> Book:
        """The triangles of a file or frame, by the importer's rules. `segment_by` splits it into lines."""
        book = reading.read(self._backend, "triangle", source, options)
        warn(book.warnings)
        return book

    def read_claims(self, source: Source, **options: Unpack[ClaimsOptions]) -> Book:
        """The claim sizes of a file or frame, for `severity` and `trend`."""
        book = reading.read(self._backend, "claims", source, options)
        warn(book.warnings)
        return book

    def reserve(self, data: Data, *, model: Model | None = None, wait: bool = True, **options: Any) -> Run:
        """The distribution of one triangle's unpaid claims, by default under the calibrated model.

        An array or a dict needs `basis`, and takes `origins`, `ages`, `origin_months`, `incurred`, `premium` and
        `exposure`. NaN is a future or missing amount.
        """
        read, fields = split("triangle", options)
        line = line_of(self._backend, "triangle", data, read, fields.get("about"))
        return self._of_kind("reserve", _request(line, "data", fields | {"model": model}), wait)

    def portfolio(
        self,
        segments: Segments,
        *,
        model: Model | None = None,
        without: Names = (),
        keep: Names = (),
        wait: bool = True,
        **options: Any,
    ) -> Run:
        """Several lines, correlated and added up. `correlation` may be `"calibrated"`, a number or a matrix.

        A file has a line on each sheet unless `segment_by` says otherwise. A line that cannot be read, or is the sum
        of others, is refused unless it is named in `without`; among segments that are given one by one, a sum is a
        caution. `keep` names those that only look like sums. `model` is for each segment that is given as data.
        """
        read, fields = split("triangle", options)
        about = fields.get("about") or {}
        if isinstance(segments, Book) or not isinstance(segments, Mapping | list | tuple):
            chosen = choose(self._backend, segments, read, without, keep, about)
            parts = [self._segment(name, line, model, {}, {}) for name, line in chosen.lines.items()]
            whole = self._total(parts, chosen.about, fields)
        else:
            forbid(["without"] if without else [], "it is for a book. Give only the segments that you want")
            pairs = segments.items() if isinstance(segments, Mapping) else ((None, it) for it in segments)
            parts = [self._segment(name, own, model, read, about) for name, own in pairs]
            whole = self._total(parts, about, fields)
            _doubt_overlaps(whole, parts, names_in(keep))
        return whole.wait() if wait else whole

    def movement(
        self, opening: Run | str | Json, closing: Run | str | Json, *, wait: bool = True, **fields: Any
    ) -> Run:
        """Why the reserve moved between two reserves or two portfolios. Each is a run, its id or a whole request."""
        ends = {"opening": opening, "closing": closing}
        return self._of_kind("movement", {end: self._named(run) for end, run in ends.items()} | fields, wait)

    def backtest(
        self,
        triangles: Data | None = None,
        *,
        models: Sequence[Model] | Mapping[str, Model],
        wait: bool = True,
        **options: Any,
    ) -> Run:
        """Cut triangles back, and score each model on what then happened. `cuts=3` cuts 1, 2 and 3 diagonals.

        `triangles` is one triangle, a book, or a list of the request's own; leave it out for `simulated` squares.
        """
        read, fields = split("triangle", options)
        named = models.items() if isinstance(models, Mapping) else ((None, model) for model in models)
        fields["models"] = [_contender(name, model) for name, model in named]
        if isinstance(cuts := fields.get("cuts"), int):
            fields["cuts"] = [{"diagonals": cut + 1} for cut in range(cuts)]
        fields["triangles"] = None if triangles is None else self._histories(triangles, read)
        return self._of_kind("backtest", fields, wait)

    def severity(self, claims: Data, *, wait: bool = True, **options: Any) -> Run:
        """Fit distributions to claim sizes: a file, a frame, a series, an array or the request's own `claims`."""
        read, fields = split("claims", options)
        line = line_of(self._backend, "claims", claims, read)
        return self._of_kind("severity", _request(line, "claims", fields), wait)

    def trend(self, *periods: Data, wait: bool = True, **options: Any) -> Run:
        """The trend in claim sizes over two or more periods, oldest first, each given as for `severity`."""
        read, fields = split("claims", options)
        lines = [line_of(self._backend, "claims", period, read) for period in periods]
        data = [{"name": line.name and line.name[:_LONGEST_NAME]} | line.data for line in lines]
        given = dict(zip(("earlier", "later"), data, strict=True)) if len(data) == 2 else {"periods": data or None}
        return self._of_kind("trend", given | fields, wait)

    def aggregate(self, frequency: Json, severity: Run | Json, *, wait: bool = True, **fields: Any) -> Run:
        """A year's losses from a claim count and claim sizes. `severity`, or its `run`, may be a run of that kind."""
        given = {"run": severity} if isinstance(severity, Run) else severity
        sizes = {key: self._named(it) if isinstance(it, Run) else it for key, it in given.items()}
        return self._of_kind("aggregate", {"frequency": frequency, "severity": sizes} | fields, wait)

    def convolution(self, distributions: Json, steps: Sequence[Json], *, wait: bool = True, **fields: Any) -> Run:
        """Sums, products and quotients of independent discrete distributions."""
        return self._of_kind("convolution", {"distributions": distributions, "steps": steps} | fields, wait)

    def predictive(self, sample: reading.Tabular | Sequence[float], *, wait: bool = True, **fields: Any) -> Run:
        """The distribution of the next value of a sample, allowing for the error in its parameters."""
        return self._of_kind("predictive", {"sample": sample} | fields, wait)

    def submit(self, request: Mapping[str, Any], *, wait: bool = True) -> Run:
        """Run a whole request of any kind, as the API takes it. It may hold numpy arrays."""
        run = Run(self._backend.submit(encoded(request)), self._backend, self._progress)
        return run.wait() if wait else run

    def batch(self, requests: Iterable[Mapping[str, Any]], *, name: str | None = None, wait: bool = True) -> Batch:
        """Run many whole requests. They are accepted all together or not at all."""
        work = self._backend.submit_batch(encoded({"name": name, "runs": list(requests)}))
        batch = Batch(work, self._backend, self._progress)
        return batch.wait() if wait else batch

    def close(
        self,
        book: Source | Book,
        *,
        out: Folder | None = None,
        prior: Close | Folder | None = None,
        config: Folder | Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Close:
        """Close a quarter: every line, the correlated total, capital, and the movement since the `prior` close.

        `prior` is an earlier close, its folder or its pack, whose choices are rolled forward. The documents are written
        to the folder `out`. `config` is a TOML file, or its contents; a keyword is an import option or one of its keys,
        such as `seed`, `without` or `lines={"Motor": {"booked": 105_000}}`.
        """
        return close(self._backend, self._progress, book, out, prior, Config.of(config, options))

    @cached_property
    def _backend(self) -> Backend:
        from runoff.local import Local

        return Local()

    def _of_kind(self, kind: str, fields: Json, wait: bool) -> Run:
        stated = {name: value for name, value in spelt_out(fields).items() if value is not None}
        return self.submit(stated | {"kind": kind}, wait=wait)

    def _named(self, given: Any) -> Any:
        """A run is named by its id, which means something only where it was made."""
        if isinstance(given, Run) and type(given._backend) is not type(self._backend):
            detail = "Runs in this process and runs on a service cannot be mixed. Submit the run's request here first."
            raise refusal_of("segment_unavailable", detail)
        return given.id if isinstance(given, Run) else given

    def _segment(self, name: str | None, given: Any, model: Model | None, read: Json, about: Json) -> Json:
        """With the `about` of its run or its file, which the portfolio takes over."""
        if isinstance(given, Run):
            return {"name": name or given.name, "run": given, "about": given.state.get("about")}
        if isinstance(given, Mapping) and not isinstance(given, Book) and given.keys() & {"data", "run"}:
            segment = {"name": name, **given}
        else:
            segment = {"name": name, "data": given}
        if segment.get("run") is not None:
            return spelt_out(segment)
        line = line_of(self._backend, "triangle", segment["data"], read, about)
        whole = {"model": model} | segment | {"data": line.data, "name": segment["name"] or line.name}
        return spelt_out(whole | {"about": line.about})

    def _total(self, parts: list[Json], stated: Json, fields: Json) -> Run:
        """Submits the portfolio of the segments, which hand their `about` up to it."""
        about = agreed_about({str(part["name"]): part.pop("about", None) or {} for part in parts}, stated)
        named = [part | {"run": self._named(part["run"])} if "run" in part else part for part in parts]
        return self._of_kind("portfolio", fields | {"segments": named, "about": about or None}, wait=False)

    def _histories(self, triangles: Any, read: Json) -> list[Json]:
        if isinstance(triangles, list) and all(isinstance(it, Mapping) for it in triangles):
            forbid(read, "the triangles are given as the request has them")
            return triangles
        if read.get("segment_by"):
            triangles, read = self.read(triangles, **read), {}
        lines = triangles.values() if isinstance(triangles, Book) else [triangles]
        found = (line_of(self._backend, "triangle", line, read) for line in lines)
        return [{"name": (it.name or "Triangle")[:_LONGEST_NAME], "labels": it.labels, "data": it.data} for it in found]


def _doubt_overlaps(whole: Run, parts: list[Json], keep: list[str]) -> None:
    """The data is read back from the accepted requests, so that it is known to be sound."""
    from services.imports.overlaps import parts_of  # numpy is slow to import

    runs = {str(part["name"]): part["run"] for part in parts if isinstance(part.get("run"), Run)}
    requests = {it["name"]: runs[it["name"]].request if it["name"] in runs else it for it in whole.request["segments"]}
    data = {name: request["data"] for name, request in requests.items() if request.get("data")}
    if data and (doubled := counted_twice(parts_of(data), data, keep)):
        warn([doubt("counted_twice", f"{doubled} {IF_SEPARATE}")], whole.name)


def _request(line: Line, key: str, fields: Json) -> Json:
    """With the line's data under `key`. What the user states takes precedence over the file, fact by fact."""
    described = {"name": line.name, "labels": line.labels, "about": line.about}
    request: Json = {name: value for name, value in described.items() if value} | {key: line.data}
    for name, stated in fields.items():
        if name in ("about", "labels") and name in request and isinstance(stated, Mapping):
            request[name] = {**request[name], **stated}
        elif stated is not None:
            request[name] = stated
    return request


def _contender(name: str | None, model: Model) -> Json:
    whole = spelt_out({"model": model})["model"]
    return dict(whole) if "model" in whole and name is None else {"name": name or whole.get("method"), "model": whole}
