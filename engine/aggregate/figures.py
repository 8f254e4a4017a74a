"""From a year and a treaty to the gross, ceded and net figures."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from engine.aggregate.covers import Cover, Joint, Loss, Treaty
from engine.aggregate.result import AnnualLayer, AnnualLosses, SurvivalCurve
from engine.aggregate.totals import Total, Totals
from engine.aggregate.year import Year
from engine.refusal import Refusal
from engine.schema import Array, Notice
from engine.streams import Streams

CURVE_POINTS = 40


@dataclass(frozen=True)
class Question:
    """What is asked of a year, with or without parameter uncertainty."""

    treaty: Treaty
    gross_and_net: bool
    levels: Array
    iterations: int
    streams: Streams
    omissions: dict[str, Notice] = field(default_factory=dict)
    """By the name of a gross or net figure that is missing from any answer, the warning that says why."""

    @property
    def losses(self) -> list[Loss | Joint]:
        treaty = self.treaty
        sides = [treaty.gross, treaty.net] if self.gross_and_net else []
        return [treaty.ceded, *map(treaty.loss, treaty.covers), *sides]

    def answer(self, year: Year) -> AnnualLosses:
        treaty, totals = self.treaty, Totals(year, self.losses, self.levels, self.iterations, self.streams)
        ceded = totals.total(treaty.ceded, "Ceded")
        sides = dict(self._sides(totals)) if self.gross_and_net else {}
        several = [totals.total(treaty.loss(it), it.title) for it in treaty.covers] if treaty.covers[1:] else []
        layers = [self._layer(*pair, totals) for pair in zip(treaty.covers, several or [ceded], strict=True)]
        if several:
            # A simulated chance that any layer pays is held within the bounds that the layers' exact chances set.
            chances = [total.chance for total in several]
            ceded = replace(ceded, chance=min(max(ceded.chance, *chances), sum(chances)))
        shown = [ceded, *sides.values(), *several]
        return AnnualLosses(
            loss=ceded.summary,
            gross=sides["Gross"].summary if "Gross" in sides else None,
            net=sides["Net"].summary if "Net" in sides else None,
            attachment_probability=ceded.chance,
            exhaustion_probability=None if several else layers[0].exhaustion_probability,
            layers=layers,
            survival=list(map(self._curve, shown)),
            accuracy=[total.accuracy for total in shown],
        )

    def _sides(self, totals: Totals) -> Iterator[tuple[str, Total]]:
        """A cover can be priced even when the claims around it are too wild to sum."""
        for name, loss in (("Gross", self.treaty.gross), ("Net", self.treaty.net)):
            try:
                yield name, totals.total(loss, name)
            except Refusal as refusal:
                self.omissions[name] = Notice(code="total_omitted", detail=f"{name} is left out. {refusal.detail}")

    def _layer(self, cover: Cover, total: Total, totals: Totals) -> AnnualLayer:
        in_layer = totals.sum(self.treaty.loss(cover))
        reinstated = None if cover.reinstated is None else in_layer.moments(cover.reinstated)[0]
        top = cover.deductible + cover.limit
        return AnnualLayer(
            name=cover.title,
            loss=total.summary,
            expected_claims=totals.year.expected_claims(cover.attachment) * (cover.attachment < self.treaty.limit),
            attachment_probability=total.chance,
            exhaustion_probability=min(in_layer.ladder.total.reaching(top), 1) if top < np.inf else None,
            reinstatement_premium=reinstated,
            pure_premium=None if reinstated is None else (total.summary.mean or 0) / (1 + reinstated),
        )

    def _curve(self, total: Total) -> SurvivalCurve:
        """Both ends of each jump are among the amounts."""
        survival, rarest = total.survival, 1 - self.levels.max()
        chances = np.append(np.geomspace(rarest, 1, CURVE_POINTS), np.linspace(rarest, 1, CURVE_POINTS))
        amounts = np.unique(np.append(0, survival.quantiles(1 - chances[chances < 1])))
        is_atom = (amounts > 0) & (survival.above(amounts * (1 - 1e-9)) > survival.above(amounts) * 1.001)
        amounts = np.union1d(amounts, amounts[is_atom] * (1 - 1e-9))
        probability = np.append(total.chance, survival.above(amounts[1:]))
        return SurvivalCurve(
            name=total.accuracy.name, amount=amounts.tolist(), probability=probability.clip(0, 1).tolist()
        )
