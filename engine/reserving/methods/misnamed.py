"""Names that are methods elsewhere and options here, with the model that gives each."""

import re
from typing import Any

_WITH_PRIOR = {
    "bornhuetter_ferguson": ("bornhuetterferguson", "bf"),
    "benktander": ("benktander",),
    "expected_loss": ("expectedloss", "expectedlossratio", "elr"),
}
_PROJECTIONS: dict[str, dict[str, Any]] = {
    **{name: {"type": kind, "loss_ratio": 0.7} for kind, names in _WITH_PRIOR.items() for name in names},
    "capecod": {"type": "cape_cod"},
    "chainladder": {"type": "chain_ladder"},
}


def model_meant(method: str) -> dict[str, Any] | None:
    """The `model` to write in place of this method's name, if it is that of a projection."""
    projection = _PROJECTIONS.get(re.sub("[^a-z]", "", method.lower()))
    return {"method": "odp_bootstrap", "projection": projection} if projection else None
