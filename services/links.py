"""Links to the service's own paths, as the caller must write them: under RUNOFF_PATH_PREFIX, if that is set."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_prefix = ContextVar("path_prefix", default="")


def link(path: str) -> str:
    """For every path that leaves in a body, page or header, such as `link("/docs")`. Templates have it too.

    The `links` of a run or batch have been through it already. It knows the prefix in any thread that serves the
    request, and in the API's helper processes.
    """
    return _prefix.get() + path


@contextmanager
def linked_under(prefix: str) -> Iterator[None]:
    token = _prefix.set(prefix)
    try:
        yield
    finally:
        _prefix.reset(token)
