"""One use of `runoff run`, from reading the file to the exit code."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import click

from cli.run.arguments import Arguments, Exit
from cli.run.local import run_here
from cli.run.source import Source, read_source
from cli.run.terminal import progress_bar, say, show_problem, show_reading, show_result, show_warnings
from cli.setup import load_settings
from engine.refusal import Refusal
from engine.schema import Notice
from services.problems import Problem, ProblemError
from services.reports.record import Record
from services.settings import Settings


def run_session(arguments: Arguments) -> Exit:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name in any script must print in any locale.
            stream.reconfigure(errors="backslashreplace")
    try:
        warned = _work(arguments, load_settings())
    except (click.ClickException, BrokenPipeError):
        raise
    except Exception as error:
        problem = _as_problem(error)
        show_problem(problem)
        if arguments.as_json:
            click.echo(json.dumps(problem.model_dump()))
        return _exit_for(problem)
    return Exit.WARNED if warned and arguments.fail_on_warning else Exit.DONE


def _work(arguments: Arguments, settings: Settings) -> bool:
    """Whether there were warnings."""
    source = read_source(arguments, settings)
    if source.read_as:
        show_reading(source.read_as)
    if arguments.print_request:
        show_warnings(source.warnings, err=True)
        click.echo(json.dumps(source.document))
        return bool(source.warnings)
    if isinstance(source.document, dict) and "runs" in source.document:
        raise click.UsageError("This is a batch of runs. Post it to /v1/batches; --print-request prints its body.")
    record = _with_warnings_of(source, _record(source, arguments, settings))
    warnings = [Notice.model_validate(warning) for warning in record.result["warnings"]]
    _write_files(record, arguments)
    if arguments.as_json:
        click.echo(json.dumps(record.result))
    else:
        show_result(record, arguments.all_tables)
    show_warnings(warnings, err=arguments.as_json)
    say(f"Seed {record.request['seed']}" + (f", run {record.run_id}" if record.run_id else ""), err=arguments.as_json)
    return bool(warnings)


def _record(source: Source, arguments: Arguments, settings: Settings) -> Record:
    with progress_bar() as report:
        if arguments.url is None:
            return run_here(source.document, settings, report)
        from cli.run.remote import run_there

        return run_there(source.document, arguments.url, arguments.key, report)


def _with_warnings_of(source: Source, record: Record) -> Record:
    """A doubt about the file is a doubt about the figures, so it goes wherever they go."""
    own = record.result["warnings"]
    codes = {warning["code"] for warning in own}
    added = [warning.model_dump(mode="json") for warning in source.warnings if warning.code not in codes]
    return replace(record, result={**record.result, "warnings": [*added, *own]})


def _write_files(record: Record, arguments: Arguments) -> None:
    if arguments.report:
        from services.reports.html import report_html

        _write(arguments.report, report_html(record).encode())
    if arguments.workbook:
        from services.reports.workbook import workbook_bytes

        _write(arguments.workbook, workbook_bytes(record))


def _write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise click.UsageError(f"{click.format_filename(path)} cannot be written: {error.strerror}.") from None


def _as_problem(error: Exception) -> Problem:
    if isinstance(error, ProblemError):
        return error.problem
    if isinstance(error, MemoryError):
        error = Refusal("limit_exceeded", "The run needs more memory than this machine has. Use fewer iterations.")
    if isinstance(error, Refusal):
        return ProblemError.of(error).problem
    return ProblemError(500, "internal_error", f"This is a fault in Runoff: {error!r}").problem


def _exit_for(problem: Problem) -> Exit:
    if problem.code in ("internal_error", "worker_lost"):
        return Exit.FAULT
    return Exit.REFUSED if problem.status in (413, 422) else Exit.UNAVAILABLE
