"""the GLM bootstrap against a loop of statsmodels refits, and its parameter search"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import statsmodels.api as sm

from benchmarks.timing import Row, analysis, medians
from benchmarks.triangles import TAYLOR_ASHE, reserve, synthetic
from engine.context import Context
from engine.kinds import REQUESTS

OURS, THEIRS = 10_000, 300
YEARS, AGES = TAYLOR_ASHE["origins"], TAYLOR_ASHE["ages"]
TABLE_5_2 = {
    "method": "glm_bootstrap",
    "origin_groups": [YEARS[:1], YEARS[1:3], YEARS[3:6], YEARS[6:7], YEARS[7:]],
    "development_trends": [[24], [60], AGES[5:]],
}


def statsmodels_loop(point: float) -> Callable[[], object]:
    """The same bootstrap without its tables. Each refit starts from the data's own parameters."""
    origin, age = np.indices((10, 10)).reshape(2, -1)
    levels = np.eye(5)[np.searchsorted([1, 3, 6, 7], origin, side="right")]
    design, past = np.column_stack([levels, age >= 1, age >= 4, np.maximum(age - 4, 0)]), origin + age < 10
    known, ahead = design[past], design[~past]
    amounts = np.concatenate([np.diff(row, prepend=0) for row in TAYLOR_ASHE["paid"]])
    fit = sm.GLM(amounts, known, family=sm.families.Poisson()).fit(scale="X2")
    np.testing.assert_allclose(fit.predict(ahead).sum(), point, rtol=1e-7)
    pool = fit.resid_pearson / np.sqrt(1 - fit.get_hat_matrix_diag())

    def loop() -> list[float]:
        rng, totals = np.random.default_rng(1), []
        with warnings.catch_warnings(action="ignore"):
            for _ in range(THEIRS):
                # statsmodels cannot take the rare negative amount.
                resampled = np.maximum(fit.mu + rng.choice(pool, len(pool)) * np.sqrt(fit.mu), 0)
                refit = sm.GLM(resampled, known, family=sm.families.Poisson()).fit(start_params=fit.params)
                totals.append(rng.gamma(np.exp(ahead @ refit.params) / fit.scale, fit.scale).sum())
        return totals

    return loop


def rows() -> Iterator[Row]:
    request = reserve(TAYLOR_ASHE, OURS, **TABLE_5_2)
    point = REQUESTS.validate_python(request).run(Context()).headline.figures["point"]
    took = medians({"ours": analysis(request), "theirs": statsmodels_loop(point)})
    ours, theirs = took["ours"] / OURS, took["theirs"] / THEIRS
    detail = f"{ours * 1e6:.1f} against {theirs * 1e6:,.0f} microseconds an iteration"
    yield Row("8-parameter GLM bootstrap, times a statsmodels loop's speed", theirs / ours, detail, at_least=100)

    searched = reserve(synthetic(40), 1000, method="glm_bootstrap", parameter_search={})
    took = medians({"searched": analysis(searched)}, rounds=3)
    yield Row("GLM parameter search, 40 by 40, with 1,000 iterations, seconds", took["searched"])
