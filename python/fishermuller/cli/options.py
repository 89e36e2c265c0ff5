"""Defines the options that commands share, and makes the models that they describe."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fishermuller._util.arguments import parse_seed
from fishermuller._util.progress import notify
from fishermuller.cli.option_values import items, parse, size_option
from fishermuller.io import model_files
from fishermuller.model import Model

# For each option that describes a model: what stands for its value in the help, and the help.
_MODEL_OPTIONS = {
    "model": (
        "FILE.toml",
        "A file with any model, also one with schedules or strains. The options below override it.",
    ),
    "N": (
        "SIZE",
        "Population size: 1e9, 1e400, inf, a repeating 'cycle(10,1e4,1e7)', or by founders and "
        "doublings 'serial_transfer(1e6,7)'.",
    ),
    "U": ("RATE", "Mutation probability per genome and generation."),
    "s": ("GAIN", "Gain in ln fitness per mutation, or one per locus: '[0.01,0.02]'."),
    "r": ("RATE", "Probability that an offspring is a recombinant; 0 by default."),
    "loci": ("COUNT", "Number of loci; 2 by default."),
    "mutation": ("SCHEME", "single (the default), double, poisson, or '{(0,0):0.9,(2,0):0.1}'."),
    "recombination": (
        "RULE",
        "communal (the default), two_parent, crossover, 'tract(5)', a fraction between neighbours, "
        "one per border, '[0.5,0.01]', or chromosomes in Morgans, 'genetic_map(2.8,1.5)'.",
    ),
    "effects": (
        "MAPPING",
        "A hit's step in units of s: '{-2:0.6,1:0.4}', 'exponential(5)' or 'gamma(5,2)'; or "
        "one per locus: '[{-1:1},{1:1}]'.",
    ),
    "sites": ("COUNT", "Sites per locus, for a finite supply with back mutation: 20 or '[20,5]'."),
    "lengths": ("LIST", "A weight per locus, in proportion to which hits fall on it: '[3,1]'."),
    "landscape": (
        "TABLE",
        "With --sites and no --s, ln fitness of a locus, '[0,-0.01,0.1]', or with --sites 1 "
        "of every genotype: '{00:0,10:-0.1,01:-inf,11:0.2}'.",
    ),
    "epistasis": ("G", "Diminishing returns, such as 2, or a curve: '{0:0,0.5:0.4,2:0.6}'."),
    "growth": ("FACTOR", "Mean number of offspring at a fitness of 1. N is then a ceiling."),
    "demes": ("COUNT", "Number of demes, each of size N."),
    "migration": ("RATE", "Share of migrants, divided equally among the other demes."),
}


def text_option(name: str, metavar: str, help: str) -> Any:
    """Make an option that stays text: the usual types refuse 1e5 as a count and round 1e400."""
    return typer.Option(f"--{name}", metavar=metavar, help=help)


Seed = Annotated[str | None, text_option("seed", "SEED", "By default a fresh one, which is shown.")]
Threads = Annotated[str | None, text_option("threads", "COUNT", "By default every core.")]
Generations = Annotated[str, text_option("generations", "COUNT", "Length of each replicate.")]
Replicates = Annotated[str, text_option("replicates", "COUNT", "Runs of each model.")]
Initial = Annotated[
    str | None, text_option("initial", "MAPPING", "The start: '{(0,0):990,(1,0):10}'.")
]
RelError = Annotated[
    str, text_option("rel-error", "SHARE", "The relative standard error to reach.")
]
Folder = Annotated[
    Path | None,
    text_option("path", "FOLDER", "Keep each finished row there, so that a stopped run goes on."),
]
MAX_WORK = "1e11"
MaxWork = Annotated[
    str, text_option("max-work", "UPDATES", "Class updates, of about 2 ns, to allow each model.")
]


def parsed(folder: Path | None = None, **texts: str | None) -> dict[str, Any]:
    """Parse several options, by the names of their arguments.

    A fresh seed is printed, so that the run can be repeated. With a `folder`, that keeps the seed.
    """
    values = {name: parse(name.replace("_", "-"), text) for name, text in texts.items()}
    if "seed" in values and values["seed"] is None and folder is None:
        values["seed"] = parse_seed(None)
        notify(f"seed: {values['seed']}")
    return values


def takes_models(command: Callable[..., None]) -> Callable[..., None]:
    """Put an option for each argument of Model in the place of a command's first parameter."""

    def read(given: dict[str, str]) -> list[Model]:
        if not given.keys() & {"N", "model"}:
            raise ValueError("Missing option '--N', such as --N 1e9, or else --model FILE.toml")
        return models_of(given)

    return _with_model_options(command, read)


def takes_model_texts(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `takes_models`, and pass the command those given as text."""
    return _with_model_options(command, dict)


def _with_model_options(
    command: Callable[..., None], read: Callable[[dict[str, str]], Any]
) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**given: Any) -> None:
        texts = {name: given.pop(name) for name in _MODEL_OPTIONS}
        command(read({name: text for name, text in texts.items() if text is not None}), **given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    options = [
        inspect.Parameter(
            name,
            keyword,
            default=None,
            annotation=Annotated[str | None, text_option(name, *described)],
        )
        for name, described in _MODEL_OPTIONS.items()
    ]
    options += [p.replace(kind=keyword) for p in inspect.signature(command).parameters.values()][1:]
    run.__annotations__ = {option.name: option.annotation for option in options}
    vars(run)["__signature__"] = inspect.Signature(options)
    return run


def models_of(given: dict[str, str], defaults: dict[str, str] | None = None) -> list[Model]:
    """Make a model for every combination of the options' lists.

    The options override the file of `--model`, which overrides the `defaults`.
    """
    axes = _axes(defaults or {})
    if "model" in given:
        axes |= model_files.read_axes(given["model"])
    flags = _axes({name: text for name, text in given.items() if name != "model"})
    axes = model_files.overridden(axes, flags)
    if "N" not in axes:
        raise ValueError("--N is missing: give the population size, such as --N 1e9")
    if "model" not in given:  # in a file, strains or demes may give these
        if "s" not in axes and "landscape" not in axes:
            raise ValueError("--s is missing: give the gain per mutation, such as --s 0.01")
        if "U" not in axes and not any(isinstance(m, dict) for m in axes.get("mutation", [])):
            raise ValueError("--U is missing: give the mutation probability, such as --U 1e-6")
    return model_files.models_over(axes, flags)


def _axes(texts: dict[str, str]) -> model_files.Axes:
    return {
        name: [size_option(one) if name == "N" else parse(name, one) for one in items(name, text)]
        for name, text in texts.items()
    }
