"""What was fitted to real outcomes. `python -m calibration.fit FOLDER` reproduces these figures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    recent_weight: float
    """The weight of a projection from the latest years, over that of one from all years."""
    case_weight: float
    """The weight of the case reserves, over that of an all-years projection without error."""
    case_multiple: float
    """What was typically paid for each unit of case reserve."""
    spread_floor: float
    """The spread that no triangle shows, as a share of the reserve."""
    error_loading: float
    """On the projections' own standard error."""
    disagreement_loading: float
    """On the SD of the ingredients' estimates."""
    paid_only_loading: float
    """On the whole spread, when there is no incurred data."""
    origin_dispersion: float
    """How much less sure the total's split between cells is than the total."""


FITTED = Constants(
    recent_weight=1.29,
    case_weight=0.32,
    case_multiple=1.39,
    spread_floor=0.1,
    error_loading=0.793,
    disagreement_loading=0.734,
    paid_only_loading=1.34,
    origin_dispersion=0.31,
)
