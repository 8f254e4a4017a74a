"""The example files, wherever Runoff is installed."""

from pathlib import Path

from runoff.errors import refusal_of


def example(name: str) -> Path:
    """The path of a file that comes with Runoff, such as `taylor_ashe.csv` or `book_2025Q4.xlsx`."""
    from services.examples import EXAMPLES

    if not (EXAMPLES / name).is_file():
        names = ", ".join(sorted(path.name for path in EXAMPLES.iterdir() if path.is_file()))
        raise refusal_of("not_found", f"There is no example {name!r}. There are: {names}.", 404)
    return EXAMPLES / name
