"""Other programs, run apart from this Python's environment."""

import os
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
# Packages are installed without bytecode, so Python must be free to keep what it compiles.
_HIDDEN = ("PYTHONPATH", "VIRTUAL_ENV", "PYO3_PYTHON", "PYTHONDONTWRITEBYTECODE")


class CommandError(Exception):
    """Holds the command and the end of its output."""


def run(*command: str | Path, cwd: str | Path = CHECKOUT, **variables: str | Path) -> str:
    """The standard output of a command, with `variables` added to its environment."""
    environment = {name: value for name, value in os.environ.items() if name not in _HIDDEN}
    environment |= {name: str(value) for name, value in variables.items()}
    text = " ".join(map(str, command))
    try:
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise CommandError(f"{text} could not start: {error}") from None
    if done.returncode:
        raise CommandError(f"{text} failed:\n{done.stdout[-5000:]}{done.stderr[-3000:]}")
    return done.stdout


def new_environment(place: Path) -> Path:
    """Make an empty virtual environment, and return its `python`."""
    run(sys.executable, "-m", "venv", place)
    return place / "bin/python"


def install(python: str | Path, *arguments: str | Path, **variables: str | Path) -> None:
    run(python, "-m", "pip", "install", "--no-compile", *arguments, cwd=CHECKOUT, **variables)


def last_line(output: str) -> str:
    return output.strip().splitlines()[-1]
