"""The FastAPI application."""

from functools import cache

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from api import batches, health, imports, runs
from api.access import DOCS_ASSETS
from api.gate import Gate
from api.openapi import openapi_document
from api.pages import routes as pages
from api.problems import handle_problems
from api.service import Service
from services.runs.records import VERSIONS

DESCRIPTION = (
    "How uncertain a property and casualty insurer's numbers are. Post a request to `/v1/runs`, wait for the run "
    "with `Prefer: wait=10` or by polling, then read its `summary` or fetch its result."
)


def create_app(service: Service) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="Runoff",
        version=VERSIONS.runoff,
        description=DESCRIPTION,
        static_url=DOCS_ASSETS,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for routes in (runs, pages, batches, imports, health):
        app.include_router(routes.router)
    handle_problems(app)
    app.add_middleware(Gate, settings=service.settings)
    app.openapi = cache(lambda: openapi_document(app))  # type: ignore[method-assign]
    return app
