"""Triangles of loss ratios, which become amounts when they are multiplied by premium."""

from statistics import median

from engine.reserving.data import Source
from services.imports.labels import names
from services.imports.labels.numbers import NumberFormat
from services.imports.layouts.extract import Extract
from services.imports.options import TriangleOptions
from services.imports.problems import ambiguous, choice
from services.imports.result import Notes

AS_AMOUNTS = choice("They are amounts", loss_ratios="no")

_SCALES = {"fractions": 1.0, "percent": 0.01}
_LARGEST_USUAL_FRACTION = 3


def ratio_scales(
    extract: Extract, numbers: NumberFormat, options: TriangleOptions, notes: Notes
) -> dict[Source, float]:
    """For each triangle that holds loss ratios, the share of premium that 1 stands for."""
    titled = [source for source, titles in extract.titles.items() if _are_ratios(titles)]
    if options.loss_ratios == "no" or not (titled or options.loss_ratios):
        return {}
    if options.loss_ratios:
        options.forbid("per_exposure", because="the amounts are loss ratios")
        return dict.fromkeys(titled or extract.titles, _SCALES[options.loss_ratios])
    for source in titled:
        sizes = [abs(amount) for entry in extract.entries.get(source, ()) if (amount := numbers.read(entry.amount))]
        if sizes and median(sizes) > _LARGEST_USUAL_FRACTION:
            detail = (
                f'"{notes.sources[source].heading}" is called loss ratios, but they are about {median(sizes):,.0f}. '
                "Set loss_ratios=percent; or, if they are amounts, loss_ratios=no."
            )
            raise ambiguous(detail, "loss_ratios", [choice("They are percentages", loss_ratios="percent"), AS_AMOUNTS])
    if premium := notes.sources.get("premium"):
        detail = f'The file holds loss ratios, which were multiplied by "{premium.heading}" to give amounts.'
        notes.warn("ratios_multiplied", f"{detail} If they are ratios to another column, set premium to it.")
    return dict.fromkeys(titled, 1.0)


def _are_ratios(titles: list[str]) -> bool:
    """By the nearest title that says what is held."""
    return names.mentions_loss_ratios(next(filter(names.subject, titles), ""))
