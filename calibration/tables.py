"""Back-test one case, and print many cases' scores as a row."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from engine.backtest.cases import Cut, Piece
from engine.backtest.results import CaseResult
from engine.backtest.scores import score
from engine.backtest.trials import Trial
from engine.context import Context
from engine.reserving.data import TriangleData
from engine.reserving.model import Method
from engine.streams import Streams

ITERATIONS = 2000
HEADING = (
    "| | Cases | Refused | K-S | Outside 5-95% | Below 1st | Above 99th | CRPS | Median | Over the rival's |\n|---|"
    + "--:|" * 9
)

Models = Mapping[str, Method]


def tried(
    name: str, data: Mapping[str, Any], cut: Cut, models: Models, also: Collection[Piece], labels: dict[str, str]
) -> CaseResult:
    prepare = partial(cut.case, TriangleData.model_validate(data), also, allow_idle=True)
    return Trial(name, "", prepare, Streams(seed=1).child(name), labels).run(models, ITERATIONS, Context())


def row(title: str, name: str, results: Sequence[CaseResult], rival: str = "") -> str:
    """The rival's CRPS is compared on the cases that both scored."""
    scores = score(name, results, ())
    shares = " | ".join(f"{share or 0:.1%}" for share in (scores.outside_5_95, scores.below_1, scores.above_99))
    crps = f"{scores.crps or 0:.3f} | {scores.median_crps or 0:.3f}"
    both = [pair for it in results if None not in (pair := (it.relative_crps(name), it.relative_crps(rival)))]
    ratio = f"{np.divide(*np.sum(np.array(both, dtype=float), axis=0)):.2f}" if both else ""
    return (
        f"| {title} | {scores.scored} | {scores.refused} | {100 * (scores.ks or 0):.1f} | {shares} | {crps} | {ratio} |"
    )
