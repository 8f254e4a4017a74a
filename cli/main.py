"""The `runoff` command. Each command imports what it needs when it runs, so that --help answers at once."""

import os
import sys
from pathlib import Path

import click

from cli.close.command import close
from cli.run.command import run
from cli.verify import verify
from services.starting import quick_imports

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where SQLite keeps the runs, unless RUNOFF_DATABASE_URL is set.  [default: runoff-data]",
)
workers_option = click.option("--workers", type=click.IntRange(1), help="Runs to work on at once.")


@click.group()
@click.version_option(package_name="runoff")
def main() -> None:
    """How uncertain a property and casualty insurer's numbers are."""
    # The engine shares out its own work. BLAS threads only fight it, and their number could change the last bits.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


@main.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks a free one.")
@data_dir_option
@workers_option
@click.option("--allow-no-keys", is_flag=True, help="Listen beyond loopback although RUNOFF_API_KEYS is not set.")
def serve(host: str, port: int, data_dir: Path | None, workers: int | None, allow_no_keys: bool) -> None:
    """Serve the API. Without RUNOFF_BROKER_URL, it runs its own workers too."""
    with quick_imports(describes_fields=True):
        from cli.setup import load_settings

        settings = load_settings(data_dir=data_dir, workers=workers, allow_no_keys=allow_no_keys)
        from cli.serve import serve_api

    serve_api(settings, host, port)


@main.command()
@workers_option
@click.option(
    "--health-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file to touch every second or so while the worker is sound.",
)
def worker(workers: int | None, health_file: Path | None) -> None:
    """Work on runs, as a Celery worker."""
    with quick_imports():
        from cli.setup import load_settings

        settings = load_settings(workers=workers)
        if settings.broker_url is None:
            remedy = "Set RUNOFF_BROKER_URL and RUNOFF_DATABASE_URL; or let `runoff serve` do the work."
            raise click.ClickException(remedy)
        from workers.celery_worker import run_worker

    sys.exit(run_worker(settings, health_file))


@main.command()
@data_dir_option
def migrate(data_dir: Path | None) -> None:
    """Create the database's tables, or bring them up to date."""
    with quick_imports():
        from cli.setup import load_settings
        from cli.store import migrated_store
        from services.store.migrate import latest_revision

    migrated_store(load_settings(data_dir=data_dir)).close()
    click.echo(f"The database is at revision {latest_revision()}.")


@main.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_dir_option
def backup(file: Path, data_dir: Path | None) -> None:
    """Copy the SQLite database to a new FILE. Runoff may go on working."""
    from cli.backups import back_up_to

    back_up_to(file, data_dir)


@main.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@data_dir_option
def restore(file: Path, data_dir: Path | None) -> None:
    """Put a backup in place of the SQLite database, which is kept aside. Stop Runoff first."""
    from cli.backups import restore_from

    restore_from(file, data_dir)


main.add_command(run)
main.add_command(close)
main.add_command(verify)
