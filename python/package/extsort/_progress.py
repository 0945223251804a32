"""The bars of `progress=True`, for a notebook and for a terminal."""

import os
import sys
import time
from typing import Any, TextIO

from extsort._reports import Progress

_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 5.0


class Bar:
    """Shows the phase under way. `close` takes it away again."""

    interval = _REDRAW_SECONDS

    def __init__(self) -> None:
        self._last: Progress | None = None
        self._began = self._drawn = 0.0

    def __call__(self, now: Progress) -> None:
        clock, last, self._last = time.monotonic(), self._last, now
        if last is None or last.phase != now.phase or last.done > now.done:
            self._began = clock
        elif clock - self._drawn < self.interval:
            return
        self._drawn = clock
        total = "" if now.total is None else f" of {_size(now.total)}"
        share = min(now.done / now.total, 1.0) if now.total else None
        self.draw(now.phase, share, f"{_size(now.done)}{total}, {clock - self._began:.0f} s")

    def draw(self, phase: str, share: float | None, figures: str) -> None:
        raise NotImplementedError

    def close(self) -> None:
        pass


class _NotebookBar(Bar):
    """One output of the cell, which is updated where it stands."""

    def __init__(self, display: Any) -> None:
        super().__init__()
        self._output = display({"text/plain": ""}, raw=True, display_id=True)

    def draw(self, phase: str, share: float | None, figures: str) -> None:
        value = "" if share is None else f' value="{share:.3f}"'
        html = f"{phase} <progress{value}></progress> {figures}"
        self._output.update({"text/html": html, "text/plain": f"{phase}: {figures}"}, raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


class _TerminalBar(Bar):
    def __init__(self, terminal: TextIO) -> None:
        super().__init__()
        self._terminal = terminal
        self._width = 0

    def draw(self, phase: str, share: float | None, figures: str) -> None:
        filled = "" if share is None else f" [{'=' * round(16 * share):16}]"
        # A line that wrapped could not be drawn over.
        columns = os.get_terminal_size(self._terminal.fileno()).columns or 80
        line = f"{phase:7}{filled} {figures}"[: columns - 1]
        print(f"\r{line:{self._width}}", end="", file=self._terminal, flush=True)
        self._width = len(line)

    def close(self) -> None:
        print(f"\r{' ' * self._width}\r", end="", file=self._terminal, flush=True)


class _LogLines(Bar):
    interval = _LOG_SECONDS

    def draw(self, phase: str, share: float | None, figures: str) -> None:
        if sys.stderr is not None:
            print(f"extsort: {phase}: {figures}", file=sys.stderr, flush=True)


def new_bar() -> Bar:
    """The kind of bar that suits where this program runs."""
    # A notebook has imported IPython already, and no other program should have to.
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar(sys.modules["IPython.display"].display)
    if sys.stderr is not None and sys.stderr.isatty():
        return _TerminalBar(sys.stderr)
    return _LogLines()


def _size(count: int) -> str:
    power = min(max(count.bit_length() - 1, 0) // 10, 4)
    return f"{count / 1024**power:.1f} {' KMGT'[power]}iB" if power else f"{count} B"
