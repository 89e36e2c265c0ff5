"""Shows the progress of long runs: a bar in a terminal or a notebook, and lines in a log."""

import importlib.util
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from fishermuller._util.checks import show

_DELAY_SECONDS = 1.0
# The least and the most time between the lines of a log.
_LOG_SECONDS = 10.0
_LONGEST_LOG_SECONDS = 600.0

_in_command = ContextVar("in_command", default=False)


@contextmanager
def as_command() -> Iterator[None]:
    """Make long runs show their progress to a log too, and `announce` print, within the block."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def wanted(progress: Any) -> bool:
    """Tell whether to show progress: as told, or else if somebody watches or will read a log."""
    if progress is None:
        return _is_watched() or _in_command.get()
    if not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or None, got {show(progress)}")
    return bool(progress)


@contextmanager
def progress_bar(
    progress: bool | None, total: float | None, unit: str = "gen"
) -> Iterator["Report | None"]:
    """Yield a function that takes the amount done so far, or None if no bar is wanted.

    A bar that was not asked for is made only once the run has lasted, and goes when it ends.
    Without a total it is a counter. A file or a pipe gets whole lines in its place.
    """
    if not wanted(progress):
        yield None
        return
    report = (_Bar if _is_watched() else _Log)(total, unit, asked=bool(progress))
    try:
        yield report
        report.finish()
    finally:
        report.close()


class Report(ABC):
    """Shows the amount done so far, with which it is called."""

    def __init__(self, total: float | None, unit: str, *, asked: bool) -> None:
        self.total = total
        """It may be set as the run learns it."""
        self.stage = ""
        """What is going on, such as "round 3". It is shown with the next amount."""
        self._unit = unit
        self._asked = asked
        self._began = time.monotonic()

    @abstractmethod
    def __call__(self, done: float) -> None: ...

    @abstractmethod
    def finish(self) -> None:
        """Show that the run has come to its end."""

    @abstractmethod
    def close(self) -> None:
        """Clean up once the run is over, whether it finished or not."""

    def _style(self, done: float) -> dict[str, Any]:
        scaled = (self.total or done) >= 1000  # or 30 models would read 30.0
        return {"total": self.total, "unit": self._unit, "unit_scale": scaled}


class _Bar(Report):
    def __init__(self, total: float | None, unit: str, *, asked: bool) -> None:
        super().__init__(total, unit, asked=asked)
        self._bar = self._new(0) if asked else None

    def __call__(self, done: float) -> None:
        if self._bar is not None:
            self._bar.total, self._bar.unit_scale = self.total, self._style(done)["unit_scale"]
            self._bar.set_description_str(self.stage, refresh=False)
            self._bar.update(done - self._bar.n)
        elif time.monotonic() >= self._began + _DELAY_SECONDS:
            self._bar = self._new(done)

    def finish(self) -> None:
        if self._bar is not None and self.total is not None:
            self(self.total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            if not self._asked and hasattr(self._bar, "container"):
                _close_widget(self._bar.container)

    def _new(self, done: float) -> Any:
        # tqdm.auto would warn in a notebook that lacks ipywidgets.
        if _in_notebook() and importlib.util.find_spec("ipywidgets"):
            from tqdm.notebook import tqdm
        else:
            from tqdm import tqdm
        return tqdm(desc=self.stage, initial=done, leave=self._asked, **self._style(done))


class _Log(Report):
    """Writes a line at each new stage, and otherwise ever more seldom, so that a day takes few."""

    def __init__(self, total: float | None, unit: str, *, asked: bool) -> None:
        super().__init__(total, unit, asked=asked)
        self._due = _LOG_SECONDS
        self._done = 0.0
        self._told: tuple[str, float] | None = None
        if asked:
            self._tell()

    def __call__(self, done: float) -> None:
        self._done = done
        new_stage = self._told is not None and self._told[0] != self.stage
        if new_stage or time.monotonic() - self._began >= self._due:
            self._tell()

    def finish(self) -> None:
        if self.total is not None:
            self._done = self.total
        if self._told and self._told != (self.stage, self._done):
            self._tell()

    def close(self) -> None:
        pass

    def _tell(self) -> None:
        from tqdm import tqdm

        elapsed = time.monotonic() - self._began
        self._due = elapsed + min(max(elapsed / 4, _LOG_SECONDS), _LONGEST_LOG_SECONDS)
        self._told = self.stage, self._done
        form = "{n_fmt} {unit} after {elapsed}"
        if self.total:
            form = "{percentage:.0f}%, {n_fmt}/{total_fmt} {unit} after {elapsed}, {remaining} left"
        style = self._style(self._done) | {"unit": self._unit.strip()}
        done = min(self._done, self.total or self._done)
        line = tqdm.format_meter(round(done), elapsed=elapsed, bar_format=form, **style)
        notify(f"{self.stage}: {line}" if self.stage else line)


def announce(line: str) -> None:
    """Print a line for a command's log. A call from Python prints nothing."""
    if _in_command.get():
        notify(line)


def notify(line: str) -> None:
    """Print a line on standard error, above any bar."""
    from tqdm import tqdm

    if sys.stderr is not None:
        tqdm.write(line, file=sys.stderr)
        sys.stderr.flush()


def _is_watched() -> bool:
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _close_widget(widget: Any) -> None:
    """Close a notebook's bar with all its parts.

    tqdm closes only the outer box. Its parts would live on, and be saved in the notebook.
    """
    parts = [getattr(widget, name, None) for name in ("layout", "style")]
    for part in filter(None, [*getattr(widget, "children", ()), *parts]):
        _close_widget(part)
    widget.close()
