"""A file of movements that starts after its oldest origin did. Was nothing paid before, or is it not on file?"""

from collections import Counter

from services.imports.layouts.timeline import Timeline

UNKNOWN_BELOW = 0.01
DOUBTFUL_BELOW = 0.5


def chance_of_no_payment(timeline: Timeline) -> float:
    """How likely it is that no cell before the first diagonal has a row, judging by later cells of the same ages."""
    months, chance = timeline.origin_months, 1.0
    with_rows = Counter(age for _, age in set(timeline.places.values()))
    for age, count in with_rows.items():
        before = len(range(age, timeline.opening, months))
        past = min(len(range(age, timeline.valuation + 1, months)), len(timeline.origins.labels))
        chance *= (1 - count / (max(past - before, count) + 1)) ** before
    return chance
