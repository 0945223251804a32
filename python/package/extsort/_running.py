"""Runs a job in the native module, and passes on its progress and warnings."""

import dataclasses
import inspect
import json
import os
import warnings
from collections.abc import Collection, Mapping
from typing import Any, Self

from extsort import _native
from extsort._arguments import normalise
from extsort._errors import SortWarning
from extsort._options import AnyPath
from extsort._progress import new_bar
from extsort._reports import CheckReport, Forecast, Phase, Progress, Report


def write(
    job: str,
    inputs: list[str],
    dst: AnyPath,
    dry_run: bool,
    options: Mapping[str, object],
    keywords: Collection[str],
) -> Report | Forecast:
    """Run the job that the public function `job` stands for, or forecast it."""
    given, output = normalise(job, options, keywords), os.fsdecode(dst)
    if dry_run:
        return Forecast(**_native.forecast(job, inputs, output, given))
    with Listener(given.get("progress")) as listener:
        figures, summary = _native.run(job, inputs, output, given, listener)
    return _report(figures, summary)


class Listener:
    """Hears from a job, on the thread that started it or that reads its stream."""

    def __init__(self, progress: object):
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise TypeError("progress: expected True, or a function of one extsort.Progress")
        self._bar = new_bar() if progress is True else None
        self._progress = progress if callable(progress) else self._bar
        self._warnings: set[str] = set()
        self.report: Report | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear_bar()

    def advance(self, phase: Phase, done: int, total: int | None) -> None:
        if self._progress is not None:
            self._progress(Progress(phase, done, total))

    def warn(self, text: str) -> None:
        # A distributed job examines its inputs both before and after its tasks.
        if text in self._warnings:
            return
        self._warnings.add(text)
        self.clear_bar()
        warnings.warn(text, SortWarning, stacklevel=_level_of_caller())

    def finish(self, figures: str, summary: str) -> None:
        self.clear_bar()
        self.report = _report(figures, summary)

    def clear_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _level_of_caller() -> int:
    """The `stacklevel` at which a warning names the first line outside this package."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("extsort."):
        frame, level = frame.f_back, level + 1
    return level


def _report(figures: str, summary: str) -> Report:
    return Report(**held_by(Report, figures), summary=summary)


def held_by(report: type[Report | CheckReport], figures: str) -> dict[str, Any]:
    """Those of the JSON `figures` that `report` has fields for."""
    names = {field.name for field in dataclasses.fields(report)}
    return {name: value for name, value in json.loads(figures).items() if name in names}
