"""Defines the `--scheduler` option."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Annotated, Any

from fishermuller.cli.options import text_option

Scheduler = Annotated[
    str | None, text_option("scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")
]


@contextmanager
def open_client(address: str | None, advice: str = "Run the command again.") -> Iterator[Any]:
    """Yield the `executor` for an address, if any. `advice` is given if the cluster is lost."""
    if address is None:
        yield None
        return
    if not address.strip():  # as from a shell variable that was not set
        raise ValueError(f"--scheduler must be an address such as tcp://host:8786, got {address!r}")
    try:
        from distributed import Client
        from distributed.comm.core import CommClosedError
    except ImportError:
        raise ImportError('--scheduler needs Dask: pip install "fishermuller[dask]"') from None
    connect: Any = Client  # Dask has no annotations here
    with connect(address.strip(), set_as_default=False) as client:
        try:
            yield client
        except (BrokenExecutor, CancelledError, CommClosedError) as error:
            raise ConnectionError(
                f"the cluster at {address} went away ({type(error).__name__}). {advice}"
            ) from None
