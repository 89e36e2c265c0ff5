"""Defines the `fit` command."""

import inspect
import warnings
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer

import fishermuller as fm
from fishermuller._util.checks import is_number, show
from fishermuller._util.numerals import parse_number
from fishermuller._util.progress import notify
from fishermuller.cli.cluster import Scheduler, open_client
from fishermuller.cli.options import (
    Seed,
    Threads,
    models_of,
    parsed,
    takes_model_texts,
    text_option,
)
from fishermuller.cli.output import (
    Plot,
    check_out,
    check_plot,
    print_columns,
    write_figure,
    write_out,
)
from fishermuller.model import Model
from fishermuller.model.display import value_text

_Files = Annotated[
    list[str] | None,
    text_option(
        "model",
        "[TREATMENT=]FILE.toml",
        "A file with any model. Once for each treatment that has its own. The options below "
        "override every file.",
    ),
]


def register(app: typer.Typer) -> None:
    command = takes_model_texts(fit)
    # Here --model may be given several times.
    signature = inspect.signature(command)
    options = dict(signature.parameters)
    options["model"] = options["model"].replace(annotation=_Files)
    command.__annotations__["model"] = _Files
    vars(command)["__signature__"] = signature.replace(parameters=list(options.values()))
    app.command()(command)


def _column(name: str, help: str) -> Any:
    return text_option(name, "NAME", help)


def fit(
    model_texts: dict[str, Any],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")],
    vary: Annotated[
        list[str],
        text_option(
            "vary",
            "NAME=LOW:HIGH",
            "Fit N, U, s, r, epistasis, loci, growth, migration, neutral_rate, day_noise, offset "
            "or population_spread. Once for each. TREATMENT.NAME is one treatment's own, and equal "
            "bounds state a known value.",
        ),
    ],
    generation: Annotated[
        str, _column("generation", "The column of generations, or the one generation of all rows.")
    ] = "generation",
    population: Annotated[str | None, _column("population", "The column of populations.")] = None,
    fitness: Annotated[str | None, _column("fitness", "The column of fitnesses.")] = None,
    scale: Annotated[
        str | None,
        text_option("scale", "SCALE", "What a fitness is: log, relative or growth_ratio."),
    ] = None,
    mutations: Annotated[str | None, _column("mutations", "The column of mutation counts.")] = None,
    mean_mutations: Annotated[
        str | None, _column("mean-mutations", "The column of whole populations' mean counts.")
    ] = None,
    error: Annotated[
        str | None, _column("error", "The column of the fitnesses' standard errors.")
    ] = None,
    treatment: Annotated[str | None, _column("treatment", "The column of treatments.")] = None,
    sheet: Annotated[str | None, _column("sheet", "The workbook's sheet.")] = None,
    where: Annotated[
        list[str] | None,
        text_option(
            "where", "COLUMN=VALUE", "Keep only such rows. Repeat a column to allow several values."
        ),
    ] = None,
    seed: Seed = None,
    path: Annotated[
        Path | None,
        text_option("path", "FOLDER", "Keep the simulations there, so that a stopped fit goes on."),
    ] = None,
    max_work: Annotated[
        str, text_option("max-work", "UPDATES", "Class updates to allow the whole fit.")
    ] = "1e12",
    scheduler: Scheduler = None,
    threads: Threads = None,
    progress: Annotated[
        bool | None,
        typer.Option(help="Show progress. [default: on long runs]", show_default=False),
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
          --N 'serial_transfer(5e6,7)' --loci 1 --vary U=1e-9:1e-3 --vary s=0.001:0.1
    """
    check_out(out)
    check_plot(plot)
    for option, target in (("--out", out), ("--plot", plot)):
        if target and target.exists() and file.exists() and target.samefile(file):
            raise ValueError(f"{option} would overwrite the data in {file}")
    bounds = _bounds(vary)
    models = _models(model_texts, bounds)
    settings = parsed(path, seed=seed, max_work=max_work, threads=threads)
    from fishermuller.io.experiments.reader import read_with_account

    number = parse_number(generation)
    data, account = read_with_account(
        file,
        generation=number if is_number(number) else generation,
        population=population,
        fitness=fitness,
        scale=scale,
        mutations=mutations,
        mean_mutations=mean_mutations,
        error=error,
        treatment=treatment,
        sheet=sheet,
        where=_conditions(where or []) or None,
    )
    notify(account)
    # The warnings come after the table that they are about.
    with open_client(scheduler) as executor, warnings.catch_warnings(record=True) as caught:
        result = fm.fit(
            data,
            _by_treatment(models, data),
            vary=bounds,
            executor=executor,
            progress=progress,
            path=path,
            **settings,
        )
    _print(data, result)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    write_out(result.samples, out)
    if plot is not None:
        from fishermuller.plot.fits import figure_of

        write_figure(figure_of(result), plot)


def _bounds(texts: list[str]) -> dict[str, tuple[Any, Any]]:
    from fishermuller.fitting.parameters import split_name

    bounds = {}
    for text in texts:
        name, _, span = text.rpartition("=")
        numbers = [parse_number(part) for part in span.split(":")]
        if len(numbers) != 2 or not all(map(is_number, numbers)):
            raise ValueError(f"--vary must be NAME=LOW:HIGH, such as U=1e-9:1e-3, got {show(text)}")
        treatment, dot, kind = name.strip().rpartition(".")
        name = treatment + dot + kind.replace("-", "_")
        split_name(name)
        if name in bounds:
            raise ValueError(f"--vary has {name} twice")
        bounds[name] = (numbers[0], numbers[1])
    return bounds


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise ValueError(f"--where must be COLUMN=VALUE, such as Medium=YPD, got {show(text)}")
        conditions.setdefault(column, []).append(value)
    return conditions


def _models(texts: dict[str, Any], bounds: dict[str, tuple[Any, Any]]) -> dict[str | None, Model]:
    """Return the model of each treatment that has a file, and under None that of all others."""
    flags = {name: text for name, text in texts.items() if name != "model"}
    files: dict[str | None, str] = {}
    for text in texts.get("model", []):
        name, equals, file = text.partition("=")
        treatment, file = (name, file) if equals and not Path(text).exists() else (None, text)
        if treatment in files:
            whose = "all treatments" if treatment is None else show(treatment)
            raise ValueError(f"--model gives two files for {whose}")
        files[treatment] = file
    given = {name: flags | {"model": file} for name, file in files.items()} or {None: flags}
    return {name: _model(own, bounds) for name, own in given.items()}


def _model(given: dict[str, str], bounds: dict[str, tuple[Any, Any]]) -> Model:
    """Return the model of the options, which may leave out a shared parameter that is varied."""
    needed = ("N", "U", "s", "growth")
    stand_ins = {name: str(low) for name, (low, _) in bounds.items() if name in needed}
    if "model" in given:  # or a treatment without growth would get some
        stand_ins.pop("growth", None)
    try:
        models = models_of(given, stand_ins)
    except ValueError as error:
        names = [n for n in stand_ins if n not in given and str(error).startswith(f"{n} ")]
        hint = f" (from the bounds of --vary {names[0]})" if names else ""
        raise type(error)(f"{error}{hint}") from None
    if len(models) > 1:
        raise ValueError(
            f"fit takes one model, and the lists in these options make {len(models)}. Use --vary "
            "for a range."
        )
    return models[0]


def _by_treatment(models: dict[str | None, Model], data: pl.DataFrame) -> Any:
    from fishermuller.io.experiments.cells import key

    own = {name: model for name, model in models.items() if name is not None}
    if not own:
        return models[None]
    if "treatment" not in data.columns:
        raise ValueError("--model names a treatment, so --treatment must name their column")
    if None in models:
        named = set(map(key, own))
        own |= {name: models[None] for name in data["treatment"].unique() if key(name) not in named}
    return own


def _print(data: pl.DataFrame, result: Any) -> None:
    populations = data.n_unique([name for name in ("treatment", "population") if name in data])
    counts = data.select(pl.col("log_fitness", "mutations").count()).row(0)
    print(
        "Populations: {}, fitness measurements: {}, mutation counts: {}".format(
            populations, *counts
        )
    )
    print_columns({one.name: [value_text(x, digits=3) for x in one] for one in result.summary})
    print(
        f"p_value: {result.p_value:.2g}, converged: {value_text(result.converged)}, "
        f"seed: {result.seed}",
        flush=True,
    )
