"""One use of `runoff run`, from reading the file to the exit code."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cli.run.arguments import Arguments, Exit
from cli.run.failing import fails
from cli.run.local import run_here
from cli.run.source import read_source
from cli.run.terminal import progress_bar, say, show_problem, show_reading, show_result, show_warnings
from cli.setup import load_settings
from engine.notices.merging import graded, unfolded
from engine.refusal import Refusal, listed
from engine.schema import Fix, Notice
from services.problems import Problem, ProblemError
from services.reports.record import Record
from services.runs.revisions import Revision
from services.settings import Settings


def run_session(arguments: Arguments) -> Exit:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name in any script must print in any locale.
            stream.reconfigure(errors="backslashreplace")
    try:
        warnings = _work(arguments, load_settings())
    except (click.ClickException, BrokenPipeError):
        raise
    except Exception as error:
        problem = _as_problem(error)
        show_problem(problem)
        if arguments.as_json:
            click.echo(json.dumps(problem.model_dump()))
        return _exit_for(problem)
    return Exit.WARNED if fails(warnings, arguments) else Exit.DONE


def _work(arguments: Arguments, settings: Settings) -> list[Notice]:
    """Returns the warnings."""
    source = read_source(arguments, settings)
    if source.read_as:
        show_reading(source.read_as)
    if arguments.print_request:
        show_warnings(source.warnings, err=True)
        click.echo(json.dumps(source.document))
        return source.warnings
    if isinstance(source.document, dict) and "runs" in source.document:
        raise click.UsageError("This is a batch of runs. Post it to /v1/batches; --print-request prints its body.")
    record = _record(source.document, arguments, settings)
    for code in arguments.fixes:
        record = _fixed(record, _fix_of(code, record), arguments, settings)
    warnings = graded(record.result["warnings"])
    _write_files(record, arguments)
    if arguments.as_json:
        click.echo(json.dumps(record.result))
        show_warnings(warnings, err=True)
    else:
        show_result(record, arguments.all_tables)
    if source.read_as and not (arguments.model or arguments.claims or arguments.fixes) and not arguments.as_json:
        say("On real outcomes, --model calibrated gave more reliable percentiles than this default.", err=True)
    say(f"Seed {record.request['seed']}" + (f", run {record.run_id}" if record.run_id else ""), err=arguments.as_json)
    return warnings


def _record(document: Any, arguments: Arguments, settings: Settings, revises: str | None = None) -> Record:
    with progress_bar() as report:
        if arguments.url is None:
            return run_here(document, settings, report)
        from cli.run.remote import run_there

        return run_there(document, arguments.url, arguments.key, report, revises)


def _fix_of(code: str, record: Record) -> Fix:
    """A warning's fix deals with the cause of those merged into it too."""
    fixable = [(it, it.fix) for it in unfolded(graded(record.result["warnings"])) if it.fix]
    for warning, fix in fixable:
        if code in warning.codes:
            return fix
    others = listed(dict.fromkeys(warning.code for warning, _ in fixable)) or "none"
    detail = f"The run has no warning {code!r} with a fix. Those with one: {others}."
    raise click.BadParameter(detail, param_hint="--fix")


def _fixed(record: Record, fix: Fix, arguments: Arguments, settings: Settings) -> Record:
    say(fix.label, err=True, label="Fixing: ")
    revision = {"patch": fix.model_dump(mode="json")["patch"], "reason": fix.label}
    if record.run_id:
        return _record(revision, arguments, settings, revises=record.run_id)
    request = Revision.of(revision).applied_to(json.dumps(record.request), settings)
    return replace(_record(json.loads(request), arguments, settings), reason=fix.label)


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
