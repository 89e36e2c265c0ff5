"""A progress bar for long runs in a terminal or a notebook."""

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fishermuller._inputs.checks import show

_DELAY_SECONDS = 1.0


def wanted(progress: Any) -> bool:
    """Whether to show a bar: as told, or else if somebody is watching."""
    if progress is None:
        return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or None, got {show(progress)}")
    return bool(progress)


@contextmanager
def progress_bar(
    progress: bool | None, total: float | None, unit: str = "gen"
) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that takes the amount done so far, or None if no bar is wanted.

    A bar that was not asked for is made only once the run has lasted, and goes when it ends.
    Without a total it is a counter.
    """
    if not wanted(progress):
        yield None
        return
    due = time.monotonic() + _DELAY_SECONDS
    bar = _new_bar(total, unit, 0, leave=True) if progress else None

    def report(done: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(done - bar.n)
        elif time.monotonic() >= due:
            bar = _new_bar(total, unit, done, leave=False)

    try:
        yield report
        if bar is not None and total is not None:
            bar.update(total - bar.n)
    finally:
        if bar is not None:
            bar.close()
            if not progress and hasattr(bar, "container"):
                _close_widget(bar.container)


def notify(line: str) -> None:
    """A line on standard error, above any bar."""
    from tqdm import tqdm

    if sys.stderr is not None:
        tqdm.write(line, file=sys.stderr)
        sys.stderr.flush()


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _new_bar(total: float | None, unit: str, done: float, *, leave: bool) -> Any:
    # tqdm.auto would warn in a notebook that lacks ipywidgets.
    if _in_notebook() and importlib.util.find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    else:
        from tqdm import tqdm
    scaled = total is None or total >= 1000  # or 30 models would read 30.0
    return tqdm(total=total, initial=done, unit=unit, unit_scale=scaled, leave=leave)


def _close_widget(widget: Any) -> None:
    """tqdm closes only the outer box. Its parts would live on, and be saved in the notebook."""
    parts = [getattr(widget, name, None) for name in ("layout", "style")]
    for part in filter(None, [*getattr(widget, "children", ()), *parts]):
        _close_widget(part)
    widget.close()
