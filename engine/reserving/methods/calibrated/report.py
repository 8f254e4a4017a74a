"""The `fit` of a calibrated result: each ingredient, its weight, and what the spread is made of."""

from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import Field

from engine.reserving.development.tail import TailReport
from engine.reserving.methods.calibrated.assessment import Assessment
from engine.reserving.methods.calibrated.centre import Centre
from engine.reserving.methods.calibrated.ingredients import Recipe
from engine.reserving.methods.calibrated.noise import Noise
from engine.reserving.methods.calibrated.outlook import Outlook
from engine.reserving.methods.calibrated.payments import Payments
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


class Steps(Output):
    """From the ingredients to the mean of the payments up to the last age."""

    projected: float | None
    """The ingredients' weighted mean. Null unless it is positive."""
    anchor: float
    """An estimate from case reserves, recent payments and volume, without development factors."""
    anchor_by_origin: list[float]
    """Before the anchor is held within reach of the projections."""
    anchor_weight: float
    blended: float
    """The weighted geometric mean of those two."""
    drift: float
    """Actual less expected incurred in the last two years, over `blended`."""
    drift_factor: float
    skew_factor: float
    mean: float
    """`blended` times both factors."""
    zero_share: float
    """Of the origins' first three years, those without a payment."""
    chance_of_nothing: float
    chance_of_recoveries: float
    spread_factors: dict[str, float]
    """Their product is the scale, before it is held below its limit."""


class CalibratedReport(FitReport):
    edition: int = 1
    """That of the formulas used."""
    steps: Steps | None = None
    """Null in edition 1."""
    ingredients: list[Ingredient]
    spread: Spread
    paid_share: float | None
    """Paid over incurred at the last age. Null without incurred data."""
    tail: TailReport | None


def calibrated_report(assessment: Assessment, model: Noise | Payments, tail: TailReport | None) -> CalibratedReport:
    centre, outlook = assessment.centre, model.outlook if isinstance(model, Payments) else None
    groups = outlook.constants.items() if outlook else ()
    adjustments = {f"{group}.{name}": value for group, terms in groups for name, value in terms.items()}
    refused = Ingredient(name="paid_chain_ladder", weight=0, refusal=assessment.refusal and assessment.refusal.detail)
    return CalibratedReport(
        method="calibrated",
        edition=2 if outlook else 1,
        parameters=[
            Parameter(name=name, value=value) for name, value in (asdict(assessment.constants) | adjustments).items()
        ],
        ingredients=_ingredients(centre) if centre else [refused],
        steps=outlook and _steps(outlook),
        spread=Spread(
            scale=float(model.factor.spread),
            cov=float(model.factor.variance**0.5),
            error=float(centre.weighing.error) if centre else 0,
            disagreement=float(centre.weighing.disagreement) if centre else 0,
        ),
        paid_share=centre.ingredients.paid_share if centre and centre.ingredients.incurred else None,
        tail=tail,
    )


def _ingredients(centre: Centre) -> list[Ingredient]:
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
    return rows + [
        Ingredient(name=recipe.name, weight=0, model=_model(recipe), refusal=refusal.detail)
        for recipe, refusal in ingredients.refused
    ]


def _steps(outlook: Outlook) -> Steps:
    is_written = not outlook.is_empty
    recoveries, nothing, _ = outlook.chances if is_written else (0, 1, 0)
    return Steps(
        projected=float(outlook.estimate) if outlook.can_project else None,
        anchor=float(outlook.held_anchor * is_written),
        anchor_by_origin=outlook.anchors.tolist(),
        anchor_weight=float(outlook.doubt),
        blended=float(outlook.blended * is_written),
        drift=float(outlook.drift),
        drift_factor=float(outlook.drift_factor),
        skew_factor=float(outlook.skew_factor),
        mean=float(outlook.mean * is_written),
        zero_share=float(outlook.signals.zeros),
        chance_of_nothing=nothing,
        chance_of_recoveries=recoveries,
        spread_factors={name: float(np.exp(term)) for name, term in outlook.spread_terms.items()},
    )


def _model(recipe: Recipe) -> dict[str, Any]:
    return recipe.model.model_dump(exclude_defaults=True) | {"source": recipe.source}
