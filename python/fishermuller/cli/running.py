"""Defines the `speed`, `advantage` and `simulate` commands."""

import sys
from typing import Annotated

import typer

import fishermuller as fm
from fishermuller.cli import last_state
from fishermuller.cli.options import (
    MAX_WORK,
    Folder,
    Generations,
    Initial,
    MaxWork,
    RelError,
    Replicates,
    Seed,
    Threads,
    parsed,
    takes_models,
    text_option,
)
from fishermuller.cli.output import (
    Out,
    Plot,
    RowsOut,
    check_out,
    check_plot,
    print_table,
    write_out,
)
from fishermuller.cli.reporting import report
from fishermuller.io.writing import csv_pieces
from fishermuller.model import Model


def register(app: typer.Typer) -> None:
    for command in (speed, advantage, simulate):
        app.command()(takes_models(command))


def speed(
    models: list[Model],
    rel_error: RelError = "0.01",
    seed: Seed = None,
    max_work: MaxWork = MAX_WORK,
    path: Folder = None,
    threads: Threads = None,
    plot: Plot = None,
    out: Out = None,
) -> None:
    """Measure the speed of adaptation to a stated precision.

    Each option of the model takes a list between commas, and every combination is run.

    \b
    Examples:
      fishermuller speed --N 1e9 --U 1e-6 --s 0.01 --r 1e-3
      fishermuller speed --N 1e6,1e400,inf --U 1e-6 --s 0.01 --seed 1 --out speeds.csv
    """
    check_out(out)
    check_plot(plot)
    settings = parsed(path, rel_error=rel_error, seed=seed, max_work=max_work, threads=threads)
    result = fm.estimate_speed(models, path=path, **settings)
    report(result, out, plot, "speed")


def advantage(
    models: list[Model],
    rel_error: RelError = "0.01",
    seed: Seed = None,
    max_work: MaxWork = MAX_WORK,
    path: Folder = None,
    threads: Threads = None,
    plot: Plot = None,
    out: Out = None,
) -> None:
    """Measure what sex gains: the speed over that of asexuals.

    Each option of the model takes a list between commas, and every combination is run.

    \b
    Examples:
      fishermuller advantage --N 1e4,1e6,1e9 --U 1e-6 --s 0.01 --r 1e-3,1 --plot sex.png
      fishermuller advantage --N 1e7 --U 1.5e-6 --s 0.01 --r 1 --loci 2,3 --rel-error 0.005
    """
    check_out(out)
    check_plot(plot)
    settings = parsed(path, rel_error=rel_error, seed=seed, max_work=max_work, threads=threads)
    result = fm.advantage(models, path=path, **settings)
    report(result, out, plot, "ratio")


def simulate(
    models: list[Model],
    generations: Generations,
    replicates: Replicates = "1",
    seed: Seed = None,
    record_every: Annotated[
        str | None, text_option("record-every", "COUNT", "By default about 100 rows a replicate.")
    ] = None,
    initial: Initial = None,
    groups: Annotated[
        bool, typer.Option("--groups", help="A row for each deme and strain, with its count.")
    ] = False,
    threads: Threads = None,
    out: RowsOut = None,
) -> None:
    """Run replicates and write their trajectories.

    Without --out the rows go to standard output as CSV. With it, the mean state at the end does.

    \b
    Examples:
      fishermuller simulate --N 1e9 --U 1e-6 --s 0.01 --generations 1e5 --out runs.parquet
      fishermuller simulate --N inf --U 0.1 --s 0.02 --r 0,1 --generations 200 --record-every 50
      fishermuller simulate --model race.toml --generations 2000 --groups
    """
    check_out(out)
    settings = parsed(
        generations=generations,
        replicates=replicates,
        seed=seed,
        record_every=record_every,
        initial=initial,
        threads=threads,
    )
    runs = (fm.simulate_groups if groups else fm.simulate)(models, **settings)
    if out is None:
        sys.stdout.writelines(csv_pieces(runs))
        return
    write_out(runs, out)
    print_table((last_state.of_groups if groups else last_state.of_runs)(runs.lazy()))
