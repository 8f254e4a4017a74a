"""The rows of the manual's two tables of settings, which `tables.py` puts in their place."""

from pathlib import Path
from typing import get_args

from services.settings import Settings


def settings_table(subject):
    """`subject` is "limits", for the settings that start with `max_`, or "settings" for the others."""
    of_limits = subject == "limits"
    rows = [_row(name, it) for name, it in Settings.model_fields.items() if name.startswith("max_") == of_limits]
    heading = f"| Variable | Default | {'What it limits' if of_limits else 'Meaning'} |"
    return "\n".join([heading, "|---|--:|---|" if of_limits else "|---|---|---|", *rows, ""])


def _row(name, field):
    assert field.description, f"Give Settings.{name} a docstring."
    return f"| `RUNOFF_{name.upper()}` | {_default(field)} | {' '.join(field.description.split())} |"


def _default(field):
    """It is blank where the setting is simply off, or its docstring says."""
    match field.default:
        case bool(flag):
            return f"`{flag}`".lower()
        case int(number):
            return f"{number:,}"
        case str() | Path() as text if text:
            others = ", ".join(f"`{choice}`" for choice in get_args(field.annotation) if choice != text)
            return f"`{text}` (or {others})" if others else f"`{text}`"
    return ""
