"""The figures that pricing needs, each with an interval by the delta method or by profile likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from engine.distributions.claims import Claims, Positive
from engine.schema import LARGEST_AMOUNT, Array, Options, number, numbers
from engine.severity.curves import Severity, Uncertain
from engine.severity.result import Estimate, LayerCost, Limited, Prices, Quantile, TailProbability
from engine.summary import Percentile, Summary

MOST_DEFAULT_LIMITS = 15

NotNegative = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Amounts = Annotated[list[Positive], Field(min_length=1, max_length=100)]
Estimates = Array
"""Axes (field, figure). The fields are the value, its standard error, and the lower and upper bounds."""


class Layer(Options):
    attachment: NotNegative
    width: Positive | None = None
    """Null is unlimited."""


class Pricing(Options):
    limits: Amounts | None = None
    """Where to give limited moments and increased limits factors. By default, up to 15 round amounts from the median to
    twice the largest claim."""
    basic_limit: Positive | None = None
    """The limit whose factor is 1. By default the lowest of `limits`."""
    amounts: Amounts | None = None
    """Where to give the chance of a larger claim. By default at `limits`."""
    layers: list[Layer] | None = Field(default=None, max_length=100)
    """The layers to price, each as `{attachment, width}`, a null width being unlimited. By default, from each limit to
    the next."""
    given_above: NotNegative | None = None
    """Prices are for a claim above this, by default the lowest truncation point. 0 is from the ground up, which for
    truncated claims is an extrapolation."""

    def schedule(self, claims: Claims, percentiles: list[float], confidence: float) -> "Schedule":
        limits = np.array(self.limits) if self.limits else _round_limits(claims)
        rising = np.unique(limits)
        attachments, widths = rising[:-1], np.diff(rising)
        if self.layers is not None:
            attachments = np.array([layer.attachment for layer in self.layers])
            widths = np.array([layer.width or np.inf for layer in self.layers])
        amounts = np.array(self.amounts) if self.amounts else limits
        basic = self.basic_limit or float(rising[0])
        return Schedule(limits, basic, amounts, attachments, widths, np.array(percentiles), confidence)


@dataclass(frozen=True)
class Figure:
    """Values, and the range that they and their intervals cannot leave."""

    values: Array
    least: Array | float = 0.0
    most: Array | float = np.inf
    needs: Array | float = 0
    """The order of the unlimited moment that each depends on."""


@dataclass(frozen=True)
class Schedule:
    limits: Array
    basic_limit: float
    amounts: Array
    attachments: Array
    widths: Array
    levels: Array
    confidence: float

    @property
    def z(self) -> float:
        return -float(special.ndtri((1 - self.confidence) / 2))

    def price(
        self,
        model: Uncertain,
        tick: Callable[[], None],
        smooth_above: float = 0,
        slices: Sequence[tuple[Uncertain, float]] = (),
    ) -> Prices:
        """Quantiles up to `smooth_above` are claims themselves, and have no interval.

        With `slices` of a profile likelihood, and the standard errors left to each, the intervals span theirs.
        """
        with np.errstate(all="ignore"):
            figures, found = self._estimated(model, 0 if slices else self.z, tick, smooth_above)
            if slices:
                others = [self._estimated(*each, tick, smooth_above)[1] for each in slices]
                found = {
                    name: _spanning(figures[name], it, [own[name] for own in others]) for name, it in found.items()
                }
            estimates = {
                name: [Estimate(value=v, se=se, lower=low, upper=high) for v, se, low, high in numbers(rows.T)]
                for name, rows in found.items()
            }
            return self._prices(model.centre, figures["quantile"].values, estimates)

    def _estimated(
        self, model: Uncertain, z: float, tick: Callable[[], None], smooth_above: float
    ) -> tuple[dict[str, Figure], dict[str, Estimates]]:
        figures = self._figures(model.centre)
        variances = {name: np.zeros_like(figure.values) for name, figure in figures.items()}
        for *sides, distance in model.neighbours:
            tick()
            ahead, behind = map(self._figures, sides)
            for name in figures:
                variances[name] += ((ahead[name].values - behind[name].values) / distance) ** 2
        variances["quantile"][figures["quantile"].values <= smooth_above] = np.nan
        index, spread = model.centre.tail_index, np.sqrt(variances["tail_index"][0])
        safe_order = index * np.exp(-z * spread / index) if z and index < np.inf else index
        return figures, {name: _estimates(figure, variances[name], z, safe_order) for name, figure in figures.items()}

    def _figures(self, severity: Severity) -> dict[str, Figure]:
        caps = np.append(self.limits, [self.basic_limit, np.inf])
        first, second = (severity.area(np.zeros_like(caps), caps, order) for order in (1, 2))
        reach = severity.survival(self.attachments)
        cost = severity.area(self.attachments, self.attachments + self.widths)
        proportion, unlimited = self.limits / self.basic_limit, np.isinf(self.widths) * 1.0
        return {
            "tail_index": Figure(np.array([severity.tail_index])),
            "mean": Figure(first[-1:], severity.floor, needs=1),
            "sd": Figure(np.sqrt(np.maximum(second[-1:] - first[-1:] ** 2, 0)), needs=2),
            "quantile": Figure(severity.quantiles(self.levels), severity.floor),
            "tail": Figure(severity.survival(self.amounts), most=1),
            "limited_mean": Figure(first[:-2], most=self.limits),
            "second_moment": Figure(second[:-2], most=self.limits**2),
            "factor": Figure(first[:-2] / first[-2], np.minimum(proportion, 1), np.maximum(proportion, 1)),
            "reach": Figure(reach, most=1),
            "cost": Figure(cost, most=self.widths, needs=unlimited),
            "severity": Figure(cost / reach, most=self.widths, needs=unlimited),
        }

    def _prices(self, severity: Severity, quantiles: Array, found: dict[str, list[Estimate]]) -> Prices:
        [mean], [sd] = found["mean"], found["sd"]
        limits = zip(self.limits, found["limited_mean"], found["second_moment"], found["factor"], strict=True)
        layers = zip(self.attachments, self.widths, found["reach"], found["cost"], found["severity"], strict=True)
        tails = zip(self.amounts, found["tail"], strict=True)
        return Prices(
            given_above=severity.floor,
            basic_limit=self.basic_limit,
            distribution=self._summary(severity, quantiles, mean.value, sd.value),
            mean=mean,
            sd=sd,
            quantiles=[Quantile(p=p, amount=amount) for p, amount in zip(self.levels, found["quantile"], strict=True)],
            tail_probabilities=[TailProbability(amount=amount, probability=chance) for amount, chance in tails],
            limits=[Limited(limit=c, mean=m, second_moment=s, factor=f) for c, m, s, f in limits],
            layers=[
                LayerCost(attachment=a, width=number(w), probability=p, cost=c, severity=s) for a, w, p, c, s in layers
            ],
        )

    def _summary(self, severity: Severity, values: Array, mean: float | None, sd: float | None) -> Summary:
        tvars = values + severity.area(values, np.full_like(values, np.inf)) / (1 - self.levels)
        rows = zip(self.levels, values, tvars, strict=True)
        points = [Percentile(p=p, value=value, tvar=number(tvar)) for p, value, tvar in rows if np.isfinite(value)]
        cov = sd / mean if mean and sd is not None else None
        return Summary(mean=mean, sd=sd, cov=cov, min=None, max=None, percentiles=points)


def _estimates(figure: Figure, variance: Array, z: float, safe_order: float) -> Estimates:
    """Normal intervals for the log of a figure, or for its log-odds if it is bounded on both sides.

    There is none for a moment that does not exist at the lower end of the tail index's own interval.
    """
    values = np.clip(figure.values, figure.least, figure.most)
    se = np.where(figure.needs < safe_order, np.sqrt(variance), np.nan)
    gap, room = values - figure.least, figure.most - values
    stretch = np.exp(np.minimum(z * se * (1 / gap + 1 / room), 600) * np.array([[-1], [1]]))
    between = (figure.most - figure.least) / (1 + room / (gap * stretch))
    ends = figure.least + np.where(np.isinf(room), gap * stretch, between)
    # A figure at the end of its range has only rounding error for a standard error.
    pinned = (np.minimum(gap, room) <= 1e-9 * values) & np.isfinite(se)
    lower, upper = np.where(pinned, values, ends)
    return np.array([values, np.where(pinned, 0, se), lower, upper])


def _spanning(figure: Figure, own: Estimates, slices: Sequence[Estimates]) -> Estimates:
    """A moment that may not exist in some slice has no interval."""
    values, se = own[:2]
    lowers, uppers = np.array(slices)[:, 2:].swapaxes(0, 1)
    is_open = (np.isnan(uppers).any(axis=0) & (np.asarray(figure.needs) > 0)) | np.isnan(uppers).all(axis=0)
    rest = [se, np.fmin(np.fmin.reduce(lowers), values), np.fmax(np.fmax.reduce(uppers), values)]
    return np.vstack([values, np.where(is_open, np.nan, rest)])


def _round_limits(claims: Claims) -> Array:
    """1, 2.5 and 5 times powers of ten, from above the median to the first beyond twice the largest claim."""
    amounts = np.where(np.isfinite(claims.upper), claims.upper, claims.lower)
    median = amounts[claims.count.cumsum().searchsorted(claims.total / 2)]  # the claims are in order
    ladder = np.array([float(f"{digits}e{power}") for power in range(-16, 26) for digits in (1, 2.5, 5)])
    return ladder[ladder.searchsorted(median, "right") : ladder.searchsorted(2 * amounts.max()) + 1][
        -MOST_DEFAULT_LIMITS:
    ]
