"""The options of `runoff run`. Nothing slow is imported until they are known to be sound."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from cli.run.arguments import Arguments, Exit
from engine.notices.catalogue import LEVELS
from services.starting import quick_imports


def _pairs(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for name, equals, value in (pair.partition("=") for pair in given):
        if not equals or name in pairs:
            raise click.BadParameter(f"Give {name!r} once, as NAME=VALUE.")
        pairs[name] = value
    return pairs


def _destination(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Found out now, and not after a long run."""
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"There is no directory {click.format_filename(path.parent)}.")
    return path


_OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)
read_option = click.option(
    "--read", "-r", multiple=True, metavar="NAME=VALUE", callback=_pairs, help="An import option, such as sheet=Motor."
)
key_option = click.option("--key", envvar="RUNOFF_API_KEY", show_envvar=True, help="The API key for --url.")


@click.command(
    epilog="Exit codes: 0 done; 1 a fault in Runoff; 2 wrong usage; 3 the input was refused; "
    "4 the service did not do the work; 5 warnings, with --fail-on or --fail-on-warning; 130 interrupted."
)
@click.argument("file", type=click.File("rb"))
@click.option("--basis", type=click.Choice(["cumulative", "incremental"]), help="Of a triangle file.")
@read_option
@click.option("--claims", is_flag=True, help="FILE holds claim sizes: fit severity distributions to them.")
@click.option(
    "--model", metavar="METHOD|JSON", help="The reserving model.  [for a triangle file: odp_bootstrap; try calibrated]"
)
@click.option("--iterations", type=int)
@click.option("--seed", type=int, help="Drawn, and shown, when neither this nor FILE gives one.")
@click.option("--sampler", type=click.Choice(["standard", "fast"]), help="How the random numbers are drawn.")
@click.option("--name", help="The title of the report.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
@click.option("--all", "all_tables", is_flag=True, help="Print every table, not only the main ones.")
@click.option("--print-request", is_flag=True, help="Print the request that FILE makes, and do not run it.")
@click.option("--report", type=_OUTPUT, callback=_destination, help="Write the HTML report here.")
@click.option("--workbook", type=_OUTPUT, callback=_destination, help="Write the xlsx workbook here.")
@click.option("--fix", "fixes", multiple=True, metavar="CODE", help="Apply this warning's fix, and run again.")
@click.option("--fail-on", type=click.Choice(list(LEVELS)), help="Exit with 5 on a warning of this level or a graver.")
@click.option("--fail-on-warning", is_flag=True, help="Exit with 5 on any warning but the notes added since 0.1.0.")
@click.option("--url", help="Submit to the service at this address, and wait.")
@key_option
def run(**given: Any) -> None:
    """Run a JSON request, or reserve a triangle in a CSV file, a workbook or Parquet. No server is needed.

    FILE may be - for standard input.
    """
    arguments = Arguments(**given)
    _check(arguments)
    with interruptible():
        with quick_imports():
            from cli.run.session import run_session

        raise click.exceptions.Exit(run_session(arguments))


@contextmanager
def interruptible() -> Iterator[None]:
    """Slow imports go inside it too, since an interrupt often comes while they load."""
    try:
        yield
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(Exit.INTERRUPTED) from None


def _check(arguments: Arguments) -> None:
    if arguments.as_json and arguments.all_tables:
        raise click.UsageError("Choose one of --json and --all.")
    running = (arguments.all_tables, arguments.report, arguments.workbook, arguments.fixes, arguments.url)
    if arguments.print_request and any(running):
        raise click.UsageError("--print-request runs nothing. Remove --all, --report, --workbook, --fix and --url.")
    if arguments.basis and "basis" in arguments.read:
        raise click.UsageError("Give the basis once.")
    paths = [Path(getattr(arguments.file, "name", "-")), *filter(None, (arguments.report, arguments.workbook))]
    if len({path.resolve() for path in paths}) < len(paths):
        raise click.UsageError("FILE, --report and --workbook must be different files.")
