"""The result of the kind `predictive`. Each figure comes twice: `exact` allows for the sample's size."""

from typing import Literal

from engine.analysis import Result
from engine.schema import Output, Parameter
from engine.summary import Summary

Family = Literal["normal", "lognormal"]


class Comparison(Output):
    exact: float | None
    """Null where it is infinite."""
    plug_in: float | None
    """With the estimates taken as the true parameters."""


class AmountExceedance(Comparison):
    """The probability that the next value is above `amount`."""

    amount: float


class LayerLoss(Output):
    attachment: float
    limit: float | None
    expected_loss: Comparison
    """Per value, whether or not it reaches the layer."""
    attachment_probability: Comparison
    exhaustion_probability: Comparison | None
    """Null for a layer without a limit."""


class PredictiveResult(Result):
    kind: Literal["predictive"] = "predictive"
    family: Family
    sample_size: int
    parameters: list[Parameter]
    """`mu` and `sigma` by maximum likelihood, with their large-sample standard errors."""
    degrees_of_freedom: float
    scale: float
    """The exact value, or its log, is mu plus this times Student's t."""
    exact: Summary
    plug_in: Summary
    exceedance: list[AmountExceedance]
    layers: list[LayerLoss]
