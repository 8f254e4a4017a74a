"""The page at which a run is reviewed, which depends on its kind."""

from fastapi import APIRouter, Response

from api.pages.closing import LABEL
from api.pages.line import Member, line_page
from api.pages.place import CurrentPlace
from api.pages.rendering import PageRoute, address, see
from api.pages.total import inline_page, total_page

router = APIRouter(prefix="/runs/{run_id}", route_class=PageRoute)


@router.get("/review")
def review(place: CurrentPlace, method: str | None = None, member: Member = None) -> Response:
    """A kind that has nothing to review leads to its report."""
    run = place.own.run
    if not place.own.has_succeeded:
        return place.unfinished()
    if run.kind == "reserve":
        return line_page(place, method, member)
    if run.kind == "portfolio":
        return total_page(place) if place.line is None else inline_page(place)
    closing = place.desk.find(run.labels.get(LABEL)) if run.kind == "movement" else None
    return see(address(closing.run.id, "close") if closing else run.links.report)
