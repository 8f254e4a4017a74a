"""Run every benchmark, or those named: python -m benchmarks bootstrap glm"""

import importlib
import sys
from pathlib import Path

from services.process import prepare_for_engine

available = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(available):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(available)}.")
    for name in sys.argv[1:] or available:
        module = importlib.import_module(f"benchmarks.bench_{name}")
        print(f"\n{name}: {module.__doc__}")
        prepare_for_engine()  # as a worker does, once the libraries are loaded
        for row in module.rows():
            print(row, flush=True)
