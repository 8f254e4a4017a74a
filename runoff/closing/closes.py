"""A close: the book as a portfolio, or the prior one rolled forward to it, and then the movement between them."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from runoff.backend import Backend, RunWork, Saved, encoded
from runoff.closing.config import Config
from runoff.closing.folders import Folder, check_destination, read_valuation, write_pack
from runoff.errors import Json, Refusal, doubt, refusal_of, warn
from runoff.progress import Progress
from runoff.runs import Run
from runoff.totalling import Chosen, choose

_IN_A_LINE = re.compile(r"/(segments|data)/(\d+)(.*)")
_LONGEST_NAME = 200


@dataclass(frozen=True, repr=False)
class Close:
    """A closed quarter. Give it as the `prior` of the next."""

    valuation: Run
    """The portfolio of all the lines."""
    movement: Run | None = None
    """Since the prior close, if there was one."""
    _doubts: list[Json] = field(default_factory=list)
    """Warnings about the close itself, which belong to neither run."""

    @property
    def warnings(self) -> list[Json]:
        """The close's own, then those of the valuation and of the movement."""
        return [*self._doubts, *(warning for run in self._runs for warning in run.warnings)]

    @property
    def reliable(self) -> bool:
        """False when any warning is critical."""
        return all(run.reliable for run in self._runs)

    def lock(self, reason: str) -> Self:
        """Sign the close off, on a service. Save it afterwards, for its documents to show the lock."""
        for run in self._runs:
            run.lock(reason)
        return self

    def save(self, folder: Folder) -> Path:
        """Write the pack's files. They replace those of a close of the same date, unless that was locked."""
        about, last = self.valuation.request.get("about") or {}, self._runs[-1]
        return write_pack(last.document("pack"), folder, about.get("valuation_date"), last.id)

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._runs))

    def _repr_html_(self) -> str:
        return "".join(run._repr_html_() for run in self._runs)

    @property
    def _runs(self) -> list[Run]:
        return [self.valuation, *filter(None, [self.movement])]


def close(
    backend: Backend, progress: Progress, book: Any, out: Folder | None, prior: Close | Folder | None, config: Config
) -> Close:
    """Whatever can be refused without simulating is refused first."""
    earlier = None if prior is None else _saved(prior, out)
    chosen = choose(backend, book, config.read, config.without, config.keep, config.about, _names(earlier))
    config.check_lines(chosen.lines)
    if out is not None:
        check_destination(out, chosen.about.get("valuation_date"))
    if earlier is None:
        request = {"name": _title(chosen, config), "about": chosen.about or None} | config.portfolio(chosen.lines)
        with _naming_lines(list(chosen.lines)):
            done = Close(Run(backend.submit(encoded(request)), backend, progress).wait())
    else:
        done = _rolled(backend, progress, earlier, chosen, config)
    if out is not None:
        done.save(out)
    return done


def _rolled(backend: Backend, progress: Progress, earlier: Saved, chosen: Chosen, config: Config) -> Close:
    _check_date(earlier, chosen, config)
    _check_unit(earlier, chosen)
    opening = Run(_recalled(backend, earlier), backend, progress, _warns=False)
    doubts = [*_stale_bookings(earlier, config), *_unrepeated(earlier, opening)]
    warn(doubts)
    # Rolling forward keeps the earlier lines in their order, and puts new ones after them.
    names = [name for name in dict.fromkeys([*_names(earlier), *chosen.lines]) if name in chosen.lines]
    methods = {name: own["model"]["method"] for name, own in _sources(earlier).items()}
    later = chosen.later_data(_names(earlier), config.without)
    later["about"] = _noting(later["about"], doubts)
    later |= {"name": _title(chosen, config), "patch": config.patch(names, earlier.request, methods)}
    with _naming_lines(names, list(chosen.lines)):
        closing = Run(opening._work.derive("roll-forward", encoded(later)), backend, progress).wait()
    movement: Json = {"kind": "movement", "opening": opening.id, "closing": closing.id}
    movement |= {name: closing.request.get(name) for name in ("name", "about", "labels", "seed")}
    return Close(closing, Run(backend.submit(encoded(movement)), backend, progress).wait(), doubts)


def _saved(prior: Close | Folder, out: Folder | None) -> Saved:
    if isinstance(prior, Close):
        run = prior.valuation
        return Saved(run.id, run.request, run.result, run.state, {})
    if out is not None and Path(out).expanduser().resolve() == Path(prior).expanduser().resolve():
        raise refusal_of("unwritable_folder", "The close would replace its own prior close. Choose another folder.")
    saved = read_valuation(prior)
    if saved.request.get("kind") != "portfolio":
        raise refusal_of("segment_mismatch", "The prior pack is of one triangle. Give that of a close or a portfolio.")
    return saved


def _recalled(backend: Backend, saved: Saved) -> RunWork:
    """A close that was made elsewhere is submitted again here, after any runs that it names."""
    if found := backend.recall(saved):
        return found
    needs = {run_id: _recalled(backend, needed) for run_id, needed in saved.needs.items()}
    segments = [
        segment | {"run": needs[segment["run"]].state["id"]} if segment.get("run") else segment
        for segment in saved.request.get("segments", ())
    ]
    return backend.submit(encoded(saved.request | ({"segments": segments} if segments else {})))


def _sources(saved: Saved) -> dict[str, Json]:
    """By name, the request of each line: a segment's own, over that of the stored run that it names."""
    return {
        own["name"]: (saved.needs[own["run"]].request if own.get("run") else {})
        | {key: value for key, value in own.items() if value is not None}
        for own in saved.request["segments"]
    }


def _names(saved: Saved | None) -> list[str]:
    return list(_sources(saved)) if saved else []


def _title(chosen: Chosen, config: Config) -> str:
    """It heads every document, so it is where none can miss what was left out."""
    day = chosen.about.get("valuation_date")
    file_name = next(iter(chosen.lines.values())).data["provenance"]["file_name"]
    title = str(config.name or (f"Close at {day}" if day else f"Close of {file_name}" if file_name else "Close"))
    if not (left_out := list(dict.fromkeys(config.without))):
        return title[:_LONGEST_NAME]
    named = f"{title}, without {', '.join(left_out)}"
    counted = f", without {len(left_out)} of the book's lines"
    return named if len(named) <= _LONGEST_NAME else title[: _LONGEST_NAME - len(counted)] + counted


def _check_date(earlier: Saved, chosen: Chosen, config: Config) -> None:
    """Last quarter's file of choices is easily used again."""
    day, then = config.about.get("valuation_date"), (earlier.request.get("about") or {}).get("valuation_date")
    if day and day == then and any(line.about.get("valuation_date") != day for line in chosen.lines.values()):
        detail = f"The choices give the valuation date {day}, which is the prior close's. Bring them up to date."
        raise refusal_of("conflicting_options", detail)


def _check_unit(earlier: Saved, chosen: Chosen) -> None:
    """The movement would refuse it too, but only after the whole valuation."""
    for fact, kind, form in (("currency", str, ""), ("unit", int | float, ",.15g")):
        both = chosen.about.get(fact), (earlier.request.get("about") or {}).get(fact)
        shown = [format(it, form).upper() for it in both if it and isinstance(it, kind)]
        if len(set(shown)) > 1:
            detail = (
                f"The book's {fact} is {shown[0]}, and the prior close's {shown[1]}, so there can be no movement. "
                f"Convert the book, or make the prior close again in the new {fact}. If only a title is wrong, state "
                f"the {fact} in `about`."
            )
            raise refusal_of("segment_mismatch", detail)


def _stale_bookings(earlier: Saved, config: Config) -> Iterator[Json]:
    pairs = [(name, own, config.lines.get(name, {})) for name, own in _sources(earlier).items()]
    pairs.append(("the total", earlier.request, config.fields))
    if same := [name for name, then, now in pairs if then.get("booked") and now.get("booked") == then["booked"]]:
        yield doubt("booked_as_before", f"The booked amount is that of the prior close for {', '.join(same)}.")


def _unrepeated(earlier: Saved, opening: Run) -> Iterator[Json]:
    """A prior close that is run again may meet a later version's corrections."""
    for words, table, figure in (("point estimate", "point", "unpaid"), ("SD", "unpaid", "sd")):
        then, now = (result[table]["total"][figure] or 0 for result in (earlier.result, opening.result))
        if not math.isclose(then, now, rel_tol=1e-6):
            detail = f"The prior close had a {words} of {then:,.2f}, but run again here it has {now:,.2f}."
            yield doubt("prior_not_repeated", f"{detail} The movement starts from the new figures.")
            return


def _noting(about: Json, doubts: Sequence[Json]) -> Json:
    """The notes take the close's own doubts into its documents."""
    notes = " ".join(filter(None, [about.get("notes"), *(it["detail"] for it in doubts)]))
    return about | {"notes": notes} if notes else about


@contextmanager
def _naming_lines(segments: Sequence[str], data: Sequence[str] = ()) -> Iterator[None]:
    """The user wrote no request, so a pointer into one is retold as the line and the choice that it leads to."""

    def retold(fault: Json) -> str:
        found = _IN_A_LINE.fullmatch(fault["pointer"])
        names = () if not found else segments if found[1] == "segments" else data
        if fault["pointer"] == "/data":
            return str(fault["detail"])
        if not found or int(found[2]) >= len(names):
            return f"{fault['pointer'][1:].replace('/', '.')}: ".removeprefix(": ") + str(fault["detail"])
        name, place = names[int(found[2])], found[3][1:].replace("/", ".")
        if not fault["detail"].startswith(f"Segment {name}"):
            return f'"{name}", {place}: {fault["detail"]}'
        return f"{fault['detail']} Mend the line, give it another model, or leave it out by name, with `without`."

    try:
        yield
    except Refusal as refusal:
        if not refusal.errors:
            raise
        cells = [cell for fault in refusal.errors for cell in fault["cells"]]
        detail = " ".join(dict.fromkeys(map(retold, refusal.errors)))
        fault = {"pointer": "", "parameter": None, "detail": detail, "cells": cells}
        raise Refusal(refusal.problem | {"detail": detail, "errors": [fault]}) from None
