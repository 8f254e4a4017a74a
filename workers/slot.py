"""One process of the embedded pool. It stops when its parent does, however that happens."""

import os
import pickle
import signal
import sys
import threading

from services.starting import quick_imports


def main() -> None:
    woken, stopping = threading.Event(), threading.Event()

    def stop(*_signal: object) -> None:
        stopping.set()
        woken.set()

    def listen() -> None:
        while os.read(sys.stdin.fileno(), 4096):
            woken.set()
        stop()

    # Ctrl-C reaches the whole process group, perhaps during the slow imports below. The parent decides.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    with quick_imports():
        settings = pickle.load(sys.stdin.buffer)
        threading.Thread(target=listen, daemon=True).start()

        from services.logs import configure_logs
        from services.process import prepare_for_engine
        from services.runs.execution import work_through_queue
        from services.store.database import Store

    configure_logs(settings)
    prepare_for_engine()
    store = Store(settings)
    while not stopping.is_set():
        work_through_queue(store, stopping.is_set)
        woken.wait()
        woken.clear()
    store.close()


if __name__ == "__main__":
    main()
