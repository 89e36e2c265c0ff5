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
        if name not in SCRIPTS:
            raise typer.BadParameter(
                f"there is no script {name!r}; choose from {', '.join(SCRIPTS)}"
            )
    out.mkdir(parents=True, exist_ok=True)
    for name in names or SCRIPTS:
        start = time.perf_counter()
        importlib.import_module(f"analysis.{name}").make(out, precise)
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)
    print(f"The figures are in {out}.")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command()(main)
    app(prog_name="python -m analysis")
