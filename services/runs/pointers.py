"""JSON pointers (RFC 6901)."""

from collections.abc import Iterable, Iterator
from typing import Any

Path = tuple[str | int, ...]


def pointer(path: Iterable[str | int]) -> str:
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)


def texts(node: Any, path: Path = ()) -> Iterator[tuple[Path, str]]:
    """Every string in a document, with its path. A member's name has the path of its object."""
    if isinstance(node, str):
        yield path, node
    elif isinstance(node, dict):
        for name, value in node.items():
            yield path, name
            yield from texts(value, (*path, name))
    elif isinstance(node, list):
        for position, value in enumerate(node):
            if isinstance(value, str | dict | list):
                yield from texts(value, (*path, position))
