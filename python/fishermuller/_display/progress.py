"""A progress bar for long runs in a terminal or a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fishermuller._inputs.checks import show

_DELAY_SECONDS = 1.0


def wanted(progress: Any) -> bool:
    """Whether to show a bar: as told, or else if somebody is watching."""
    if progress is None:
        return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not isinstance(progress, bool):
        raise TypeError(f"progress must be True, False or None, got {show(progress)}")
    return progress


@contextmanager
def progress_bar(
    progress: bool | None, total: float, unit: str = "gen"
) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that takes the amount done so far, or None if no bar is wanted."""
    if not wanted(progress):
        yield None
        return
    from tqdm.auto import tqdm

    delay = 0 if progress else _DELAY_SECONDS
    with tqdm(total=total, unit=unit, unit_scale=True, delay=delay, leave=bool(progress)) as bar:
        yield lambda done: bar.update(done - bar.n)
        bar.update(total - bar.n)
