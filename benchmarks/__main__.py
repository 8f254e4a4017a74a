"""Run every benchmark, or those named: python -m benchmarks bootstrap glm"""

import importlib
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

available = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(available):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(available)}.")
    for name in sys.argv[1:] or available:
        module = importlib.import_module(f"benchmarks.bench_{name}")
        print(f"\n{name}: {module.__doc__}")
        with threadpool_limits(1):
            for row in module.rows():
                print(row, flush=True)
