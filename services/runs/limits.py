"""Holding a request against the limits in the settings."""

from functools import lru_cache

from engine.analysis import Size
from engine.refusal import Refusal
from services.keys import parse_keys
from services.settings import Settings

# Each field of Size, limited by the setting max_<field>: what it counts, and what to do about too many.
_MEASURES = {
    "origins": ("origins", "Use a coarser grain."),
    "ages": ("ages", "Use a coarser grain."),
    "iterations": ("iterations", "Use fewer."),
    "claims": ("claims", "Group them."),
    "models": ("models", "Use fewer."),
    "segments": ("segments", "Use fewer."),
    "nesting": ("levels of blends", "Flatten the blend."),
    "simulated_values": ("simulated values (iterations times cells, and more for refits)", "Use fewer iterations."),
    "held_values": ("values in memory at once", "Use fewer iterations or models, a shorter tail or a coarser grain."),
    "large_triangle_bytes": (
        "bytes in memory, as estimated for its large triangle",
        "Use fewer iterations, models or percentiles, a shorter tail, a coarser grain or the standard sampler.",
    ),
}


def over_limit(what: str, setting: str, settings: Settings, limit: int | None = None) -> str:
    """`limit` stands in for a setting whose default depends on others."""
    return f"{what}; the limit is {limit or getattr(settings, setting):,} (RUNOFF_{setting.upper()})."


@lru_cache(maxsize=1)
def workspace_quota(settings: Settings) -> int:
    """How many runs one workspace may have waiting. If there are others, it leaves them half of the queue."""
    holders = parse_keys(settings.api_keys.get_secret_value()).values()
    is_shared = len({holder.workspace for holder in holders}) > 1
    usual = max(settings.max_queued_runs // 2, settings.max_batch_runs) if is_shared else settings.max_queued_runs
    return settings.max_workspace_queued_runs or usual


def check_size(size: Size, settings: Settings) -> None:
    for name, (noun, remedy) in _MEASURES.items():
        if (amount := getattr(size, name)) > getattr(settings, f"max_{name}"):
            detail = over_limit(f"The request has {amount:,} {noun}", f"max_{name}", settings)
            raise Refusal("limit_exceeded", f"{detail} {remedy}")
