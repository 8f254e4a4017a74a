"""A choice is an answer that was tried: a refusal offers only those that lead to data."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import ValidationError

from engine.refusal import Choice, Refusal
from services.imports.files.document import File
from services.imports.options import FileOptions

Options = TypeVar("Options", bound=FileOptions)
Imported = TypeVar("Imported")

MOST_STEPS = 3
_CELLS_TRIED = 300_000
"""The work that one refusal may spend on trials. Choices that it does not reach are offered untried."""
_LEAST_CELLS = 1_500


def chosen(options: Options, choice: Choice) -> Options:
    """The options with the choice taken."""
    return type(options).model_validate(options.model_dump(exclude_defaults=True) | choice.options)


def with_tried_choices(read: Callable[[File, Options], Imported], file: File, options: Options) -> Imported:
    """What `read` returns. If it refuses, the refusal loses the choices that lead nowhere."""
    try:
        return read(file, options)
    except Refusal as refusal:
        trials = _Trials(read, file)
        offered = refusal.choices
        refusal.choices = [own for own in offered if trials.leads_to_data(options, own, {refusal.detail})]
        if offered and not refusal.choices and trials.dead_end:
            refusal.detail += f" But there is more to mend. {trials.dead_end}"
        raise


@dataclass
class _Trials(Generic[Options]):
    read: Callable[[File, Options], object]
    file: File
    cells_left: int = _CELLS_TRIED
    dead_end: str = ""
    """The first refusal met that no choice settles."""

    def leads_to_data(self, options: Options, choice: Choice, met: set[str]) -> bool:
        """`met` holds the refusals on the way here, one for each step."""
        try:
            options = chosen(options, choice)
            if self._can_afford(options):
                self.read(self.file, options)
        except ValidationError:
            return False
        except Refusal as refusal:
            if refusal.detail in met:
                return False
            if not refusal.choices:
                self.dead_end = self.dead_end or refusal.detail
            further = refusal.choices if len(met) < MOST_STEPS else []
            return any(self.leads_to_data(options, own, met | {refusal.detail}) for own in further)
        return True

    def _can_afford(self, options: Options) -> bool:
        cells = _LEAST_CELLS
        if self.cells_left < cells:
            return False
        with suppress(Refusal):
            document = self.file.open(options)
            held = sum(len(row.values) for sheet in document.sheets for row in sheet.rows)
            cells = _CELLS_TRIED + 1 if document.body else max(cells, held)
        self.cells_left -= cells
        return self.cells_left >= 0
