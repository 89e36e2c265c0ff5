"""Defines the `genealogy` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import fishermuller as fm
from fishermuller._util import checks as check
from fishermuller._util.files import replacing
from fishermuller._util.paths import parse_path
from fishermuller.cli.options import Seed, parsed, takes_models, text_option
from fishermuller.cli.output import Plot, check_out, check_plot
from fishermuller.cli.reporting import draw
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, resolve

if TYPE_CHECKING:
    import tskit

MAX_SAMPLED_GENERATIONS = 10**6
_TIMES_PLOTTED = 100
_LOCI_LISTED = 32


def register(app: typer.Typer) -> None:
    app.command()(takes_models(genealogy))


def genealogy(
    models: list[Model],
    generations: Annotated[str, text_option("generations", "COUNT", "The length of the run.")],
    samples: Annotated[str, text_option("samples", "COUNT", "Individuals in each sample.")],
    deme: Annotated[
        list[str] | None,
        text_option(
            "deme",
            "NAME",
            "Draw that many from this deme; may be repeated. By default from all together.",
        ),
    ] = None,
    every: Annotated[
        str | None,
        text_option(
            "every",
            "COUNT",
            "Generations between samples. By default only the last generation has one, or with "
            "--plot about a hundred do.",
        ),
    ] = None,
    seed: Seed = None,
    replicate: Annotated[str, text_option("replicate", "INDEX", "Which replicate to trace.")] = "0",
    locus_length: Annotated[
        str, text_option("locus-length", "SITES", "The length of a locus in the tree sequence.")
    ] = "1e6",
    finite_sites: Annotated[
        bool, typer.Option("--finite-sites", help="With --sites: those mutate again and revert.")
    ] = False,
    plot: Plot = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="Write the tree sequence to a .trees file."),
    ] = None,
) -> None:
    """Trace the ancestry of a sample, and draw the Muller diagram.

    \b
    Examples:
      fishermuller genealogy --N 1e9 --U 1e-5 --s 0.02 --generations 5e3 --samples 50 --out a.trees
      fishermuller genealogy --N 1e9 --U 1e-5 --s 0.02 --generations 5e3 --samples 1e3 --plot a.png
    """
    check_out(out, endings=(".trees", ".ts"))
    check_plot(plot)
    if len(models) > 1:
        raise ValueError(f"a genealogy is of one model, and these lists make {len(models)}")
    given = parsed(generations=generations, samples=samples, every=every, seed=seed)
    end = check.whole("--generations", given["generations"], 1 if plot else 0)
    count = check.whole("--samples", given["samples"], 1)
    if deme and not resolve(models[0]).deme_names:
        raise ValueError("--deme needs a model with demes, and this one has none")
    sample = dict.fromkeys(deme, count) if deme else count
    sampled = _when_sampled(end, given["every"], plot is not None)
    ts = fm.genealogy(
        models[0],
        generations=end,
        samples=dict.fromkeys(sampled, sample),
        seed=given["seed"],
        finite_sites=finite_sites,
        **parsed(replicate=replicate, locus_length=locus_length),
    )
    if out is not None:
        with replacing(parse_path("--out", out)) as file:
            ts.dump(file)
    _print_summary(ts, models[0], given["seed"])
    if plot is not None:
        _draw(ts, models[0], plot)


def _when_sampled(end: int, every: object, plotted: bool) -> list[int]:
    if every is None and not plotted:
        return [end]
    gap = max(end // _TIMES_PLOTTED, 1) if every is None else check.whole("--every", every, 1)
    return sampled_generations(end, gap)


def sampled_generations(end: int, gap: int) -> list[int]:
    """List the multiples of `--every`, and the last generation."""
    if end // gap > MAX_SAMPLED_GENERATIONS:
        raise SizeLimitError(
            f"--every {gap} would sample {end // gap:.3g} generations; the limit is "
            f"{MAX_SAMPLED_GENERATIONS:.0e}. Raise --every."
        )
    return [*range(0, end, gap), end]


def _print_summary(ts: "tskit.TreeSequence", model: Model, seed: int) -> None:
    last = ts.samples(time=0)
    lines = {"seed": seed, "samples": ts.num_samples, "mutations": ts.num_mutations}
    for name, value in lines.items():
        print(f"{name}: {value}")
    if len(last) > 1:
        windows = [ts.sequence_length / model.loci * locus for locus in range(model.loci + 1)]
        times = ts.diversity(last, windows=windows, mode="branch") / 2
        name = "generations back to a final pair's common ancestor, or to the start"
        if model.loci <= _LOCI_LISTED:
            print(f"{name}, by locus:", ", ".join(f"{time:.6g}" for time in times))
        else:
            spread = f"from {times.min():.6g} to {times.max():.6g}"
            print(f"{name}, mean of the loci: {times.mean():.6g} ({spread})")


def _draw(ts: "tskit.TreeSequence", model: Model, path: Path) -> None:
    from fishermuller.plot.muller_diagram import MOST_PANELS

    panels = 1 if resolve(model).asexual else min(model.loci, MOST_PANELS)
    draw(fm.plot.muller, ts, path, (8, 2.4 + 1.4 * panels), panels)
