"""Monthly triangles of any size, with every method and the options that allocate most."""

import numpy as np

TAIL = {"type": "factor", "factor": 1.05}


def monthly_book(side):
    rng = np.random.default_rng(side)
    premium, reached = 1e9 * rng.uniform(0.9, 1.1, side), np.arange(1, side + 1) / side

    def rows(mean_lag):
        means = 0.7 * np.outer(premium, np.diff(1 - np.exp(-reached / mean_lag), prepend=0))
        amounts = (5000 * rng.gamma(means / 5000)).cumsum(axis=1).round()
        return [row[: side - origin].tolist() for origin, row in enumerate(amounts)]

    return {
        "origins": [f"{1970 + month // 12}-{month % 12 + 1:02}" for month in range(side)],
        "origin_months": 1,
        "ages": list(range(1, side + 1)),
        "basis": "cumulative",
        "paid": rows(0.3),
        "incurred": rows(0.2),
        "premium": premium.tolist(),
        "exposure": (premium / 1e5).tolist(),
    }


def hungry_requests(side, iterations):
    """By name. At 600 by 600, the long tails and the extra iterations and percentiles are near the most accepted."""

    def tail(years):
        return {"tail": TAIL | {"years": max(years * side // 600, 1), "decay": 0.95}}

    data = monthly_book(side)
    origins, ages = data["origins"], data["ages"]
    slipped = [list(row) for row in data["paid"]]
    slipped[side // 2][side // 4] *= 1000
    odp = {"method": "odp_bootstrap"}
    glm = {"method": "glm_bootstrap", "origin_groups": [origins[i : i + 6] for i in range(0, side, 6)]}
    members = [{"name": name, "weight": 0.5, "model": {"method": name}} for name in ("odp_bootstrap", "mack")]
    blend = {"method": "blend", "models": members}
    risk = {"one_year": True, "discount": {"rate": 0.02}, "risk_margin": {}, "risk_adjustment": {}}
    incurred = {"method": "mack", "source": "incurred"}
    inflation = {"future": 0.02, "index": [100 + month / 10 for month in range(side)]}
    hetero = {"groups": [ages[: side // 2], ages[side // 2 :]]}
    cases = {
        **{name: {"model": {"method": name}} for name in ("odp_bootstrap", "mack", "calibrated", "hayne", "kreps")},
        **{name: {"model": {"method": name}} for name in ("munich", "clark")},
        "glm_bootstrap": {"model": glm},
        "blend": {"model": blend},
        "GLM with a calendar trend": {"model": glm | {"calendar_trends": [origins[side // 2 :]]}},
        "GLM with a variance power of 1.5": {"model": glm | {"variance_power": 1.5}},
        "Hayne's Cape Cod": {"model": {"method": "hayne", "structure": "cape_cod"}},
        "ODP of incurred, with hetero groups and a tail": {
            "model": odp | {"source": "incurred", "hetero": hetero, "tail": TAIL}
        },
        "ODP with inflation, systemic risk and a shift": {
            "model": odp | {"inflation": inflation, "systemic_risk": {"log_sd": 0.1}},
            "shift": {"type": "additive", "to": "point_estimate"},
        },
        "ODP with a long tail": {"model": odp | tail(45)},
        "ODP with the longest tail": {"model": odp | tail(100)},
        "Mack of incurred, with a long tail": {"model": incurred | tail(20)},
        "Mack of incurred, with the longest tail": {"model": incurred | tail(100)},
        "Mack with more iterations": {"model": {"method": "mack"}, "iterations": 5 * iterations // 2},
        "Mack with 40 percentiles": {"model": {"method": "mack"}, "percentiles": [k / 41 for k in range(1, 41)]},
        "blend by weighted average": {"model": blend | {"combination": "weighted_average"}},
        **{f"{name} over one year": {"model": {"method": name}} | risk for name in ("odp_bootstrap", "mack")},
        "calibrated over one year, with a tail": {"model": {"method": "calibrated", "tail": TAIL}} | risk,
        "ODP with a slip, whose fixes are tried": {"model": odp, "data": data | {"paid": slipped}},
        "calibrated with a slip": {"data": data | {"paid": slipped}},
    }
    common = {"kind": "reserve", "seed": 1, "iterations": iterations, "data": data}
    # Ranking a bootstrap's link ratios is slow and takes little memory, so only its plain case does it.
    unranked = {"diagnostics": {"influential_ratios": 0}}
    return {name: common | case | ({} if name == "odp_bootstrap" else unranked) for name, case in cases.items()}
