"""The mathematics: pure functions from requests to results, with no I/O."""

import sys

from engine.moved import MovedModules

sys.meta_path.append(MovedModules())
