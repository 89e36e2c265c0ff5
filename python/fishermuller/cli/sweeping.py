"""The commands `sweep` and `summary`."""

import re
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import fishermuller as fm
from fishermuller.cli.output import Out, check_out, print_table, write_out
from fishermuller.sweeps import sweep_file
from fishermuller.sweeps.running import parse_shard


def register(app: typer.Typer) -> None:
    app.command()(sweep)
    app.command()(summary)


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The models and run settings.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The folder to fill.")],
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run share I of N, counted from 0.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(help="Tasks at once. [default: one for each core]")
    ] = None,
    progress: Annotated[
        bool | None, typer.Option(help="Show a bar. [default: in a terminal]", show_default=False)
    ] = None,
) -> None:
    """Run many models into a folder. The same command again resumes.

    \b
    Example: fishermuller sweep study.toml --out study
    with study.toml:
      [model]
      U = 1e-6
      s = 0.01
      [sweep]
      N = [1e6, 1e9, 1e20]
      r = [0, 1e-3, 1]
      [run]
      generations = 1e5
      replicates = 64
      seed = 1
    """
    _check_folder("--out", out)
    models, run = sweep_file.read(file)
    share = _parse_shard(shard)
    with _client(scheduler) as executor:
        fm.sweep(
            models, out, **run, executor=executor, shard=share, threads=threads, progress=progress
        )
    what = "The sweep" if shard is None else f"Shard {share[0]}/{share[1]} of the sweep"
    size = f"models: {len(set(models))}, replicates of each: {run['replicates']}"
    print(f"{what} in {out} is finished ({size}).")


def summary(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder that sweep filled.")],
    out: Out = None,
    burn_in: Annotated[
        float | None,
        typer.Option(metavar="COUNT", help="Generations to discard. [default: a fifth or more]"),
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Use the finished replicates of an unfinished sweep.")
    ] = False,
) -> None:
    """Print the speed of each model in a sweep folder.

    \b
    Example: fishermuller summary study --out speeds.csv
    """
    _check_folder("FOLDER", folder)
    check_out(out)
    speeds = fm.speed(fm.load(folder, partial=partial), burn_in=burn_in)
    print_table(speeds)
    write_out(speeds, out)


def _check_folder(name: str, path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise ValueError(f"{name} must be a sweep's folder, got the file {str(path)!r}")


def _parse_shard(text: str | None) -> tuple[int, int]:
    if text is None:
        return parse_shard(None)
    if not (match := re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)):
        raise ValueError(f"--shard must be I/N, such as 0/8 for the first of eight, got {text!r}")
    return parse_shard((int(match[1]), int(match[2])))


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():  # as from a shell variable that was not set
        raise ValueError(f"--scheduler must be an address such as tcp://host:8786, got {address!r}")
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError:
        raise ImportError('--scheduler needs Dask: pip install "fishermuller[dask]"') from None
    connect: Any = Client  # Dask has no annotations here
    with connect(address, set_as_default=False) as client:
        try:
            yield client
        except (CancelledError, KilledWorker, CommClosedError) as error:
            raise ConnectionError(
                f"the cluster at {address} went away or gave up a task ({type(error).__name__}). "
                "The finished parts are intact; run the same command again to resume."
            ) from None
