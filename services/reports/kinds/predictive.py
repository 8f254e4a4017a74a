"""The report of the kind `predictive` (Kreps 1997)."""

import numpy as np
from scipy import special

from engine.schema import Array
from services.reports.chart import ACCENT, GREY, Axis, Chart, Series
from services.reports.extraction import table_of
from services.reports.kinds import distribution
from services.reports.record import Json
from services.reports.story import Part, Section, Shelf, Story
from services.reports.styles import amount, chance, level
from services.reports.words import counted

DRAWN_CHANCES = np.geomspace(0.005, 0.99, 120)


def tell(request: Json, result: Json, shelf: Shelf) -> Story:
    pairs = zip(result["exact"]["percentiles"], result["plug_in"]["percentiles"], strict=True)
    rows = [{"p": exact["p"], "exact": exact["value"], "plug_in": plug_in["value"]} for exact, plug_in in pairs]
    main = table_of("Percentiles of the next value", rows)
    chances = [distribution.fields(row, "amount", "exact", "plug_in") for row in result["exceedance"]]
    shelf.set_aside("exact", "plug_in", "exceedance")
    parts: list[Part] = [
        _survival(request["sample"], result),
        main,
        table_of("Chance of exceeding each amount", chances, name="exceedance"),
        shelf.take("layers"),
        shelf.take("parameters"),
        shelf.take("", "Fit"),
    ]
    lead = "Exact figures allow for the size of the sample. Plug-in figures take the estimates as the true parameters."
    top = distribution.quoted(result["plug_in"])[-1]
    answer = [
        *distribution.describe("The next value", result["exact"]),
        f"Ignoring parameter uncertainty would put the {level(top['p'])} point at {amount(top['value'])}.",
        *(
            f"The chance of exceeding {amount(row['amount'])} is {chance(row['exact'])}, "
            f"against {chance(row['plug_in'])} by plug-in."
            for row in result["exceedance"][:3]
        ),
    ]
    subject = f"Prediction from a {result['family']} sample of {counted(result['sample_size'], 'value')}"
    return Story(
        subject, answer, distribution.figures(result["exact"]), [main], [Section("The next value", lead, parts)]
    )


def _survival(sample: list[float], result: Json) -> Chart:
    mu, sigma = (parameter["value"] for parameter in result["parameters"])
    is_logged = result["family"] == "lognormal"

    def values(deviates: Array) -> list[float]:
        """Further out than this, a logarithmic axis leaves the range of floating point."""
        return list(np.exp(np.clip(mu + deviates, -100, 100)) if is_logged else mu + deviates)

    exact = -result["scale"] * special.stdtrit(result["degrees_of_freedom"], DRAWN_CHANCES)
    ranks = np.unique(np.geomspace(1, len(sample), 200).round().astype(int))
    series = [
        Series("points", list(np.sort(sample)[-ranks]), list(ranks / (len(sample) + 1)), "Sample", GREY),
        Series("line", values(exact), list(DRAWN_CHANCES), "Exact"),
        Series("dashes", values(-sigma * special.ndtri(DRAWN_CHANCES)), list(DRAWN_CHANCES), "Plug-in", ACCENT),
    ]
    x_axis = Axis("Next value", "log" if is_logged else "linear")
    return Chart("Exact against plug-in", x_axis, Axis("Chance of a larger value", "log"), series, is_wide=True)
