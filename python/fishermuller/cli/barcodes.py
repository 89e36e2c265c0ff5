"""Defines the `barcodes` command."""

import sys
from typing import Annotated

import typer

import fishermuller as fm
from fishermuller._util import checks as check
from fishermuller.cli import last_state
from fishermuller.cli.genealogy import sampled_generations
from fishermuller.cli.options import (
    Generations,
    Initial,
    Replicates,
    Seed,
    Threads,
    parsed,
    takes_models,
    text_option,
)
from fishermuller.cli.output import (
    Plot,
    RowsOut,
    check_out,
    check_plot,
    print_table,
    write_out,
)
from fishermuller.cli.reporting import draw
from fishermuller.io.writing import csv_pieces
from fishermuller.model import Model, resolve

_TIMES_COUNTED = 20


def register(app: typer.Typer) -> None:
    app.command()(takes_models(barcodes))


def barcodes(
    models: list[Model],
    barcodes: Annotated[str, text_option("barcodes", "COUNT", "How many tags the founders get.")],
    generations: Generations,
    every: Annotated[
        str | None,
        text_option(
            "every",
            "COUNT",
            "Generations between counts. By default there are about twenty, whole cycles apart.",
        ),
    ] = None,
    reads: Annotated[str | None, text_option("reads", "COUNT", "Reads at each count.")] = None,
    replicates: Replicates = "1",
    seed: Seed = None,
    initial: Initial = None,
    threads: Threads = None,
    plot: Plot = None,
    out: RowsOut = None,
) -> None:
    """Tag the founders with barcodes, and count those over time.

    Without --out or --plot the rows go to standard output as CSV. With either, the mean state at
    the end does.

    \b
    Examples:
      fishermuller barcodes --N 1e7 --U 1e-5 --s 0.1 --barcodes 1e4 --generations 200 --plot a.png
      fishermuller barcodes --N 1e4 --U 0 --s 0 --barcodes 10 --generations 100 --reads 1000
    """
    check_out(out)
    check_plot(plot)
    given = parsed(generations=generations, every=every)
    settings = parsed(
        barcodes=barcodes,
        reads=reads,
        replicates=replicates,
        seed=seed,
        initial=initial,
        threads=threads,
    )
    end = check.whole("--generations", given["generations"], 1 if plot else 0)
    gap = _usual_gap(models, end) if every is None else check.whole("--every", given["every"], 1)
    runs = len(models) * check.whole("--replicates", settings["replicates"], 1)
    if plot is not None and runs > 1:
        raise ValueError(f"--plot draws one replicate of one model, and this command makes {runs}")
    times = sampled_generations(end, gap)
    rows = fm.simulate_barcodes(models, generations=times, **settings)
    if out is None and plot is None:
        sys.stdout.writelines(csv_pieces(rows))
        return
    write_out(rows, out)
    last = rows.filter(generation=end)
    if len(last):
        print_table(last_state.of_barcodes(last.lazy()))
    if dead := runs - last.n_unique(["model", "replicate"]):
        print(f"{dead} of {runs} replicates died out.")
    if plot is not None:
        draw(fm.plot.barcodes, rows, plot, (8, 5))


def _usual_gap(models: list[Model], end: int) -> int:
    period = max(resolve(model).period for model in models)
    period = period if 2 * period <= end else 1
    return period * max(1, round(end / _TIMES_COUNTED / period))
