"""Holding a request against the limits in the settings."""

from engine.analysis import Size
from engine.refusal import Refusal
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
    "simulated_values": ("simulated values (iterations times cells)", "Use fewer iterations."),
    "held_values": ("values in memory at once", "Use fewer iterations."),
}


def over_limit(what: str, setting: str, settings: Settings) -> str:
    return f"{what}; the limit is {getattr(settings, setting):,} (RUNOFF_{setting.upper()})."


def check_size(size: Size, settings: Settings) -> None:
    for name, (noun, remedy) in _MEASURES.items():
        if (amount := getattr(size, name)) > getattr(settings, f"max_{name}"):
            detail = over_limit(f"The request has {amount:,} {noun}", f"max_{name}", settings)
            raise Refusal("limit_exceeded", f"{detail} {remedy}")
