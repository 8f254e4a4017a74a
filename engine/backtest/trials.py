"""Try every model on one case, and keep a record of whatever is refused."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from engine.backtest.outcomes import Case
from engine.backtest.placing import Forecast, chain_ladder, forecasts, place
from engine.backtest.results import CaseResult, ModelRefusal
from engine.context import Context
from engine.refusal import Refusal, nested
from engine.reserving.model import Method
from engine.streams import Streams


@dataclass(frozen=True)
class Trial:
    name: str
    pointer: str
    """Where its data is in the request."""
    prepare: Callable[[], Case]
    streams: Streams
    """All models get the same, so that chance favours none of them."""
    labels: dict[str, str] = field(default_factory=dict)

    def run(self, models: Mapping[str, Method], iterations: int, context: Context) -> CaseResult:
        try:
            case = self.prepare()
        except Refusal as refusal:
            refusals = [self._record(name, refusal) for name in models]
            return CaseResult(name=self.name, labels=self.labels, predictions=[], refusals=refusals)
        streams = self.streams.child(case.valuation)
        made: dict[str, list[Forecast | None]] = {}
        refusals = []
        for position, (name, model) in enumerate(models.items()):
            stage = context.stage(position / len(models), (position + 1) / len(models))
            try:
                with nested(f"/models/{position}/model", "/model"):
                    made[name] = forecasts(model, case, iterations, streams, stage)
            except Refusal as refusal:
                refusals.append(self._record(name, refusal, _hint(refusal, case)))
        whole = {name: own[0] for name, own in made.items()}
        rivals = [whole.get(name) for name in models]
        pieces = [
            self._placed(piece, dict([key]), {name: own[k] for name, own in made.items()}, (), streams.child(k))
            for k, (key, piece) in enumerate(case.pieces.items(), start=1)
        ]
        result = self._placed(case, self.labels, whole, rivals, streams)
        return result.model_copy(update={"refusals": refusals, "pieces": pieces})

    def _placed(
        self,
        case: Case,
        labels: dict[str, str],
        made: Mapping[str, Forecast | None],
        rivals: Sequence[Forecast | None],
        streams: Streams,
    ) -> CaseResult:
        return CaseResult(
            name=self.name,
            labels=labels,
            valuation=case.valuation,
            cells=int(case.compared.sum()),
            actual=case.actual,
            chain_ladder=chain_ladder(case.known.paid, case.forecast_cells),
            predictions=[place(name, own, rivals, case, streams) for name, own in made.items() if own],
            refusals=[],
        )

    def claim(self, case: CaseResult) -> CaseResult:
        """Point a part's refusals at the data's place in the whole request."""
        refusals = [
            refusal.model_copy(update={"pointer": re.sub(r"^/triangles/\d+", self.pointer, refusal.pointer)})
            for refusal in case.refusals
        ]
        return case.model_copy(update={"refusals": refusals})

    def _record(self, model: str, refusal: Refusal, hint: str = "") -> ModelRefusal:
        pointer = self.pointer + refusal.pointer if refusal.pointer.startswith("/data") else refusal.pointer
        return ModelRefusal(
            model=model, code=refusal.code, detail=refusal.detail + hint, pointer=pointer, cells=refusal.cells
        )


def _hint(refusal: Refusal, case: Case) -> str:
    if refusal.code not in ("unknown_cell", "invalid_request"):
        return ""
    return f" In a back-test, a model's options describe the triangle as it stood at {case.valuation}."
