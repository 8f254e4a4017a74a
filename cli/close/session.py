"""One use of `runoff close`, from reading the book to the exit code."""

import click

import runoff
from cli.close.arguments import Arguments
from cli.run.arguments import Exit
from cli.run.failing import reach
from cli.run.terminal import as_flags, say, show_table, show_warnings
from cli.run.working import record_of, session_for, status_of
from engine.notices.merging import graded
from engine.refusal import Choice
from engine.schema import Notice
from services.reports.outline import outline

_AS_OPTIONS = {"`without`": "--without", "`keep`": "--keep", "`about`": "the table [about] of --config"}


def close_session(arguments: Arguments) -> Exit:
    return status_of(lambda: _work(arguments))


def _work(arguments: Arguments) -> Exit:
    done = _closed(arguments)
    warnings = graded(done.warnings)
    _show(done, warnings)
    has_failed = reach(warnings, arguments.fail_on)
    if arguments.lock and not has_failed:
        done.lock(arguments.lock).save(arguments.out)
    if arguments.lock:
        say(f"Not locked, because of --fail-on {arguments.fail_on}." if has_failed else "Locked.")
    stored = f", run {(done.movement or done.valuation).id}" * bool(arguments.url)
    say(f"Written to {arguments.out}. Start with summary.html.")
    say(f"Seed {done.valuation.request['seed']}{stored}")
    return Exit.WARNED if has_failed else Exit.DONE


def _closed(arguments: Arguments) -> runoff.Close:
    session = session_for(arguments.url, arguments.key, arguments.author)
    named = {name: getattr(arguments, name) for name in ("out", "prior", "config", "without", "keep", "read", "seed")}
    try:
        return session.close(arguments.book, **named)
    except runoff.Refusal as refusal:
        detail = refusal.detail + as_flags([Choice(**choice) for choice in refusal.choices])
        for keyword, option in _AS_OPTIONS.items():
            detail = detail.replace(keyword, option)
        raise runoff.Refusal(refusal.problem | {"detail": detail}) from None


def _show(done: runoff.Close, warnings: list[Notice]) -> None:
    """The headline of each run. A fix is for one line's run, and notes are left to the documents."""
    parts = [outline(record_of(run)) for run in (done.valuation, done.movement) if run]
    say(parts[0].title)
    for label, text in parts[0].heading.items():
        say(text, label=f"{label}: ")
    show_warnings((it.but(fix=None) for it in warnings if it.level == "critical"), err=False)
    for part in parts:
        click.echo()
        say(" ".join(part.story.answer))
        for table in part.main[:1]:
            show_table(table)
    click.echo()
    show_warnings((it.but(fix=None) for it in warnings if it.level == "caution"), err=False)
