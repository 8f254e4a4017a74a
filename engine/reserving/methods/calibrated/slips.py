"""What edition 2 does about the slips that the data checks find."""

from collections.abc import Iterator

from engine.refusal import listed
from engine.reserving.data import Grid, Losses, Source
from engine.reserving.data.checks.book import Book
from engine.reserving.data.checks.slips import set_slips_aside
from engine.reserving.development.choices import FactorChoices, Outlier
from engine.schema import Mask, Notice

Choices = dict[Source, FactorChoices]


def by_source(given: FactorChoices) -> Choices:
    """Selected factors are those of paid. The other choices name periods, and so hold for both triangles."""
    paid = FactorChoices(**{name: getattr(given, name) for name in FactorChoices.model_fields})
    return {"paid": paid, "incurred": paid.model_copy(update={"selected_factors": None})}


def without_slips(choices: Choices, losses: Losses) -> tuple[Choices, list[Notice]]:
    """Only a later amount shows that a jump was a slip and not a loss, so an origin's latest is used as it is."""
    grid, changed, notices = losses.grid, dict(choices), list[Notice]()
    for source, factors in set_slips_aside(Book.of(losses), "cumulative")[1].items():
        own, known = choices[source], losses.triangle(source).has_cumulative
        is_latest = known[:, ::-1].cumsum(axis=1)[:, ::-1] == 1
        aside = (factors != 0) & ~is_latest & ~grid.locate(own.outliers, "/model/outliers")
        outliers = [Outlier(origin=cell.origin, age=cell.age) for cell in grid.cells(aside)]
        changed[source] = own.model_copy(update={"outliers": [*own.outliers, *outliers]})
        notices += _notices(grid, source, aside, (factors != 0) & is_latest)
    return changed, notices


def _notices(grid: Grid, source: Source, aside: Mask, kept: Mask) -> Iterator[Notice]:
    if cells := grid.cells(aside):
        detail = (
            f"Cumulative {source} at {listed(cells)} looks like a slip, so the calibrated model leaves out the link "
            "ratios into and out of it."
        )
        yield Notice(code="slip_set_aside", detail=detail, cells=cells)
    if cells := grid.cells(kept):
        detail = (
            f"Cumulative {source} at {listed(cells)} looks like a slip, but no later amount tells it from a real "
            "movement, so the calibrated model uses it as given."
        )
        yield Notice(code="slip_kept", detail=detail, cells=cells)
