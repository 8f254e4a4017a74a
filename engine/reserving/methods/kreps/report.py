"""The `fit` of a Kreps result."""

from collections.abc import Sequence

import numpy as np

from engine.reserving.development.factors import Factor
from engine.reserving.development.patterns import Developed, developed_by_age
from engine.reserving.development.ratios import step_name
from engine.reserving.development.tail import TailReport
from engine.reserving.methods.kreps.deviates import Uncertainty
from engine.reserving.methods.kreps.model import TREATMENTS, KrepsModel
from engine.reserving.model import FitReport, Simulated
from engine.schema import Array, Output, Parameter, number
from engine.summary import Summary


class KrepsFactor(Factor):
    """`value` is the median factor, exp(mu)."""

    mu: float
    sigma: float
    ratios: int
    sample_size: int
    degrees_of_freedom: float


class Exceedance(Output):
    amount: float
    probability: float
    """That the total unpaid is above the amount."""
    mc_error: float


class Treatment(Output):
    uncertainty: Uncertainty
    unpaid: Summary
    exceedance: list[Exceedance]


class Moments(Output):
    mean: float | None
    sd: float | None


class OriginMoments(Moments):
    origin: str


class PlugIn(Output):
    total: Moments
    by_origin: list[OriginMoments]


class KrepsReport(FitReport):
    uncertainty: Uncertainty
    factors: list[KrepsFactor]
    pattern: list[Developed]
    exceedance: list[Exceedance]
    """Of the model's total unpaid, before any shift."""
    treatments: list[Treatment] | None
    """The total unpaid under each treatment. Null with a tail, inflation, systemic risk or the scaled conversion, as is
    `plug_in`."""
    plug_in: PlugIn | None
    """The unpaid without parameter uncertainty, in closed form."""
    tail: TailReport | None = None


def kreps_report(
    model: KrepsModel, amounts: Sequence[float], case_reserves: Array | None, simulated: Simulated
) -> KrepsReport:
    grid, factors, deviates = model.grid, model.factors, model.deviates
    steps = [
        KrepsFactor(
            from_age=grid.ages[j],
            to_age=grid.ages[j + 1],
            value=np.exp(factors.mu[j]) if count or factors.ratios.needed[j] else None,
            mu=factors.mu[j],
            sigma=factors.sigma[j],
            ratios=count,
            sample_size=deviates.sizes[j],
            degrees_of_freedom=deviates.degrees_of_freedom[j],
        )
        for j, count in enumerate(factors.ratios.counts.tolist())
    ]
    return KrepsReport(
        method="kreps",
        uncertainty=model.uncertainty,
        parameters=_parameters(model),
        factors=steps,
        pattern=developed_by_age(grid, factors.shares),
        exceedance=_exceedance(simulated.unpaid.sum(axis=0), amounts),
        treatments=None if case_reserves is None else _treatments(model, amounts, case_reserves.sum(), simulated),
        plug_in=None if case_reserves is None else _plug_in(model, case_reserves),
    )


def _parameters(model: KrepsModel) -> list[Parameter]:
    """The standard errors are the large-sample ones of equation 2.16."""
    factors, sizes = model.factors, model.deviates.sizes
    return [
        Parameter(name=f"{name} {step_name(model.grid, j)}", value=values[j], se=factors.sigma[j] / np.sqrt(k * n))
        for name, values, k in (("mu", factors.mu, 1), ("sigma", factors.sigma, 2))
        for j, n in enumerate(sizes)
    ]


def _exceedance(total: Array, amounts: Sequence[float]) -> list[Exceedance]:
    shares = [np.count_nonzero(total > amount) / len(total) for amount in amounts]
    return [
        Exceedance(amount=amount, probability=share, mc_error=(share * (1 - share) / len(total)) ** 0.5)
        for amount, share in zip(amounts, shares, strict=True)
    ]


def _treatments(
    model: KrepsModel, amounts: Sequence[float], case_reserve: float, simulated: Simulated
) -> list[Treatment]:
    return [
        Treatment(
            uncertainty=treatment,
            unpaid=simulated.summarise(total, model.has_moments(treatment)),
            exceedance=_exceedance(total, amounts),
        )
        for treatment, total in zip(TREATMENTS, simulated.series["treatments"] + case_reserve, strict=True)
    ]


@np.errstate(all="ignore")
def _plug_in(model: KrepsModel, case_reserves: Array) -> PlugIn:
    future, analytic = model.plug_in_moments()
    mean, covariance = case_reserves + model.earned * future, analytic.scaled(model.earned).process
    by_origin = [
        OriginMoments(origin=origin, mean=number(mean[i]), sd=number(np.sqrt(covariance[i, i])))
        for i, origin in enumerate(model.grid.origins)
    ]
    return PlugIn(total=Moments(mean=number(mean.sum()), sd=number(np.sqrt(covariance.sum()))), by_origin=by_origin)
