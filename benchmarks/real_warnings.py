"""Count how often models warn on the Schedule P selection: python -m benchmarks.real_warnings FOLDER"""

from statistics import fmean, median

from calibration.fit import folder_argument
from calibration.schedule_p import Database
from engine.context import Context
from engine.kinds import REQUESTS
from engine.reserving.request import ReserveResult
from engine.reserving.results.checks import MEAN_OFF

MODELS = {
    "ODP bootstrap": {"method": "odp_bootstrap"},
    "The same, latest 5 periods": {"method": "odp_bootstrap", "latest_periods": 5},
    "The same, latest 3 periods": {"method": "odp_bootstrap", "latest_periods": 3},
    "Calibrated": {"method": "calibrated"},
}


def is_off(result: ReserveResult) -> bool:
    return abs(result.unpaid.total.mean / result.point.total.unpaid - 1) > MEAN_OFF


def row(name: str, results: list[ReserveResult]) -> str:
    levels = [[warning.level for warning in result.warnings] for result in results]
    unstable = [it for result in results for it in result.warnings if "unstable_simulation" in it.codes]
    return (
        f"| {name} | {fmean('critical' in own for own in levels):.0%} "
        f"| {median(own.count('caution') for own in levels):g} | {sum(map(is_off, results))} "
        f"| {sum(it.fix is not None for it in unstable)} of {len(unstable)} |"
    )


if __name__ == "__main__":
    triangles = [square.upper() for square in Database(folder_argument(__doc__)).selected()]
    print(
        "| Model | Runs with a critical warning | Median cautions | Means over 10% from the point estimate "
        f"| Unstable runs with a tried fix |\n|---|{'--:|' * 4}"
    )
    for name, model in MODELS.items():
        requests = ({"kind": "reserve", "seed": 1, "data": data, "model": model} for data in triangles)
        print(row(name, [REQUESTS.validate_python(it).run(Context()).result for it in requests]), flush=True)
