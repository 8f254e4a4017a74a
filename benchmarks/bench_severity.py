"""Fitting censored claims, from JSON to parameters and their covariance, against scipy's fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.timing import Row, analysis, medians
from engine.distributions.claims import ClaimData
from engine.severity.families import FAMILIES
from engine.severity.fitting import Fitter
from engine.severity.likelihood import Evidence
from engine.severity.report import likeliest

LIMIT = 200_000
MODELS = {"pareto": stats.lomax(1.5, scale=25_000), "lognormal": stats.lognorm(2, scale=np.exp(9))}


def claims(family, count):
    return {"amount": np.minimum(MODELS[family].rvs(count, np.random.default_rng(1)), LIMIT).tolist(), "limit": LIMIT}


def fit(family, data):
    checked = ClaimData.model_validate(data).checked()
    return likeliest(Fitter(Evidence.of(checked.rising(checked.count > 0))).fit(FAMILIES[family], {}))


def whole_run(family, data):
    return analysis({"kind": "severity", "claims": data, "families": [family]})


def against_scipy(family) -> Iterator[Row]:
    data, reference = claims(family, 100_000), MODELS[family].dist
    amounts = np.array(data["amount"])
    theirs = partial(reference.fit, stats.CensoredData.right_censored(amounts, amounts >= LIMIT), floc=0)
    times = medians({"fit": partial(fit, family, data), "run": whole_run(family, data), "scipy": theirs})
    detail = f"{times['fit']:.3f} s against {times['scipy']:.2f} s"
    yield Row(f"{family}, 100,000 claims: times as fast as scipy", times["scipy"] / times["fit"], detail, at_least=10)
    yield Row("  the whole run, with its tests and pricing", times["scipy"] / times["run"], f"{times['run']:.3f} s")

    fitted = reference(*theirs())
    gain = (
        fit(family, data).log_likelihood - np.where(amounts < LIMIT, fitted.logpdf(amounts), fitted.logsf(LIMIT)).sum()
    )
    yield Row("  log-likelihood above scipy's, to 6 decimals", round(gain, 6) + 0.0, f"{gain:.2g}", at_least=0)


def rows() -> Iterator[Row]:
    for family in MODELS:
        yield from against_scipy(family)
        times = medians({str(count): whole_run(family, claims(family, count)) for count in (10**5, 10**6)}, rounds=3)
        growth, detail = times["1000000"] / times["100000"] / 10, f"{times['1000000']:.2f} s"
        yield Row("  a run's time per claim at a million, over that at 100,000", growth, detail, at_most=1.25)
