"""Lets processes take turns. Where the file system cannot lock, they go ahead without."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# A suspended job may hold a lock for hours, so the others wait no longer than this.
_PATIENCE_SECONDS = 10
_PAUSE_SECONDS = 0.01


@contextmanager
def lock(path: Path) -> Iterator[None]:
    """Hold the system's lock on a file. It ends with its holder, but may hold for one node only."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(path.open("ab"))
                for _ in _attempts():
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        # Closing alone would leave it held by a child forked meanwhile.
                        stack.callback(fcntl.flock, file, fcntl.LOCK_UN)
                        break
        yield


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """Be the only one to change a file, by making a folder beside it: that holds across nodes.

    A holder that is killed costs the next one the whole wait, so this is for rare, short changes.
    """
    marker = path.with_name(f".{path.name}.claim")
    with suppress(OSError):
        for _ in _attempts():
            with suppress(FileExistsError):
                marker.mkdir()
                break
    try:
        yield
    finally:
        with suppress(OSError):
            marker.rmdir()


def _attempts() -> Iterator[None]:
    for _ in range(round(_PATIENCE_SECONDS / _PAUSE_SECONDS)):
        yield
        time.sleep(_PAUSE_SECONDS)
