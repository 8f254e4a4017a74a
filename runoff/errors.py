"""The one exception, and the Python warnings that stand for a run's cautions and critical warnings."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

Json = dict[str, Any]

_MOST_CHOICES_SHOWN = 8


class Refusal(Exception):
    """Runoff did not do the work, and says what to change. Branch on `code`, which is stable."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self.problem: Json = dict(problem)
        """The whole problem, as the API gives it."""

    @property
    def code(self) -> str:
        """Such as `ambiguous_file` or `invalid_triangle`."""
        return str(self.problem["code"])

    @property
    def status(self) -> int:
        """The HTTP status that goes with the code."""
        return int(self.problem["status"])

    @property
    def detail(self) -> str:
        """What to change, for people."""
        return str(self.problem["detail"])

    @property
    def errors(self) -> list[Json]:
        """Each fault, with its `pointer` into the request and its `cells`."""
        return list(self.problem["errors"])

    @property
    def choices(self) -> list[Json]:
        """For a file or frame, the readings that would settle it: each a `label`, and `options` to read it with."""
        return list(self.problem.get("choices", ()))

    def __str__(self) -> str:
        further = [f"{fault['parameter'] or fault['pointer']}: {fault['detail']}" for fault in self.errors[1:]]
        choices = [
            ", ".join(f"{name}={value or None!r}" for name, value in choice["options"].items())
            for choice in self.choices[:_MOST_CHOICES_SHOWN]
        ]
        return "\n".join([f"{self.detail} [{self.code}]", *further, *(f"Choice: {choice}" for choice in choices)])


def refusal_of(code: str, detail: str, status: int = 422) -> Refusal:
    """A refusal that arises before the engine or a service is asked."""
    title = HTTPStatus(status).phrase
    problem = {"type": "about:blank", "title": title, "status": status, "code": code, "detail": detail}
    return Refusal(problem | {"errors": []})


class RunoffWarning(UserWarning):
    """A warning of a run or a file. Notes stay in `warnings`, and are not raised."""

    def __init__(self, message: str, notice: Json | None = None) -> None:
        super().__init__(message)
        self.notice = notice or {}
        """Its `code`, `level`, `detail`, `cells` and `fix`."""


class CautionWarning(RunoffWarning):
    """Look at this before booking."""


class CriticalWarning(RunoffWarning):
    """Do not use the headline figures."""


def doubt(code: str, detail: str, level: str = "caution") -> Json:
    """A warning that is raised here, in the form of a run's."""
    return {"code": code, "level": level, "detail": detail, "cells": [], "fix": None, "merged": []}


def level_of(notice: Json) -> str:
    """A warning that version 0.1.0 stored has no level, and must not pass for a note."""
    return str(notice.get("level", "caution"))


def warn(notices: Iterable[Json], subject: str | None = None) -> None:
    """Raise the graver notices as Python warnings, at the line of the caller's code that asked for the work."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("runoff."):
        frame, depth = frame.f_back, depth + 1
    for notice in notices:
        if category := {"caution": CautionWarning, "critical": CriticalWarning}.get(level_of(notice)):
            message = f"{subject}: " * bool(subject) + f"{notice['detail']} [{notice['code']}]"
            warnings.warn(category(message, notice), stacklevel=depth)
