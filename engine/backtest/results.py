"""The shape of a back-test's result."""

from typing import Literal

from pydantic import Field

from engine.analysis import Result
from engine.schema import Cell, Output


class ModelRefusal(Output):
    model: str
    code: str
    detail: str
    pointer: str
    cells: list[Cell]


class Workings(Output):
    """What a part hands to the whole back-test beyond its scores."""

    widened: list[float]
    """The outcome's percentile under each trial size of systemic risk."""
    distances: list[float | None]
    """The mean absolute difference between this model's draws and each model's."""


class Prediction(Output):
    """One model's forecast of the compared cells."""

    model: str
    point: float
    actual: float | None = None
    """The outcome. In a one-year result it differs by model, as it takes in the model's own reserve a year on."""
    mean: float | None
    sd: float | None
    low: float
    """The 5th percentile."""
    median: float
    high: float
    """The 95th percentile."""
    percentile: float
    """The share of the draws below the outcome."""
    tied: bool
    """Some draws equal the outcome, so its percentile was drawn evenly from among theirs."""
    crps: float | None
    """In the data's unit. Null for a model without a mean."""
    warnings: list[str]
    """The codes of the model's warnings."""
    workings: Workings | None = None


class CaseResult(Output):
    """One triangle at one cut. If the data or the cut is at fault, every model is refused and the rest is null."""

    name: str
    labels: dict[str, str]
    valuation: str | None = None
    cells: int | None = None
    """How many cells were compared."""
    actual: float | None = None
    chain_ladder: float | None = None
    """The paid chain ladder's forecast of those cells, which CRPS is divided by. Null unless it is positive."""
    predictions: list[Prediction]
    refusals: list[ModelRefusal]
    pieces: list["CaseResult"] = Field(default_factory=list)
    """One for each origin, period or one-year result that `also` asks for. Its one label says which."""

    def relative_crps(self, model: str) -> float | None:
        own = self.prediction(model)
        return own.crps / self.chain_ladder if own and own.crps is not None and self.chain_ladder else None

    def prediction(self, model: str) -> Prediction | None:
        return next((prediction for prediction in self.predictions if prediction.model == model), None)


class Band(Output):
    level: float
    """0.9 is the band from the 5th to the 95th percentile."""
    inside: float


class Exceedance(Output):
    p: float
    above: float
    """The share of outcomes above this percentile; ideally 1 - p."""
    se: float
    """Of that share, for a calibrated model on independent cases."""


class PlotPoint(Output):
    expected: float
    observed: float


class Scores(Output):
    """Shares are of the scored cases, and null if there are none."""

    model: str
    scored: int
    refused: int
    refusals: dict[str, int]
    """By code."""
    ks: float | None = None
    """The Kolmogorov-Smirnov distance of the outcomes' percentiles from uniform, from 0 to 1."""
    ks_critical: float | None = None
    """A calibrated model exceeds this one time in twenty, on independent cases."""
    mean_percentile: float | None = None
    """Below 0.5, the model tends to predict too much."""
    outside_5_95: float | None = None
    below_1: float | None = None
    above_99: float | None = None
    crps: float | None = None
    """The mean of CRPS over the chain ladder's forecast. Lower is better."""
    crps_se: float | None = None
    median_crps: float | None = None
    """Unlike the mean, it is not swayed by a case whose chain-ladder forecast is tiny."""
    coverage: list[Band] = Field(default_factory=list)
    exceedances: list[Exceedance] = Field(default_factory=list)
    pp_plot: list[PlotPoint] = Field(default_factory=list)
    """The sorted percentiles against a uniform sample's, thinned to 200 points."""


class Group(Output):
    label: str
    value: str
    scores: list[Scores]


class SystemicEstimate(Output):
    model: str
    log_sd: float | None
    """The `systemic_risk.log_sd` that would have spread the percentiles evenly. Null if no trial size does."""
    low: float | None
    high: float | None
    """With `low`, a 90% interval that takes the cases as independent."""
    ks: float | None
    outside_5_95: float | None
    """With `ks`, the scores at `log_sd`, on the cases that it was estimated from."""


class BlendWeight(Output):
    name: str
    weight: float


class BlendProposal(Output):
    weights: list[BlendWeight]
    """The mixture of the models with the least mean CRPS."""
    cases: int
    crps: float
    """On the cases that chose the weights."""
    held_out_crps: float | None
    """With each triangle scored by weights chosen on others. Null for a single triangle."""


class BacktestResult(Result):
    kind: Literal["backtest"] = "backtest"
    case_count: int
    overall: list[Scores]
    """By model, on every case that it scored."""
    common: list[Scores] | None
    """On the cases that every model scored. Null when that is the same as `overall`."""
    by_label: list[Group]
    by_valuation: list[Group]
    """Empty when all cases share one valuation."""
    by_piece: list[Group] = Field(default_factory=list)
    """What `also` asks for: origins by their age at the cut, the periods after it, and the one-year result."""
    systemic_risk: list[SystemicEstimate]
    blend: BlendProposal | None
    cases: list[CaseResult]
    """Empty for simulated squares."""
