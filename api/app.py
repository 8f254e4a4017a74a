"""The FastAPI application."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry

from api import batches, events, health, imports, runs, sign_off
from api.access import DOCS_ASSETS
from api.compression import Compression
from api.gate import Gate
from api.guard import SchemaGuard
from api.openapi import serve_document
from api.pages import routes as pages
from api.problems import handle_problems
from api.proxy import BehindProxy
from api.service import Service
from api.traffic import Traffic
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
    app.state.service, app.state.traffic = service, CollectorRegistry()
    for routes in (runs, sign_off, pages, batches, events, imports, health):
        app.include_router(routes.router)
    handle_problems(app)
    # A request meets the last of these first.
    app.add_middleware(SchemaGuard, store=service.store)
    app.add_middleware(Gate, settings=service.settings)
    app.add_middleware(Compression)
    app.add_middleware(Traffic, registry=app.state.traffic)
    app.add_middleware(BehindProxy, prefix=service.settings.path_prefix)
    serve_document(app, service.settings.path_prefix)
    return app
