"""each ODP option's time over the plain run's, at 10 by 10 with 100,000 iterations"""

from collections.abc import Iterator
from typing import Any

from benchmarks.timing import Row, analysis, medians
from benchmarks.triangles import TAYLOR_ASHE, reserve, synthetic

GROUPS = [[12, 24, 36], [48, 60, 72, 84], [96, 108, 120]]
DATA = TAYLOR_ASHE | {"exposure": [7e6 + 1e5 * origin for origin in range(10)]}
PRIOR = {"type": "bornhuetter_ferguson", "loss_ratio": 0.75, "cov": 0.1, "base": "exposure"}
OPTIONS: dict[str, dict[str, Any]] = {
    "mirrored gamma and both floors": {"negative_values": {"gamma": "mirrored", "past_floor": 0, "future_floor": 0}},
    "extreme limit": {"negative_values": {"extreme_limit": 0.4}},
    "latest periods, outliers, selected factors": {
        "latest_periods": 5,
        "outliers": [{"origin": "2009", "age": 48}],
        "selected_factors": [3.4, *[None] * 8],
    },
    "hetero by scale": {"hetero": {"groups": GROUPS}},
    "hetero by strata": {"hetero": {"groups": GROUPS, "adjustment": "stratified"}},
    "exposure adjustment": {"exposure_adjustment": True},
    "tail factor": {"tail": {"type": "factor", "factor": 1.05, "sd": 0.02}},
    "tail curve": {"tail": {"type": "curve"}},
    **{f"{name} residuals": {"residual_distribution": name} for name in ("normal", "student_t", "gamma")},
    "Bornhuetter-Ferguson, random prior": {"projection": PRIOR},
    "Cape Cod": {"projection": {"type": "cape_cod", "decay": 0.75, "base": "exposure"}},
}


def rows() -> Iterator[Row]:
    requests = {name: reserve(DATA, 100_000, **model) for name, model in ({"plain": {}} | OPTIONS).items()}
    requests["partial last diagonal"] = reserve(DATA | {"last_diagonal_months": 6}, 100_000)
    alone = {name: analysis(request, tries_fixes=False) for name, request in requests.items()}
    took = medians(alone | {"tried": analysis(requests["latest periods, outliers, selected factors"])})
    plain = took.pop("plain")
    yield Row("an outlier, with the trial of the GLM that its warning proposes", took.pop("tried") / plain)
    yield from (Row(name, seconds / plain, at_most=2) for name, seconds in took.items())

    wide = synthetic(40)
    searched = reserve(wide, 10_000, hetero={"groups": "auto"})
    took = medians({"plain": analysis(reserve(wide, 10_000)), "searched": analysis(searched)})
    yield Row(
        "hetero search, 40 by 40, 10,000 iterations", took["searched"] / took["plain"], f"{took['searched']:.2f} s"
    )
