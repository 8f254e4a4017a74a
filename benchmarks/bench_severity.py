"""Whole severity runs on censored claims, against scipy's fit alone."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.timing import Row, analysis, medians

LIMIT = 200_000
MODELS = {"pareto": stats.lomax(1.5, scale=25_000), "lognormal": stats.lognorm(2, scale=np.exp(9))}


def claims(family, count):
    return np.minimum(MODELS[family].rvs(count, np.random.default_rng(1)), LIMIT)


def ours(family, amounts):
    return analysis({"kind": "severity", "claims": {"amount": amounts.tolist(), "limit": LIMIT}, "families": [family]})


def against_scipy(family) -> Iterator[Row]:
    amounts, reference = claims(family, 100_000), MODELS[family].dist
    censored = stats.CensoredData.right_censored(amounts, amounts >= LIMIT)
    contenders = {"ours": ours(family, amounts), "scipy": lambda: reference.fit(censored, floc=0)}
    times = medians(contenders, rounds=3)
    detail = f"{times['ours']:.3f} s against {times['scipy']:.2f} s"
    yield Row(f"{family}, 100,000 claims: times as fast as scipy", times["scipy"] / times["ours"], detail, at_least=10)

    fitted = reference(*contenders["scipy"]())
    theirs = np.where(amounts < LIMIT, fitted.logpdf(amounts), fitted.logsf(LIMIT)).sum()
    gain = contenders["ours"]().result.fits[0].log_likelihood - theirs
    yield Row(f"{family}: log-likelihood above scipy's, to 6 decimals", round(gain, 6) + 0.0, f"{gain:.2g}", at_least=0)


def rows() -> Iterator[Row]:
    for family in MODELS:
        yield from against_scipy(family)
        times = medians({str(count): ours(family, claims(family, count)) for count in (100_000, 1_000_000)}, rounds=3)
        growth, detail = times["1000000"] / times["100000"] / 10, f"{times['1000000']:.2f} s"
        yield Row(f"{family}: time per claim at a million over that at 100,000", growth, detail, at_most=1.25)
