"""The lines of a book that go into a total: all of them, once each, unless the user leaves one out by name."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from runoff.backend import Backend
from runoff.errors import Json, refusal_of
from runoff.options import forbid
from runoff.reading import Book, Line, dated, read

Names = str | Collection[str]

IF_SEPARATE = "If one is separate business after all, name it in `keep`."


@dataclass(frozen=True)
class Chosen:
    lines: dict[str, Line]
    about: Json
    """What the lines agree on, with what the user stated, and a note of what was left out."""

    def later_data(self, earlier: Collection[str], without: Names) -> Json:
        """For rolling forward a portfolio of the `earlier` lines."""
        data = [{"name": name, "data": line.data} for name, line in self.lines.items()]
        return {"data": data, "about": self.about, "without": [it for it in names_in(without) if it in earlier]}


def choose(
    backend: Backend,
    source: Any,
    options: Json,
    without: Names = (),
    keep: Names = (),
    about: Json | None = None,
    earlier: Collection[str] = (),
) -> Chosen:
    """Raises a Refusal that names each line which would be missed or counted twice.

    `without` may also name the `earlier` lines, of a portfolio that is being rolled forward.
    """
    if isinstance(source, Book):
        forbid(options, "the book has been read already")
        book = source
    else:
        # Bad lines are let through the importer, so that all of them can be named at once.
        book = read(backend, "triangle", source, options, {"segment_by": "sheet", "skip_invalid_segments": True})
    without, keep = names_in(without), names_in(keep)
    # The date is the first line's, and a line may be left out for being of another date.
    read_at = None if next(iter(book), None) in without else book.read_as.get("valuation_date")
    lines = {name: dated(line, about, read_at) for name, line in book.items() if name not in without}
    _check_names(book, without, keep, earlier)
    if not lines:
        raise refusal_of("missing_data", "Every line is left out, so there is nothing to add up.")
    if doubled := counted_twice({name: {*line.made_of} or {name} for name, line in book.items()}, lines, keep):
        raise refusal_of("segment_mismatch", f"{doubled} Leave them out by name, with `without`. {IF_SEPARATE}")
    agreed = agreed_about({name: line.about for name, line in lines.items()}, about or {})
    if read_at:
        agreed.setdefault("valuation_date", read_at)
    if not without:
        return Chosen(lines, agreed)
    note = f"Left out on request, and not in the total: {', '.join(without)}."
    notes = " ".join(filter(None, [note, agreed.get("notes")]))
    return Chosen(lines, agreed | {"notes": notes})


def names_in(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def agreed_about(abouts: Mapping[str, Json], stated: Json) -> Json:
    """Amounts in different units, or at different dates, have no sum. What the user states settles a doubt."""
    agreed: Json = {}
    for fact in ("valuation_date", "currency", "unit", "reinsurance"):
        said = {about[fact]: name for name, about in reversed([*abouts.items()]) if about.get(fact) is not None}
        if len(said) > 1 and fact not in stated:
            differences = "; ".join(f"{name} has {value}" for value, name in reversed(said.items()))
            detail = (
                f"The lines differ in their {fact.replace('_', ' ')}: {differences}. Make them agree, or leave some "
                f"out. If only a title is wrong, state the {fact} in `about`."
            )
            raise refusal_of("segment_mismatch", detail)
        agreed |= {fact: next(iter(said))} if said else {}
    return agreed | stated


def _check_names(book: Book, without: list[str], keep: list[str], earlier: Collection[str]) -> None:
    unread = [f'"{name}": {reason}' for name, reason in book.left_out.items() if name not in without]
    unknown = [name for name in without if name not in (*book, *book.left_out, *earlier)]
    if strangers := [name for name in keep if name not in book] + unknown:
        detail = f"The book has no line {strangers[0]!r}. Its lines are: {', '.join(book)}."
        raise refusal_of("invalid_request", " ".join([detail, *["Not read:"] * bool(unread), *unread]))
    if unread:
        detail = "Part of the book could not be read. Mend it, or leave it out of the total by name, with `without`."
        raise refusal_of("unreadable_file", " ".join([detail, *unread]))


def counted_twice(parts: Mapping[str, set[str]], kept: Collection[str], keep: Collection[str]) -> str | None:
    """A sentence naming the `kept` lines that hold others, or None. `parts` has the smallest lines in each."""
    sums = {
        name: [other for other in kept if other != name and parts[other] & parts[name]]
        for name in kept
        if parts[name] != {name} and name not in keep
    }
    found = "; ".join(f'"{name}" ({_sample(others, parts)})' for name, others in sums.items() if others)
    return f"These lines hold the claims of others, which the total would count twice: {found}." if found else None


def _sample(others: list[str], parts: Mapping[str, set[str]]) -> str:
    shown = [name for name in others if parts[name] == {name}] or others
    return "with " + ", ".join(shown[:3]) + f" and {len(shown) - 3} more" * (len(shown) > 3)
