"""Defines the `survival` and `invasion` commands."""

import re
from typing import Annotated, Any

import typer

import fishermuller as fm
from fishermuller.cli.cluster import Scheduler, open_client
from fishermuller.cli.option_values import parse
from fishermuller.cli.options import (
    MAX_WORK,
    Folder,
    Initial,
    MaxWork,
    RelError,
    Seed,
    Threads,
    parsed,
    takes_models,
    text_option,
)
from fishermuller.cli.output import Out, check_out
from fishermuller.cli.reporting import report
from fishermuller.model import Model


def register(app: typer.Typer) -> None:
    for command in (survival, invasion):
        app.command()(takes_models(command))


def survival(
    models: list[Model],
    generations: Annotated[str, text_option("generations", "COUNT", "When to look who is left.")],
    rel_error: RelError = "0.05",
    seed: Seed = None,
    initial: Initial = None,
    max_work: MaxWork = MAX_WORK,
    path: Folder = None,
    scheduler: Scheduler = None,
    threads: Threads = None,
    out: Out = None,
) -> None:
    """Measure the probability that a population does not die out.

    Each option of the model takes a list between commas, and every combination is run.

    \b
    Examples:
      fishermuller survival --N 1e5,1e6 --U 1e-6 --s 0.5 --growth 0.8 --generations 300
    """
    check_out(out)
    settings = parsed(
        path,
        seed=seed,
        generations=generations,
        rel_error=rel_error,
        initial=initial,
        max_work=max_work,
        threads=threads,
    )
    with open_client(scheduler) as executor:
        result = fm.survival(models, path=path, executor=executor, **settings)
    report(result, out)


def invasion(
    models: list[Model],
    invader: Annotated[
        list[str],
        text_option(
            "invader", "MAPPING", "Its U, r or cost: '{r:1,cost:0.1}'. Repeat it for several."
        ),
    ],
    frequency: Annotated[str, text_option("frequency", "SHARE", "Its share at the start.")],
    strain_locus: Annotated[
        str | None,
        text_option(
            "strain-locus", "LOCUS", "Make it a modifier at this locus, from 0, which interbreeds."
        ),
    ] = None,
    payoffs: Annotated[
        str | None,
        text_option(
            "payoffs",
            "MAPPING",
            "What the first of each pair gains in ln fitness, times the frequency of the second: "
            "'{(invader,resident):0.05}'.",
        ),
    ] = None,
    rel_error: RelError = "0.05",
    seed: Seed = None,
    max_work: MaxWork = MAX_WORK,
    path: Folder = None,
    scheduler: Scheduler = None,
    threads: Threads = None,
    out: Out = None,
) -> None:
    """Measure the probability that a new strain takes over.

    The options of the model describe the resident. Each takes a list between commas, and every
    combination is run.

    \b
    Examples:
      fishermuller invasion --N 1e6 --U 1e-4 --s 0.05 --invader '{r:0.1}' --frequency 0.01
    """
    check_out(out)
    invaders = [one for text in invader for one in _invaders(text)]
    settings = parsed(
        path,
        seed=seed,
        frequency=frequency,
        strain_locus=strain_locus,
        payoffs=payoffs and re.sub(r"(?<=[(,])\s*([A-Za-z_]\w*)\s*(?=[,)])", r'"\1"', payoffs),
        rel_error=rel_error,
        max_work=max_work,
        threads=threads,
    )
    with open_client(scheduler) as executor:
        result = fm.invasion(models, invaders, path=path, executor=executor, **settings)
    report(result, out)


def _invaders(text: str) -> list[Any]:
    """Read a mapping or several, whose keys need no quotes; or `r=1,cost=0.1`."""
    text = text.strip()
    if not text.startswith(("{", "[")):
        text = f"{{{text}}}"
    found = parse("invader", re.sub(r"(?<=[{,])\s*([A-Za-z_]+)\s*[:=]", r'"\1":', text))
    return list(found) if isinstance(found, list | tuple) else [found]
