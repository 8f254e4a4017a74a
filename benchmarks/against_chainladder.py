"""Every option and method that Runoff shares with chainladder-python, on that library's sample triangles.

python -m benchmarks.against_chainladder prints both figures, and fails if they differ without an explanation here.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import chainladder as cl
import numpy as np

from engine.context import Context
from engine.kinds import REQUESTS
from engine.refusal import Refusal

SAMPLES = ("genins", "raa", "ukmotor", "abc", "mw2008", "mw2014")
PAIRED_SAMPLES = ("mcl", "usaa")
LOSS_RATIO = 0.7
HORIZON = {"years": 100, "horizon_years": 100}

REASONS = {
    "extremes": "Runoff keeps the extreme ratios in sigma, as it is too small without them. The peer drops them.",
    "bondy": "Runoff fits a line through the logs of the log factors. The peer fits the log factors themselves.",
    "finished": "The peer books the prior less paid at the last age too. Runoff has no cell for that, and warns.",
    "clark": "The two optimisers stop at slightly different points.",
    "bootstrap": "Simulation error, and the peer's own pool of residuals and process noise.",
    "tail error": "Each extrapolates the tail's sigma and standard error in its own way.",
}
# The most that a reason can account for.
BOUNDS = {"clark": 0.001, "bootstrap": 0.04}


@dataclass(frozen=True)
class Comparison:
    name: str
    model: dict[str, Any]
    theirs: Callable[[], Any]
    figure: str = "reserve"
    reason: str = ""
    """A key of `REASONS`, if the two are not meant to agree."""
    tolerance: float = 1e-6


FIGURES: dict[str, Callable[[Any], float]] = {
    "reserve": lambda result: result.point.total.unpaid,
    "open": lambda result: sum(row.unpaid for row in result.point.by_origin[1:]),
    "se": lambda result: result.analytic.total.se,
    "sd": lambda result: result.unpaid.total.sd,
    "omega": lambda result: result.fit.parameters[0].value,
    "theta": lambda result: result.fit.parameters[1].value,
    "paid": lambda result: result.fit.ultimates.total.paid,
    "incurred": lambda result: result.fit.ultimates.total.incurred,
}


def rows(triangle: Any) -> list[list[float]]:
    return [row[~np.isnan(row)].tolist() for row in triangle.values[0, 0]]


def premium(triangle: Any) -> Any:
    """Most samples have none, so each origin's is made up to give a loss ratio near the prior."""
    growth = 1.02 ** np.arange(triangle.shape[2])[:, None]
    level = total(cl.Chainladder().fit(triangle).ultimate_) / growth.sum() / LOSS_RATIO
    volume = triangle.latest_diagonal.copy()
    volume.values = level * growth[None, None]
    return volume


def data_of(paid: Any, incurred: Any = None) -> dict[str, Any]:
    return {
        "origins": [str(year) for year in paid.origin.year],
        "ages": [int(age) for age in paid.development],
        "basis": "cumulative",
        "paid": rows(paid),
        "incurred": None if incurred is None else rows(incurred),
        "premium": premium(paid).values.ravel().tolist(),
    }


def total(figures: Any) -> float:
    return float(np.nansum(figures.values))


def reserve(triangle: Any, *steps: Any) -> float:
    for step in steps:
        triangle = step.fit_transform(triangle)
    return total(cl.Chainladder().fit(triangle).ibnr_)


def mack_error(triangle: Any, *steps: Any) -> float:
    for step in steps:
        triangle = step.fit_transform(triangle)
    return total(cl.MackChainladder().fit(triangle).total_mack_std_err_)


def selections(triangle: Any) -> Iterator[Comparison]:
    years, steps = [str(year) for year in triangle.origin.year], triangle.shape[3] - 1
    by_step = [3 + step % 3 for step in range(steps)]
    shared: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        **{f"{name} average": ({"average": name}, {"average": name}) for name in ("volume", "simple", "regression")},
        "latest 4": ({"latest_periods": 4}, {"n_periods": 4}),
        "latest by step": ({"latest_periods": by_step}, {"n_periods": by_step}),
        "no high or low": ({"exclude": {"highest": 1, "lowest": 1}}, {"drop_high": 1, "drop_low": 1}),
        "no two highest": ({"exclude": {"highest": 2}}, {"drop_high": 2}),
        "one ratio left out": (
            {"weights": [{"origin": years[1], "from_age": 12, "weight": 0}]},
            {"drop": (years[1], 12)},
        ),
        # The peer names the valuation that the ratios start from, and Runoff the period that they end in.
        "a period left out": ({"exclude": {"calendar": [years[-3]]}}, {"drop_valuation": years[-4]}),
    }
    for name, (ours, theirs) in shared.items():
        development = cl.Development(**theirs)
        for method in ("mack", "odp_bootstrap"):
            yield Comparison(f"{method}, {name}", {"method": method} | ours, partial(reserve, triangle, development))
        model, reason = {"method": "mack", "last_sigma": "log_linear"} | ours, "extremes" * ("high" in name)
        yield Comparison(f"mack, {name}", model, partial(mack_error, triangle, development), "se", reason)
    by_macks_rule = partial(mack_error, triangle, cl.Development(sigma_interpolation="mack"))
    yield Comparison("mack, his rule for the last sigma", {"method": "mack"}, by_macks_rule, "se")
    factors = [1 + 0.5**step for step in range(steps)]
    constant = cl.DevelopmentConstant(dict(zip(triangle.development, factors, strict=False)), style="ldf")
    yield Comparison(
        "selected factors", {"method": "mack", "selected_factors": factors}, partial(reserve, triangle, constant)
    )


def tails(triangle: Any) -> Iterator[Comparison]:
    def compared(name: str, ours: dict[str, Any], theirs: Any, reason: str = "") -> Comparison:
        return Comparison(
            f"tail, {name}", {"method": "mack", "tail": ours}, partial(reserve, triangle, theirs), reason=reason
        )

    curve, factor = {"type": "curve"} | HORIZON, {"type": "factor", "factor": 1.05}
    yield compared("a factor", factor, cl.TailConstant(1.05))
    for name in ("exponential", "inverse_power", "weibull"):
        yield compared(name, curve | {"curve": name}, cl.TailCurve(name))
    yield compared("ages to fit", curve | {"from_age": 24, "to_age": 72}, cl.TailCurve(fit_period=(24, 72)))
    yield compared("attached", curve | {"attach_age": 48}, cl.TailCurve(attachment_age=48))
    yield compared("bondy", curve | {"curve": "bondy"}, cl.TailBondy(earliest_age=12), "bondy")
    last = float(cl.Development().fit(triangle).ldf_.values.ravel()[-1])
    yield compared("the last factor again", factor | {"factor": last}, cl.TailBondy())
    model = {"method": "mack", "last_sigma": "log_linear", "tail": factor | {"estimate_sd": True}}
    yield Comparison(
        "tail, a factor",
        model,
        partial(mack_error, triangle, cl.Development(), cl.TailConstant(1.05)),
        "se",
        "tail error",
    )


def projections(triangle: Any) -> Iterator[Comparison]:
    volume, prior = premium(triangle), {"loss_ratio": LOSS_RATIO}
    index = np.linspace(1.3, 1, triangle.shape[2])

    def compared(name: str, ours: dict[str, Any], theirs: Any, weight: Any = volume, reason: str = "") -> Comparison:
        model = {"method": "odp_bootstrap", "projection": ours}
        return Comparison(name, model, lambda: total(theirs.fit(triangle, sample_weight=weight).ibnr_), reason=reason)

    yield compared("Bornhuetter-Ferguson", {"type": "bornhuetter_ferguson"} | prior, cl.BornhuetterFerguson(LOSS_RATIO))
    yield compared("Benktander", {"type": "benktander"} | prior, cl.Benktander(LOSS_RATIO, n_iters=2))
    yield compared("expected loss", {"type": "expected_loss"} | prior, cl.ExpectedLoss(LOSS_RATIO), reason="finished")
    yield Comparison(
        "expected loss, without the oldest origin",
        {"method": "odp_bootstrap", "projection": {"type": "expected_loss"} | prior},
        lambda: total(cl.ExpectedLoss(LOSS_RATIO).fit(triangle, sample_weight=volume).ibnr_.iloc[..., 1:, :]),
        "open",
    )
    yield compared("Cape Cod", {"type": "cape_cod"}, cl.CapeCod())
    yield compared("Cape Cod, decay", {"type": "cape_cod", "decay": 0.75}, cl.CapeCod(decay=0.75))
    trended = compared("Cape Cod, trend", {"type": "cape_cod", "trend": 0.05}, cl.CapeCod(trend=0.05))
    yield replace(trended, tolerance=1e-4)  # The peer counts the years of a trend by days.
    on_level = {"type": "cape_cod", "on_level": index.tolist()}
    yield compared("Cape Cod, on level", on_level, cl.CapeCod(), volume * index[None, None, :, None])


def clark(triangle: Any) -> Iterator[Comparison]:
    def parameter(growth: str, weight: Any, name: str) -> float:
        return total(getattr(cl.ClarkLDF(growth).fit(triangle, sample_weight=weight), f"{name}_"))

    for growth in ("loglogistic", "weibull"):
        for form, weight in (("ldf", None), ("cape_cod", premium(triangle))):
            model = {"method": "clark", "growth": growth, "form": form}
            for name in ("omega", "theta"):
                yield Comparison(
                    f"clark, {growth}, {form}", model, partial(parameter, growth, weight, name), name, "clark"
                )
        model = {"method": "clark", "growth": growth}
        yield Comparison(f"clark, {growth}", model, partial(reserve, triangle, cl.ClarkLDF(growth)), reason="clark")


def bootstrap(triangle: Any) -> Iterator[Comparison]:
    def sd() -> float:
        resampled = cl.BootstrapODPSample(n_sims=4000, random_state=1).fit_transform(triangle)
        return float(np.nansum(cl.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3)).std())

    yield Comparison("odp_bootstrap", {"method": "odp_bootstrap"}, sd, "sd", "bootstrap")


def munich(both: Any) -> Iterator[Comparison]:
    def ultimate(source: str) -> float:
        adjusted = cl.MunichAdjustment(paid_to_incurred=("paid", "incurred")).fit_transform(both)
        return total(cl.Chainladder().fit(adjusted).ultimate_[source])

    for source in ("paid", "incurred"):
        yield Comparison("munich", {"method": "munich"}, partial(ultimate, source), source)


def comparisons() -> Iterator[tuple[str, dict[str, Any], Comparison]]:
    for sample in SAMPLES:
        triangle = cl.load_sample(sample)
        data = data_of(triangle)
        for group in (selections, tails, projections, clark, bootstrap):
            yield from ((sample, data, comparison) for comparison in group(triangle))
    for sample in PAIRED_SAMPLES:
        both = cl.load_sample(sample)
        yield from ((sample, data_of(both["paid"], both["incurred"]), comparison) for comparison in munich(both))


def ours(data: dict[str, Any], comparison: Comparison) -> float:
    iterations = 10_000 if comparison.figure == "sd" else 100
    request = {"kind": "reserve", "seed": 1, "iterations": iterations, "data": data, "model": comparison.model}
    return FIGURES[comparison.figure](REQUESTS.validate_python(request).run(Context(tries_fixes=False)).result)


def main() -> int:
    agreed, explained, unexplained = 0, dict.fromkeys(REASONS, 0), 0
    for sample, data, comparison in comparisons():
        title = f"{sample:8} {comparison.name:42} {comparison.figure:9}"
        try:
            own = ours(data, comparison)
        except Refusal as refusal:
            print(title, f"refused: {refusal.detail}")
            continue
        theirs = comparison.theirs()
        if abs(own / theirs - 1) <= comparison.tolerance:
            agreed, verdict = agreed + 1, "same"
        elif comparison.reason and abs(own / theirs - 1) <= BOUNDS.get(comparison.reason, np.inf):
            explained[comparison.reason] += 1
            verdict = f"{own / theirs - 1:+.3%}, see: {comparison.reason}"
        else:
            unexplained, verdict = unexplained + 1, f"{own / theirs - 1:+.3%}, UNEXPLAINED"
        print(title, f"{own:18,.4f} {theirs:18,.4f}  {verdict}")
    print(f"\n{agreed} figures agree, {sum(explained.values())} differ for these reasons, and {unexplained} for none.")
    for name, count in explained.items():
        print(f"{name} ({count}): {REASONS[name]}")
    return min(unexplained, 1)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        sys.exit(main())
