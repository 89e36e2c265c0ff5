"""Defines the `fishermuller` command."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from fishermuller import __version__
from fishermuller._util.progress import as_command
from fishermuller.cli import barcodes, fit, genealogy, probabilities, running, sweeping

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # brackets in a model or a path are text
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fishermuller {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How fast populations adapt, with and without sex."""


running.register(app)
probabilities.register(app)
sweeping.register(app)
genealogy.register(app)
barcodes.register(app)
fit.register(app)


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A mistake prints one message and exits with status 2."""
    with warnings.catch_warnings(), as_command():
        warnings.showwarning = _show_warning
        warnings.simplefilter("default", UserWarning)
        try:
            app(arguments, prog_name="fishermuller")
        except (ValueError, TypeError, OSError, ImportError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
