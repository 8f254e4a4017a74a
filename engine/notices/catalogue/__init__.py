"""Every warning's code, with its usual level and its meaning. The manual and the OpenAPI document are made from it.

A warning may be given another level where it is raised, when the size of the matter is known there.
"""

from engine.notices.catalogue import books, data, models, pricing
from engine.notices.catalogue.levels import LEVELS, Level, level_by_size, rank

__all__ = ["CATALOGUE", "LEVELS", "TOPICS", "Level", "level_by_size", "rank", "usual_level"]

TOPICS = data.TOPICS | models.TOPICS | books.TOPICS | pricing.TOPICS
CATALOGUE = {code: entry for entries in TOPICS.values() for code, entry in entries.items()}


def usual_level(code: str) -> Level:
    """A method of a user's own may raise a code that is not listed."""
    return CATALOGUE[code][0] if code in CATALOGUE else "caution"
