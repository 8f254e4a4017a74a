"""The link ratios of each triangle, their usual averages, and the factors that the model took."""

import numpy as np

from engine.reserving.data import Losses, Triangle
from engine.reserving.data.annualised import annualised
from engine.reserving.development.choices import LinkChoices
from engine.reserving.development.exclusions import Exclusions
from engine.reserving.development.factors import Selected, average_factors
from engine.reserving.model import Fit
from engine.schema import Matrix, Output, numbers

USUAL = {
    "volume": LinkChoices(),
    "simple": LinkChoices(average="simple"),
    "regression": LinkChoices(average="regression"),
    "volume_latest_3": LinkChoices(latest_periods=3),
    "volume_latest_5": LinkChoices(latest_periods=5),
    "volume_without_extremes": LinkChoices(exclude=Exclusions(highest=1, lowest=1)),
}


class AverageFactors(Output):
    name: str
    factors: list[float | None]


class LinkRatios(Output):
    """Matrices have a row per origin. They and the lists of factors have an entry per step."""

    origins: list[str]
    ages: list[int]
    """Each step leads from one of these to the next."""
    link_ratios: Matrix
    """Null where a ratio is future, missing or starts from zero. A short last diagonal is annualised."""
    used: list[list[bool | None]] | None
    """Whether each known ratio is in the model's factor. Null, like `selected`, if the model has no factors here."""
    averages: list[AverageFactors]
    """Of all the known ratios, whatever the model left out."""
    selected: list[float | None] | None


class DevelopmentTables(Output):
    paid: LinkRatios
    incurred: LinkRatios | None


def development_tables(losses: Losses, fit: Fit) -> DevelopmentTables:
    paid, incurred = losses.paid, losses.incurred
    return DevelopmentTables(
        paid=_link_ratios(paid, fit.selected.get("paid")),
        incurred=_link_ratios(incurred, fit.selected.get("incurred")) if incurred else None,
    )


def _link_ratios(given: Triangle, selected: Selected | None) -> LinkRatios:
    """The model's own triangle is shown if it has one, since that may be restated for inflation."""
    triangle = selected.triangle if selected else annualised(given)
    known, amounts = triangle.has_link[:, 1:], triangle.cumulative
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(known, amounts[:, 1:] / amounts[:, :-1], np.nan)
    averages = {
        name: average_factors(triangle, it.link_weights(triangle, it.links(triangle))) for name, it in USUAL.items()
    }
    return LinkRatios(
        origins=list(triangle.grid.origins),
        ages=list(triangle.grid.observed_ages),
        link_ratios=numbers(ratios),
        used=np.where(known, selected.used, np.array(None)).tolist() if selected else None,
        averages=[AverageFactors(name=name, factors=numbers(factors)) for name, factors in averages.items()],
        selected=numbers(selected.factors) if selected else None,
    )
