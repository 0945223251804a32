"""What runs on the executors.

Every attempt writes a file of its own, and only the driver gives one a final name. So a task that
is retried, run twice or left running does no harm.
"""

import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from extsort import _native
from extsort._errors import DataError, UsageError
from extsort.spark._ledger import IntegrityError, Ledger
from extsort.spark._plan import Run, Span, Splitter

_Result = TypeVar("_Result")


class Written(NamedTuple):
    path: str
    ledger: Ledger
    tail: bytes = b""
    """Of a run: what follows the records of its first span, if that ends its input."""


class Part(NamedTuple):
    """The bounds of a part. The first has no `start`, and `None` is otherwise the output's end."""

    number: int
    start: Splitter | None
    stop: Splitter | None


def attempt(work: Callable[..., _Result], arguments: tuple[Any, ...]) -> _Result | Exception:
    """Return an error that a retry would only repeat, so that it keeps its type on the driver."""
    try:
        return work(*arguments)
    except (UsageError, DataError, IntegrityError) as error:
        return error


@dataclass(frozen=True)
class Job:
    """What every task knows."""

    verb: str
    leading_inputs: list[str]
    """Enough of the inputs to settle the layout as all of them do."""
    options: dict[str, Any]
    partitions: int
    work_dir: Path

    @cached_property
    def _spread(self) -> _native.Spread:
        # The driver has compared the layout with all the inputs, and given the warnings.
        options = self.options | {"force": True, "strict": False}
        return _native.Spread(self.verb, self.leading_inputs, options)

    def quotes_after(self, span: Span) -> list[bool]:
        return self._spread.quotes_after(span)

    def sort_slice(self, number: int, spans: Sequence[Span]) -> Written | None:
        """Sort a slice into a run, unless an earlier one has met bad data."""
        failed = self.work_dir / "failed"
        if failed.exists() and any(int(mark.name) < number for mark in failed.iterdir()):
            return None
        path = self._new_file("run")
        try:
            counts, tail = self._spread.sort_slice(number, spans, path)
        except (UsageError, DataError):
            failed.mkdir(exist_ok=True)
            (failed / str(number)).touch()
            raise
        return Written(path, Ledger(**json.loads(counts)), tail)

    def sample(self, number: int, run: Run, positions: range) -> list[Splitter]:
        keys = self._spread.keys(run.path, positions)
        return [Splitter(key, number, at) for key, at in zip(keys, positions, strict=True)]

    def merge_part(self, runs: Sequence[Run], tail: bytes, part: Part) -> Written:
        """Merge a part from every run. Runs are in input order, so equal keys stay in theirs."""
        is_first, is_last = part.number == 0, part.number == self.partitions - 1
        spans = []
        for number, run in enumerate(runs):
            start = 0 if is_first else self._cut(number, run, part.start)
            spans.append(Span(run.path, start, self._cut(number, run, part.stop)))
        path = self._new_file("part")
        counts = self._spread.merge_part(spans, path, is_first, tail if is_last else b"")
        return Written(path, Ledger(**json.loads(counts)))

    def _cut(self, number: int, run: Run, splitter: Splitter | None) -> int:
        """How many records of a run come before `splitter`."""
        if splitter is None:
            return run.records
        if self._spread.combines:
            return self._spread.rank(run.path, splitter.key, or_equal=False)
        if number == splitter.run:
            return splitter.record
        return self._spread.rank(run.path, splitter.key, or_equal=number < splitter.run)

    def _new_file(self, kind: str) -> str:
        return str(self.work_dir / f"{kind}-{uuid.uuid4().hex}")
