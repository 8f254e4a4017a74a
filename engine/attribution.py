"""The named parts of a request, such as a blend's models and a portfolio's segments."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from engine.refusal import Refusal, nested


@contextmanager
def refusing_as(title: str, prefix: str, replacing: str = "") -> Iterator[None]:
    """A refusal from within names the part, and points at its place in the whole request."""
    try:
        with nested(prefix, replacing):
            yield
    except Refusal as refusal:
        raise refusal.about(title) from None


def refuse_repeated_names(names: Sequence[str], pointer: str) -> None:
    first_places: dict[str, int] = {}
    for position, name in enumerate(names):
        if first_places.setdefault(name, position) != position:
            detail = f"The name {name} is used twice. Give each its own."
            raise Refusal("invalid_request", detail, f"{pointer}/{position}/name")
