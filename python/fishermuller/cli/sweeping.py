"""Defines the `sweep` and `summary` commands."""

from pathlib import Path
from typing import Annotated

import typer

import fishermuller as fm
from fishermuller._util.numerals import parse_number
from fishermuller._util.paths import parse_path, path_text
from fishermuller.cli import last_state
from fishermuller.cli.cluster import Scheduler, open_client
from fishermuller.cli.option_values import parse
from fishermuller.cli.options import text_option
from fishermuller.cli.output import Out, Plot, check_out, check_plot
from fishermuller.cli.reporting import draw, report
from fishermuller.io import sweep_file
from fishermuller.sweeps.sweep import parse_shard


def register(app: typer.Typer) -> None:
    app.command()(sweep)
    app.command()(summary)


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The models and run settings.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The folder to fill.")],
    model: Annotated[
        Path | None, text_option("model", "FILE.toml", "A model, which the sweep file overrides.")
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run share I of N, counted from 0.")
    ] = None,
    scheduler: Scheduler = None,
    threads: Annotated[
        str | None, text_option("threads", "COUNT", "Tasks at once; by default one for each core.")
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
    folder = _parse_folder("--out", out)
    models, run = sweep_file.read(file, model)
    share = _parse_shard(shard)
    how = {"shard": share, "threads": parse("threads", threads), "progress": progress}
    advice = "The finished parts are intact; run the same command again to resume."
    with open_client(scheduler, advice) as executor:
        fm.sweep(models, folder, **run | how, executor=executor)
    what = "The sweep" if shard is None else f"Shard {share[0]}/{share[1]} of the sweep"
    size = f"models: {len(set(models))}, replicates of each: {run['replicates']}"
    print(f"{what} in {path_text(folder)} is finished ({size}).")


def summary(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder that sweep filled.")],
    out: Out = None,
    plot: Plot = None,
    burn_in: Annotated[
        str | None,
        text_option("burn-in", "COUNT", "Generations to discard; by default a fifth or more."),
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Use the finished replicates of an unfinished sweep.")
    ] = False,
) -> None:
    """Print the speed of each model in a sweep folder.

    For a sweep of groups, print the mean state of each deme and strain at the end. --plot then
    draws their frequencies against time.

    \b
    Example: fishermuller summary study --out speeds.csv --plot speeds.png
    """
    folder = _parse_folder("FOLDER", folder)
    check_out(out)
    check_plot(plot)
    rows = fm.load(folder, partial=partial)
    if "strain" not in rows.collect_schema():
        report(fm.speed(rows, burn_in=parse("burn-in", burn_in)), out, plot, "speed")
        return
    if burn_in is not None:
        raise ValueError("--burn-in is for speeds, and a sweep of groups is summarised at its end")
    report(last_state.of_groups(rows), out)
    if plot is not None:
        draw(fm.plot.groups, rows, plot)


def _parse_folder(name: str, path: Path) -> Path:
    path = parse_path(name, path)
    if path.exists() and not path.is_dir():
        raise ValueError(f"{name} must be a sweep's folder, got the file {str(path)!r}")
    return path


def _parse_shard(text: str | None) -> tuple[int, int]:
    if text is None:
        return parse_shard(None)
    numbers = list(map(parse_number, text.split("/")))
    if len(numbers) != 2 or None in numbers:
        raise ValueError(f"--shard must be I/N, such as 0/8 for the first of eight, got {text!r}")
    return parse_shard(numbers)
