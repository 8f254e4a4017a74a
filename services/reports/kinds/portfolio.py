"""The report of the kind `portfolio`."""

from collections.abc import Iterator

from engine.refusal import listed
from services.reports import track_record
from services.reports.chart import ACCENT, MID, Axis, Chart, Series
from services.reports.extraction import table_of
from services.reports.kinds import models, unpaid
from services.reports.kinds.distribution import column, summary_of
from services.reports.kinds.risk import measure_name
from services.reports.record import Json
from services.reports.story import Section, Shelf, Story
from services.reports.styles import amount, level
from services.reports.words import counted

MOST_BLENDS = 8
DEPENDENCE = {
    "iman_conover": "Iman-Conover re-sorting",
    "normal_copula": "a normal copula",
    "t_copula": "a t copula",
}


def tell(request: Json, result: Json, shelf: Shelf) -> Story:
    first, segments = unpaid.distribution_section(result, shelf), _segments(result, shelf)
    correlations = [
        shelf.take("correlation.target", "Target correlation"),
        shelf.take("correlation.achieved", "Achieved rank correlation"),
        shelf.take("correlation.residuals.after_hetero.correlation", "Correlation of the residuals"),
        shelf.take("correlation.residuals.after_hetero.p_value", "P-values of that correlation"),
    ]
    shelf.set_aside("correlation", "segments", "")
    sections = [
        first,
        segments,
        Section(
            "Correlation",
            "Correlations are of ranks. Residuals are compared after any adjustment for heteroscedasticity.",
            correlations,
        ),
        *unpaid.further_sections(result, shelf),
    ]
    how = result["correlation"]["type"]
    subject = (
        f"{counted(len(result['segments']), 'segment')} joined by {DEPENDENCE.get(how, how.replace('_', ' '))}, "
        f"{counted(result['iterations'], 'iteration')}"
    )
    answer = [*unpaid.answer(result), *_answer(result)]
    record = track_record.of_parts((segment["fit"] for segment in result["segments"]), "portfolio")
    return Story(subject, answer, unpaid.figures(result), [segments.tables[0], first.tables[0]], sections, record)


def _answer(result: Json) -> Iterator[str]:
    if shifted := [segment["name"] for segment in result["segments"] if segment["shift"]]:
        yield f"Shifted to booked amounts: {listed(shifted)}."
    top = max(result["diversification"], key=lambda row: row["p"])
    yield f"At {level(top['p'])}, diversification between the segments is worth {amount(top['benefit'])}."
    if capital := result["capital"]:
        basis = {"discounted": "discounted ", "one_year": "one-year "}.get(capital["basis"], "")
        yield f"Capital, as the {basis}{measure_name(capital)} less the mean, is {amount(capital['amount'])}."


def _segments(result: Json, shelf: Shelf) -> Section:
    rows = [{"segment": segment["name"], **summary_of(segment["unpaid"]["total"])} for segment in result["segments"]]
    blended = [segment for segment in result["segments"] if segment["fit"].get("models")]
    return Section(
        "Segments and capital",
        "The undiversified figures add up the segments' percentiles, as a correlation of 1 would.",
        [
            _diversification(result),
            _capital(result["capital"]["by_segment"]) if result["capital"] else None,
            table_of("Unpaid by segment", rows, summary_of(result["unpaid"]["total"])),
            shelf.take("capital.by_segment"),
            shelf.take("capital"),
            shelf.take("diversification"),
            *(models.densities(f"Models of {it['name']}", it["fit"]["models"]) for it in blended[:MOST_BLENDS]),
        ],
    )


def _diversification(result: Json) -> Chart:
    rows = sorted(result["diversification"], key=lambda row: row["p"])
    x = range(len(rows))
    series = [
        Series("dashes", x, column(rows, "undiversified"), "Undiversified", ACCENT),
        Series("line", x, column(rows, "diversified"), "Diversified"),
    ]
    return Chart(
        "Diversification", Axis("Percentile", names=[level(row["p"]) for row in rows]), Axis("Total unpaid"), series
    )


def _capital(rows: list[Json]) -> Chart:
    x = range(len(rows))
    series = [
        Series("bars", x, column(rows, "allocated"), "Allocated", MID),
        Series("points", x, column(rows, "standalone"), "Standalone", ACCENT),
    ]
    return Chart("Capital by segment", Axis("Segment", names=[row["segment"] for row in rows]), Axis("Capital"), series)
