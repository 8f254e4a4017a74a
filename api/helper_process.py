"""One helper of the API. It ends when the API does, however that happens."""

import importlib
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import IO, Any

from services.starting import quick_imports


def main() -> None:
    # Ctrl-C reaches the whole process group, perhaps during the slow imports below. The API decides.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    with quick_imports(describes_fields=True):
        from services.links import linked_under
        from services.logs import configure_logs
        from services.process import prepare_for_engine
        from services.runs.submission import prepare_for_submissions

        importlib.import_module("api.imports")
    jobs: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    settings = jobs.get()
    configure_logs(settings)
    prepare_for_engine()
    prepare_for_submissions()
    with _to_the_end(), linked_under(settings.path_prefix):
        _send(None, answers)
        while True:
            _send(_outcome(*jobs.get()), answers)


@contextmanager
def _to_the_end() -> Iterator[None]:
    """Ends the process at once, since an orderly exit would wait for the other thread."""
    try:
        yield
    except (EOFError, BrokenPipeError):
        pass
    except Exception:
        traceback.print_exc()
    os._exit(0)


def _listen(jobs: "SimpleQueue[Any]") -> None:
    """Reading goes on during a job, so that the end of the input stops work that nobody waits for."""
    with _to_the_end():
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))


def _outcome(work: Any, arguments: Any) -> tuple[BaseException | None, object]:
    try:
        return None, work(*arguments)
    except BaseException as error:
        error.add_note(traceback.format_exc())  # A traceback itself cannot be sent.
        return error, None


def _send(answer: object, answers: IO[bytes]) -> None:
    pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
    answers.flush()


if __name__ == "__main__":
    main()
