"""A stored request is never rewritten, so what it meant when it was stored is spelt out as it is used again."""

import json
from typing import Any


def as_meant(request: str) -> Any:
    """Requests are stored with their defaults, so only version 0.1.0 left a calibrated model without an edition."""
    return json.loads(request, object_hook=_with_edition)


def _with_edition(member: dict[str, Any]) -> dict[str, Any]:
    # A model has systemic_risk, if only as null. A user's labels, which may say anything, hold only text.
    is_model = member.get("method") == "calibrated" and not isinstance(member.get("systemic_risk", ""), str)
    return {"edition": 1} | member if is_model else member
