"""The `fit` command."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer

import fishermuller as fm
from fishermuller._display.text import value_text
from fishermuller._inputs.checks import is_number, show
from fishermuller._inputs.numerals import parse_number
from fishermuller.cli.cluster import Scheduler, open_client
from fishermuller.cli.options import (
    Seed,
    Threads,
    models_of,
    parsed,
    takes_model_texts,
    text_option,
)
from fishermuller.cli.output import Plot, check_out, check_plot, write_figure, write_out


def register(app: typer.Typer) -> None:
    app.command()(takes_model_texts(fit))


def _column(name: str, help: str) -> Any:
    return text_option(name, "NAME", help)


def fit(
    model_texts: dict[str, str],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")],
    vary: Annotated[
        list[str],
        text_option(
            "vary", "NAME=LOW:HIGH", "Fit N, U, s, r, epistasis or neutral_rate. Once for each."
        ),
    ],
    generation: Annotated[str, _column("generation", "The column of generations.")] = "generation",
    population: Annotated[str | None, _column("population", "The column of populations.")] = None,
    fitness: Annotated[str | None, _column("fitness", "The column of fitnesses.")] = None,
    scale: Annotated[
        str | None,
        text_option("scale", "SCALE", "What a fitness is: log, relative or growth_ratio."),
    ] = None,
    mutations: Annotated[str | None, _column("mutations", "The column of mutation counts.")] = None,
    seed: Seed = None,
    max_work: Annotated[
        str, text_option("max-work", "UPDATES", "Class updates to allow the whole fit.")
    ] = "1e12",
    scheduler: Scheduler = None,
    threads: Threads = None,
    progress: Annotated[
        bool | None,
        typer.Option(help="Show progress. [default: in a terminal]", show_default=False),
    ] = None,
    out: Annotated[
        Path | None,
        text_option(
            "out", "FILE", "Write the posterior's draws to a .csv, .parquet or .json file."
        ),
    ] = None,
    plot: Plot = None,
) -> None:
    """Fit the model to an evolution experiment.

    What is varied needs no option of its own.

    \b
    Example:
      fishermuller fit lines.csv --population Line --fitness W --scale growth_ratio \\
          --N 3.3e7 --loci 1 --vary U=1e-9:1e-3 --vary s=0.001:0.1 --plot fit.png
    """
    check_out(out)
    check_plot(plot)
    for option, path in (("--out", out), ("--plot", plot)):
        if path and path.exists() and file.exists() and path.samefile(file):
            raise ValueError(f"{option} would overwrite the data in {file}")
    bounds = _bounds(vary)
    stand_ins = {name: str(low) for name, (low, _) in bounds.items() if name in ("N", "U", "s")}
    try:
        models = models_of(stand_ins | model_texts)
    except ValueError as error:
        raise type(error)(f"{error}{_hint(stand_ins, model_texts, str(error))}") from None
    if len(models) > 1:
        raise ValueError(
            f"fit takes one model, and the lists in these options make {len(models)}. Use --vary "
            "for a range."
        )
    settings = parsed(seed=seed, max_work=max_work, threads=threads)
    data = fm.read_experiment(
        file,
        generation=generation,
        population=population,
        fitness=fitness,
        scale=scale,
        mutations=mutations,
    )
    # The warnings come after the table that they are about.
    with open_client(scheduler) as executor, warnings.catch_warnings(record=True) as caught:
        result = fm.fit(
            data, models[0], vary=bounds, executor=executor, progress=progress, **settings
        )
    _print(data, result)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    write_out(result.samples, out)
    if plot is not None:
        from fishermuller.plot.posterior import figure_of

        write_figure(figure_of(result), plot)


def _bounds(texts: list[str]) -> dict[str, tuple[Any, Any]]:
    from fishermuller.fitting.prior import parameter_name

    bounds = {}
    for text in texts:
        name, _, span = text.partition("=")
        numbers = [parse_number(part) for part in span.split(":")]
        if len(numbers) != 2 or not all(map(is_number, numbers)):
            raise ValueError(f"--vary must be NAME=LOW:HIGH, such as U=1e-9:1e-3, got {show(text)}")
        name = parameter_name(name.strip().replace("-", "_"))
        if name in bounds:
            raise ValueError(f"--vary has {name} twice")
        bounds[name] = (numbers[0], numbers[1])
    return bounds


def _hint(stand_ins: dict[str, str], given: dict[str, str], message: str) -> str:
    names = [name for name in stand_ins if name not in given and message.startswith(f"{name} ")]
    return f" (from the bounds of --vary {names[0]})" if names else ""


def _print(data: pl.DataFrame, result: Any) -> None:
    counts = data.select(
        pl.col("population").n_unique(), pl.col("log_fitness", "mutations").count()
    )
    print("Populations: {}, fitness measurements: {}, mutation counts: {}".format(*counts.row(0)))
    lines = [result.summary.columns]
    lines += [[value_text(value, digits=3) for value in row] for row in result.summary.rows()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
    print(
        f"p_value: {result.p_value:.2g}, converged: {value_text(result.converged)}, "
        f"seed: {result.seed}",
        flush=True,
    )
