"""The report of the kind `backtest`."""

from collections.abc import Sequence

from services.reports.chart import GREY, PALE, Axis, Chart, Rule, Series, colour
from services.reports.extraction import table_of
from services.reports.kinds.distribution import column, fields
from services.reports.record import Json
from services.reports.story import Section, Shelf, Story
from services.reports.styles import percent
from services.reports.table import Table
from services.reports.words import counted

SCORES = (
    *("scored", "refused", "ks", "ks_critical", "mean_percentile", "outside_5_95", "below_1", "above_99"),
    *("crps", "median_crps"),
)
LEAD = (
    "If a model is calibrated, the outcomes' percentiles are spread evenly: K-S is below its critical value, the mean "
    "percentile is 50%, 10% of outcomes lie outside 5% to 95%, and 1% beyond each of 1% and 99%. Lower CRPS is better."
)


def tell(request: Json, result: Json, shelf: Shelf) -> Story:
    overall, common = result["overall"], result["common"]
    scored = [scores for scores in overall if scores["scored"]]
    main = _scores("Scores by model", overall)
    calibration = [
        *([_pp_plot(scored), _coverage(scored)] if scored else []),
        main,
        _scores("Scores on the cases that every model scored", common) if common else None,
        shelf.take("overall.coverage", "Outcomes inside each central band"),
        shelf.take("overall.exceedances", "Outcomes above each percentile"),
    ]
    groups = [_grouped("Scores by label", result["by_label"]), _grouped("Scores by valuation", result["by_valuation"])]
    groups.append(_grouped("Scores by age at the cut, by period and for one year", result.get("by_piece", [])))
    cases = [_cases(result["cases"]), shelf.take("cases.refusals", "Refusals")]
    shelf.set_aside("", "overall", "common", "by_label", "by_valuation", "by_piece", "cases")
    sections = [
        Section("Calibration", LEAD, calibration),
        Section("By group", "", groups),
        Section(
            "Remedies",
            "The systemic risk that would have spread the percentiles evenly, and the blend with the least CRPS.",
            shelf.take_all("systemic_risk", "blend"),
        ),
        Section("Cases", "Low and high are the 5% and 95% points of the forecast.", cases),
    ]
    subject = f"Back-test of {counted(len(overall), 'model')} on {counted(result['case_count'], 'case')}"
    ranked = [scores for scores in common or overall if scores["crps"] is not None]
    answer, figures = list(map(_verdict, overall)), {"Cases": f"{result['case_count']:,}"}
    if len(ranked) > 1:
        figures["Lowest mean CRPS"] = min(ranked, key=lambda scores: scores["crps"])["model"]
    figures |= {f"{scores['model']}: outside 5% to 95%": percent(scores["outside_5_95"]) for scores in scored[:4]}
    return Story(subject, answer, figures, [main], sections)


def _verdict(scores: Json) -> str:
    if not scores["scored"]:
        return f"“{scores['model']}” refused every case."
    verdict = "fails" if scores["ks"] > scores["ks_critical"] else "is not rejected by"
    return (
        f"“{scores['model']}” {verdict} the K-S test of calibration on {counted(scores['scored'], 'case')}: "
        f"{percent(scores['outside_5_95'])} of outcomes fell outside its 5% to 95% range (ideally 10%), and "
        f"{percent(scores['above_99'])} above its 99% point (ideally 1%)."
    )


def _scores(title: str, models: Sequence[Json]) -> Table:
    return table_of(title, [fields(scores, "model", *SCORES) for scores in models])


def _grouped(title: str, groups: Sequence[Json]) -> Table:
    rows = [
        {"group": f"{group['label']}: {group['value']}", **fields(scores, "model", *SCORES)}
        for group in groups
        for scores in group["scores"]
    ]
    return table_of(title, rows)


def _cases(cases: Sequence[Json]) -> Table:
    rows = [
        {"case": case["name"], "valuation": case["valuation"], "model": forecast["model"], "actual": case["actual"]}
        | fields(forecast, "low", "median", "high", "percentile")
        for case in cases
        for forecast in case["predictions"]
    ]
    return table_of("Outcomes against forecasts", rows)


def _pp_plot(models: Sequence[Json]) -> Chart:
    reach = min(scores["ks_critical"] for scores in models)
    series = [
        Series("band", [0, 1], [reach, 1 + reach], "K-S band", PALE, low=[-reach, 1 - reach]),
        Series("dashes", [0, 1], [0, 1], colour=GREY),
        *(
            Series("line", column(it["pp_plot"], "expected"), column(it["pp_plot"], "observed"), it["model"], colour(k))
            for k, it in enumerate(models)
        ),
    ]
    axes = (Axis(label, "percent", limits=(0, 1)) for label in ("Expected percentile", "Observed percentile"))
    caption = "An S shape means ranges that are too narrow. The band is for the model that scored most cases."
    return Chart("P-P plot", next(axes), next(axes), series, caption)


def _coverage(models: Sequence[Json]) -> Chart:
    series = [
        Series(
            "line",
            column(scores["coverage"], "level"),
            [band["inside"] - band["level"] for band in scores["coverage"]],
            scores["model"],
            colour(k),
        )
        for k, scores in enumerate(models)
    ]
    y_axis = Axis("Inside, less the ideal", "percent", rules=[Rule(0)])
    caption = "Below zero, a band holds fewer outcomes than it promises."
    return Chart("Coverage", Axis("Central band", "percent"), y_axis, series, caption)
