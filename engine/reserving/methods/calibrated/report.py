"""The `fit` of a calibrated result: each ingredient, its weight, and what the spread is made of."""

from dataclasses import asdict
from typing import Any

from pydantic import Field

from engine.reserving.development.tail import TailReport
from engine.reserving.methods.calibrated.centre import Centre
from engine.reserving.methods.calibrated.constants import Constants
from engine.reserving.methods.calibrated.ingredients import Recipe
from engine.reserving.methods.calibrated.noise import TotalFactor
from engine.reserving.model import FitReport
from engine.schema import Output, Parameter


class Ingredient(Output):
    name: str
    weight: float
    unpaid: float | None = None
    """Its estimate of payments up to the last age. Null if it was refused."""
    by_origin: list[float] | None = None
    se: float | None = None
    """The standard error that set its weight."""
    model: dict[str, Any] | None = None
    """The `model` that projects it, to run on its own."""
    warnings: list[str] = Field(default_factory=list)
    refusal: str | None = None


class Spread(Output):
    scale: float
    """Of the Student t behind the total's factor."""
    cov: float
    """The factor's SD."""
    error: float
    """The projections' weighted standard error, in the data's unit."""
    disagreement: float
    """The weighted SD of the ingredients' estimates, in the data's unit."""


class CalibratedReport(FitReport):
    ingredients: list[Ingredient]
    spread: Spread
    paid_share: float | None
    """Paid over incurred at the last age. Null without incurred data."""
    tail: TailReport | None


def calibrated_report(
    centre: Centre, factor: TotalFactor, constants: Constants, tail: TailReport | None
) -> CalibratedReport:
    ingredients, weighing = centre.ingredients, centre.weighing

    def weighed(position: int, name: str, **fields: Any) -> Ingredient:
        estimate, weight = centre.estimates[position], weighing.weights[position]
        return Ingredient(name=name, weight=weight, unpaid=estimate.sum(), by_origin=estimate.tolist(), **fields)

    rows = [
        weighed(
            position,
            own.recipe.name,
            se=ingredients.errors[position],
            model=_model(own.recipe),
            warnings=list(dict.fromkeys(warning.code for warning in own.fit.warnings)),
        )
        for position, own in enumerate(ingredients.projections)
    ]
    if weighing.weights[-1]:
        rows.append(weighed(-1, "case_reserves"))
    rows += [
        Ingredient(name=recipe.name, weight=0, model=_model(recipe), refusal=refusal.detail)
        for recipe, refusal in ingredients.refused
    ]
    return CalibratedReport(
        method="calibrated",
        parameters=[Parameter(name=name, value=value) for name, value in asdict(constants).items()],
        ingredients=rows,
        spread=Spread(
            scale=float(factor.spread),
            cov=float(factor.variance**0.5),
            error=float(weighing.error),
            disagreement=float(weighing.disagreement),
        ),
        paid_share=ingredients.paid_share if ingredients.incurred else None,
        tail=tail,
    )


def _model(recipe: Recipe) -> dict[str, Any]:
    return recipe.model.model_dump(exclude_defaults=True) | {"source": recipe.source}
