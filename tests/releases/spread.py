"""A seeded spread of requests, over many shapes of data and combinations of options."""

import json
import random
from collections import defaultdict

import numpy as np

from tests.support import EXAMPLES, MW2008, RAA, TAYLOR_ASHE
from tests.truth import generators, methods

RESERVES, PORTFOLIOS, BACKTESTS, OTHERS = 320, 16, 6, 8


def requests():
    """By name: every example, and then the spread."""
    examples = {path.name: {"seed": 1} | json.loads(path.read_text()) for path in sorted(EXAMPLES.glob("*.json"))}
    rng = random.Random(0)
    drawn = [
        *(_reserve(rng) for _ in range(RESERVES)),
        *(_portfolio(rng) for _ in range(PORTFOLIOS)),
        *(_backtest(rng) for _ in range(BACKTESTS)),
        *(examples[name] | _some(rng, options, 0.5) for name, options in OTHER_KINDS.items() for _ in range(OTHERS)),
    ]
    # What was added later comes last, so that the earlier requests stay as they were.
    drawn += [*_each_option(), *(request | {"sampler": "fast"} for request in drawn[: RESERVES + PORTFOLIOS : 14])]
    drawn += [examples["aggregate.json"] | options for options in AGGREGATE_OPTIONS]
    return examples | {f"{request['kind']} {k}": request | {"seed": k} for k, request in enumerate(drawn)}


def _each_option():
    """Each value that the truth harness tries, once, on the methods that take it in turn; and each method plain."""
    takers = defaultdict(list)
    for method in methods.METHODS:
        for model in methods.singles(method):
            takers[methods.described(model)].append(model)
    models = [*takers.pop("plain"), *(each[k % len(each)] for k, each in enumerate(takers.values()))]
    data = _book(10, 10, seed=4)
    return [{"kind": "reserve", "iterations": 200, "data": data, "model": generators.completed(it)} for it in models]


def _book(origins, ages, step=12, first_age=None, seed=0, **fields):
    rng, first_age = np.random.default_rng(seed), first_age or step
    months = first_age + step * np.arange(ages)
    premium = 2000 * 1.04 ** np.arange(origins)

    def rows(mean_lag, scale):
        means = 0.7 * np.outer(premium, np.diff(1 - np.exp(-months / mean_lag), prepend=0))
        amounts = (scale * rng.gamma(means / scale)).cumsum(axis=1).round(2).tolist()
        return [row[: 1 + (origins - 1 - i) * 12 // step] for i, row in enumerate(amounts)]

    return {
        "origins": [str(2001 + i) for i in range(origins)],
        "ages": months.tolist(),
        "basis": "cumulative",
        "paid": rows(30, 2),
        "incurred": rows(14, 1),
        "premium": premium.round().tolist(),
        "exposure": (premium / 20).round().tolist(),
    } | fields


def _with_gap(data):
    rows = [list(row) for row in data["paid"]]
    rows[1][2] = None
    return data | {"paid": rows}


def _with_volume(data):
    level = 1.5 * max(row[-1] for row in data["paid"])
    return data | {"premium": [level] * len(data["origins"]), "exposure": [100.0] * len(data["origins"])}


YEARLY = [_book(8, 8), _book(10, 10, seed=1), _with_gap(_book(8, 8, seed=2)), _book(11, 7, seed=3)]
DATA = [
    *YEARLY,
    *YEARLY,
    *map(_with_volume, (TAYLOR_ASHE, RAA, MW2008)),
    _book(5, 17, step=3, seed=4),
    _book(8, 8, first_age=9, seed=5),
    _book(8, 8, first_age=24, seed=6),
    _book(8, 8, seed=7, last_diagonal_months=6),
    _book(8, 8, first_age=6, seed=8, unearned_exposure="include"),
]
TAILS = [
    {"type": "factor", "factor": 1.05},
    {"type": "factor", "factor": 1.1, "sd": 0.02, "decay": 0.7, "years": 8},
    {"type": "curve"},
    {"type": "curve", "curve": "inverse_power", "years": 10},
]
PROJECTIONS = [
    {"type": "bornhuetter_ferguson", "loss_ratio": 0.7},
    {"type": "bornhuetter_ferguson", "loss_ratio": 0.65, "cov": 0.1, "correlation": 0.5},
    {"type": "cape_cod"},
    {"type": "cape_cod", "decay": 0.75, "trend": 0.03},
]
RISK = {
    "discount": [{"rate": 0.03}, {"curve": [{"years": 1, "rate": 0.02}, {"years": 5, "rate": 0.04}]}],
    "one_year": [True],
    "risk_margin": [{}, {"measure": "tvar", "p": 0.99}],
    "risk_adjustment": [{}, {"measure": "tvar", "allocation": "co_tvar"}],
    "booked": [5000.0],
}
OTHER_KINDS = {
    "severity.json": {"confidence": [0.9], "p_value_iterations": [5], "families": [["lognormal", "weibull"]]},
    "trend.json": {"method": ["bootstrap", "normal"], "mesh_size": [300], "years_apart": [2.0], "confidence": [0.9]},
    "convolution.json": {"mesh_size": [100, 300], "epsilon": [1e-12]},
    "predictive.json": {"family": ["normal"], "theta": [1.0, 2.0]},
}
AGGREGATE_OPTIONS = [{"parameter_uncertainty": False}, {"scenarios": 64, "gross_and_net": False}]


def _some(rng, options, chance=0.2):
    return {name: rng.choice(values) for name, values in options.items() if rng.random() < chance}


def _options(data):
    """By method, the values that each option may take on this data."""
    origins, ages = data["origins"], data["ages"]
    cell = {"origin": origins[2], "age": ages[2]}
    shared = {"systemic_risk": [{"log_sd": 0.1}], "latest_periods": [3, 5], "outliers": [[cell]]}
    selections = {"selected_factors": [[None] * (len(ages) - 3) + [1.02, 1.01]], "tail": TAILS}
    groups = [ages[:2], ages[2:]]
    bootstrap = {
        "residuals": ["scaled"],
        "keep_zero_residuals": [True],
        "centre_residuals": [True],
        "residual_distribution": ["normal", "student_t", "gamma"],
        "hetero": [{"groups": groups, "adjustment": way} for way in ("scale", "variance", "stratified")],
        "negative_values": [{"gamma": "mirrored"}, {"past_floor": 0}, {"future_floor": 0}, {"extreme_limit": 3}],
        "exposure_adjustment": [True],
    }
    design = {
        "origin_groups": [[origins[:2], origins[2:]]],
        "development_trends": [[ages[1:2], ages[2:]]],
        "future_calendar_trend": [0.02],
        "variance_power": [0, 1.5, 2],
    }
    hayne = {
        "structure": ["cape_cod", "chain_ladder", "hoerl", "wright"],
        "variance_power": [0.5],
        "parameter_uncertainty": [False],
        "exposure_cov": [0.05],
    }
    kreps = {"uncertainty": ["none", "approximate"], "theta": [2.0], "sample_size": [8], "deviate_cap": [5.0]}
    return {
        "odp_bootstrap": shared | selections | bootstrap | {"projection": PROJECTIONS},
        "glm_bootstrap": shared | selections | bootstrap | design,
        "mack": shared | selections | {"last_sigma": ["log_linear", 0.1], "distribution": ["normal"]},
        "hayne": shared | hayne,
        "kreps": shared | kreps,
        "calibrated": {"systemic_risk": shared["systemic_risk"], "tail": TAILS},
    }


def _single(rng, data):
    method, options = rng.choices(list(_options(data).items()), weights=[6, 3, 3, 2, 2, 1])[0]
    model = {"method": method} | _some(rng, options)
    if method != "calibrated" and "incurred" in data and rng.random() < 0.3:
        model |= {"source": "incurred"} | _some(rng, {"conversion": ["scaled"]})
    return model


def _model(rng, data):
    if rng.random() > 0.1:
        return _single(rng, data)
    rising = np.linspace(0, 1, len(data["origins"]))
    weights = rng.choice([(0.6, 0.4), (rising.tolist(), (1 - rising).tolist())])
    members = [{"name": f"m{k}", "weight": weight, "model": _single(rng, data)} for k, weight in enumerate(weights)]
    combination = rng.choice(["mixture", "mixture_by_iteration", "weighted_average"])
    return {"method": "blend", "combination": combination, "models": members}


def _reserve(rng):
    data = rng.choice(DATA)
    shifts = [{"type": way, "to": "point_estimate"} for way in ("additive", "multiplicative")]
    options = _some(rng, RISK | {"shift": shifts}, 0.15)
    return {"kind": "reserve", "iterations": 400, "data": data, "model": _model(rng, data)} | options


def _portfolio(rng):
    books = [_book(8, 8, seed=rng.randrange(100)) for _ in range(3)]
    segments = [{"name": f"line {k}", "data": data, "model": _single(rng, data)} for k, data in enumerate(books)]
    correlations = [{"type": way, "matrix": 0.3} for way in ("iman_conover", "normal_copula", "t_copula")]
    correlation = rng.choice([*correlations, {"type": "location_mapping"}, None])
    if correlation == {"type": "location_mapping"}:
        segments = [segment | {"model": {"method": "odp_bootstrap"}} for segment in segments]
    request = {"kind": "portfolio", "iterations": 400, "segments": segments, "correlation": correlation}
    return request | _some(rng, RISK, 0.15)


def _backtest(rng):
    models = [{"name": method, "model": {"method": method}} for method in rng.sample(list(_options(YEARLY[0])), 2)]
    triangles = [{"name": f"book {k}", "data": data} for k, data in enumerate(YEARLY)]
    return {"kind": "backtest", "iterations": 200, "models": models, "triangles": triangles, "cuts": [{"diagonals": 2}]}
