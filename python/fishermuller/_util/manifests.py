"""Opens a folder that belongs to one job, by the manifest that describes the job."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fishermuller._util.arguments import parse_seed
from fishermuller._util.files import create_atomically


def open_manifest(
    file: Path, wanted: Mapping[str, Any], refusal: Callable[[str], Exception]
) -> dict[str, Any]:
    """Return the stored manifest. In a new or empty folder, `wanted` is written first.

    A manifest has at least a `format` and a `seed`. `refusal` makes the error from its cause.
    """
    folder = file.parent
    if folder.exists() and not folder.is_dir():
        raise refusal("is a file")
    folder.mkdir(parents=True, exist_ok=True)
    # A kill may have left a hidden temporary file.
    if any(entry.name[0] != "." for entry in folder.iterdir()) and not file.exists():
        raise refusal(f"holds other files, and no {file.name}")
    if not file.exists():
        with suppress(FileExistsError):
            create_atomically(file, json.dumps(wanted, indent=1).encode())
    try:
        stored: dict[str, Any] = json.loads(file.read_bytes())
        later = stored["format"] > wanted["format"]
        stored["seed"] = parse_seed(stored["seed"] + 0)
    except (ValueError, TypeError, KeyError):
        raise refusal(f"has a damaged {file.name}") from None
    if later:
        raise refusal("was made by a later release")
    return stored
