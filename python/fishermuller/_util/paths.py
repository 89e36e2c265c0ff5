"""Checks the names of files and folders. Every path that a user gives passes through here."""

import os
from pathlib import Path
from typing import Any

from fishermuller._util.checks import show


def parse_path(name: str, value: Any) -> Path:
    """Turn text, bytes or a path into a `Path`, with `~` expanded. `name` is for the error."""
    allowed = f"{name} must be the name of a file or folder"
    if not isinstance(value, str | bytes | os.PathLike):
        raise TypeError(f"{allowed}, got {show(value)}")
    text = os.fsdecode(value)
    if not text or "\0" in text:
        raise ValueError(f"{allowed}, got {show(text)}")
    return Path(os.path.expanduser(text))  # Path.expanduser raises for a name such as ~$a.xlsx


def path_text(path: Path) -> str:
    """Return a path for printing, with escapes for the bytes that are not UTF-8."""
    return os.fsencode(path).decode(errors="backslashreplace")
