"""Make the figures: `python -m analysis [--precise] [--out DIR] [NAME...]`."""

import importlib
import pkgutil
import time
from pathlib import Path
from typing import Annotated

import typer

SCRIPTS = sorted(
    module.name
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if not module.name.startswith("_")
)

# Scripts can also be called by their labels in the paper. Their files then bear those.
LABELS = {
    "adhoc": "asexual_speed",
    "config": "breathing_wave",
    "file_s1": "breathing_wave_film",
    "guess": "guess_relation",
    "huge": "huge_populations",
    "lattice": "lattice_error",
    "multimut": "double_mutations",
    "rs": "infinite_populations",
    "skewa": "imbalance_two_loci",
    "threemni": "imbalance_three_loci",
    "threerel": "speedup_three_loci",
    "tworel": "speedup_two_loci",
    "vsvaU": "advantage_of_sex",
}


def main(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"By default all of: {', '.join(SCRIPTS)}.")
    ] = None,
    precise: Annotated[
        bool, typer.Option("--precise", help="Error bars a third as long, in ten times the time.")
    ] = False,
    out: Annotated[Path, typer.Option(file_okay=False, help="The folder.")] = Path("results"),
) -> None:
    """Make each figure, and write its data beside it."""
    for name in names or []:
        if LABELS.get(name, name) not in SCRIPTS:
            raise typer.BadParameter(
                f"there is no script {name!r}; choose from {', '.join(SCRIPTS)}"
            )
    out.mkdir(parents=True, exist_ok=True)
    for name in names or SCRIPTS:
        start = time.perf_counter()
        script = LABELS.get(name, name)
        importlib.import_module(f"analysis.{script}").make(out, precise)
        for file in out.glob(f"{script}.*") if name != script else ():
            file.replace(file.with_stem(name))
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)
    print(f"The figures are in {out}.")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command()(main)
    app(prog_name="python -m analysis")
