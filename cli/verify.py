"""`runoff verify`: check a pack's files, run it again, and say whether its figures repeat."""

import math
from pathlib import Path

import click

from cli.run.command import interruptible


@click.command(
    epilog="Exit codes: 0 the pack verifies; 1 a fault in Runoff; 2 wrong usage; 3 it is not a pack, or is unreadable; "
    "6 a file has changed, or a figure does not repeat; 130 interrupted."
)
@click.argument("pack", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 0.1),
    default=1e-9,
    show_default=True,
    help="The difference up to which a figure repeats: relative, or absolute below 1.",
)
def verify(pack: Path, tolerance: float) -> None:
    """Check the files of an auditor's pack, run its requests again, and say whether the figures repeat.

    PACK is a zip, or a folder. No server is needed.
    """
    if math.isnan(tolerance):
        raise click.BadParameter("Give a number.", param_hint="--tolerance")
    with interruptible():
        from cli.verifying import verify_pack

        raise click.exceptions.Exit(verify_pack(pack, tolerance))
