"""The two ways in which a file is refused. The pointer names the option that would settle it."""

from engine.refusal import Refusal


def unreadable(detail: str, option: str = "") -> Refusal:
    return Refusal("unreadable_file", detail, option and f"/{option}")


def ambiguous(detail: str, option: str) -> Refusal:
    return Refusal("ambiguous_file", detail, f"/{option}")


def too_large(what: str, limit: int, unit: str) -> Refusal:
    return Refusal("limit_exceeded", f"{what} more than the limit of {limit:,} {unit}. Send a smaller file.")
