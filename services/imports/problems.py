"""The ways in which a file is refused. The pointer names the option that would settle it."""

from collections.abc import Iterable

from engine.refusal import Choice, Refusal

MOST_CHOICES = 40

BODY_BYTES = "RUNOFF_MAX_BODY_BYTES"
VALUES = "RUNOFF_MAX_JSON_VALUES"
LEDGER_CELLS = "RUNOFF_MAX_LEDGER_CELLS"
BATCH_RUNS = "RUNOFF_MAX_BATCH_RUNS"


def choice(label: str, **options: object) -> Choice:
    """An option that is given as the empty text is removed."""
    return Choice(label=label, options={name: str(value) for name, value in options.items()})


def one_of(option: str, values: Iterable[object]) -> list[Choice]:
    """A choice for each value of one option."""
    return [choice(f"Set {option} to {value}", **{option: value}) for value in [*dict.fromkeys(values)][:MOST_CHOICES]]


def without(option: str) -> Choice:
    return choice(f"Remove {option}", **{option: ""})


def unreadable(detail: str, option: str = "", choices: Iterable[Choice] = ()) -> Refusal:
    return Refusal("unreadable_file", detail, option and f"/{option}", choices=choices)


def ambiguous(detail: str, option: str, choices: Iterable[Choice]) -> Refusal:
    return Refusal("ambiguous_file", detail, f"/{option}", choices=choices)


def conflicting(detail: str, option: str, choices: Iterable[Choice]) -> Refusal:
    return Refusal("conflicting_options", detail, f"/{option}", choices=choices)


def too_large(what: str, limit: int, unit: str, setting: str = "") -> Refusal:
    remedy = f"Send a smaller file, or raise {setting}." if setting else "Send a smaller file."
    return Refusal("limit_exceeded", f"{what} more than the limit of {limit:,} {unit}. {remedy}")
