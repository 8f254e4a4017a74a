"""Starting a process quickly. Its imports take far longer than a small run."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from engine import starting


@contextmanager
def quick_imports(describes_fields: bool = False) -> Iterator[None]:
    """Only the API shows the fields' descriptions. A program that has loaded the engine already is left as it is."""
    if "engine.schema" in sys.modules:
        yield
        return
    starting.DESCRIBES_FIELDS = describes_fields
    # What imports make lasts to the end, so the collector need not search it: not now, later or at exit.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
