"""All the routes of this package."""

from fastapi import APIRouter

from api.pages import documents, home, progress

router = APIRouter()
router.include_router(documents.router)
router.include_router(home.router, include_in_schema=False)
router.include_router(progress.router, include_in_schema=False)
