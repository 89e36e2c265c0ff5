"""The `speed`, `advantage` and `simulate` commands."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl
import typer
from polars.dataframe.group_by import GroupBy

import fishermuller as fm
from fishermuller.cli.options import (
    MaxWork,
    RelError,
    Seed,
    Threads,
    parsed,
    takes_models,
    text_option,
)
from fishermuller.cli.output import Out, Plot, check_out, check_plot, print_table, write_out
from fishermuller.cli.results import report
from fishermuller.model import Model, as_models, resolve
from fishermuller.tables import csv_pieces

_MAX_WORK = "1e11"


def register(app: typer.Typer) -> None:
    for command in (speed, advantage, simulate):
        app.command()(takes_models(command))


def speed(
    models: list[Model],
    rel_error: RelError = "0.01",
    seed: Seed = None,
    max_work: MaxWork = _MAX_WORK,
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
    settings = parsed(rel_error=rel_error, seed=seed, max_work=max_work, threads=threads)
    result = fm.estimate_speed(models, **settings)
    report(result, out, plot, "speed")


def advantage(
    models: list[Model],
    rel_error: RelError = "0.01",
    seed: Seed = None,
    max_work: MaxWork = _MAX_WORK,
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
    settings = parsed(rel_error=rel_error, seed=seed, max_work=max_work, threads=threads)
    result = fm.advantage(models, **settings)
    report(result, out, plot, "ratio")


def simulate(
    models: list[Model],
    generations: Annotated[str, text_option("generations", "COUNT", "Length of each replicate.")],
    replicates: Annotated[str, text_option("replicates", "COUNT", "Runs of each model.")] = "1",
    seed: Seed = None,
    record_every: Annotated[
        str | None, text_option("record-every", "COUNT", "By default about 100 rows a replicate.")
    ] = None,
    initial: Annotated[
        str | None, text_option("initial", "MAPPING", "The start: '{(0,0):990,(1,0):10}'.")
    ] = None,
    groups: Annotated[
        bool, typer.Option("--groups", help="A row for each deme and strain, with its count.")
    ] = False,
    threads: Threads = None,
    out: Annotated[
        Path | None, text_option("out", "FILE", "Write the rows to a .csv, .parquet or .json file.")
    ] = None,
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
        for piece in csv_pieces(runs):
            sys.stdout.write(piece)
        return
    write_out(runs, out)
    print_table((_last_groups if groups else _last_state)(runs, models))


def _last_state(runs: pl.DataFrame, models: list[Model]) -> pl.DataFrame:
    """The means of the replicates that are alive at the end, and how many are not."""
    alive = pl.col("log_mean_fitness").is_finite()
    values = pl.col("log_mean_fitness", "mean_mutations").filter(alive)
    state = _at_the_end(runs, dict.fromkeys(models, 1), []).agg(
        values.mean(),
        (values.std() / alive.sum().sqrt()).name.suffix("_se"),
        replicates=pl.len(),
        extinct=(~alive).sum(),
    )
    return _with_ids(state if state["extinct"].sum() else state.drop("extinct"), models)


def _last_groups(rows: pl.DataFrame, models: list[Model]) -> pl.DataFrame:
    """Each group's mean count and frequency at the end, and in how many replicates it is empty."""
    values = pl.col("count", "frequency")
    labels = [name for name in ("deme", "strain") if rows[name].null_count() < len(rows)]
    state = _at_the_end(rows, {model: resolve(model).groups for model in models}, labels).agg(
        values.mean(),
        (values.std() / pl.len().sqrt()).name.suffix("_se"),
        replicates=pl.len(),
        empty=pl.col("log_frequency").is_infinite().sum(),
    )
    return _with_ids(state, models)


def _at_the_end(rows: pl.DataFrame, each: dict[Model, int], labels: list[str]) -> GroupBy:
    """By the models' numbers, since grouping by a long id would copy it for every row."""
    last = rows.filter(pl.col("generation") == pl.max("generation"))
    counts = np.array(list(each.values()))
    numbers = np.arange(len(each)).repeat(counts * (len(last) // counts.sum()))
    keys = "model", *labels, "generation", "seed"
    return last.with_columns(model=numbers).group_by(*keys, maintain_order=True)


def _with_ids(state: pl.DataFrame, models: list[Model]) -> pl.DataFrame:
    ids = pl.Series([model.id for model in as_models(models)])
    return state.with_columns(model=ids.gather(state["model"]))
