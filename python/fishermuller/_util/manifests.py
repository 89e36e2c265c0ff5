"""Opens a folder that belongs to one job, by the manifest that describes the job."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fishermuller._util.arguments import parse_seed
from fishermuller._util.files import create_atomically
from fishermuller._util.paths import parse_path, path_text


class JobFolder:
    """Opens a folder. In a new or empty one, the manifest `wanted` is written first, as `name`.

    A manifest has a `format`, and gets the `seed`. Without one, that of the folder holds, or else a
    fresh one. `job` is what an error calls the job.
    """

    def __init__(
        self, path: Any, name: str, wanted: Mapping[str, Any], seed: int | None, job: str
    ) -> None:
        self.path, self._job = parse_path("path", path), job
        file = self.path / name
        if self.path.exists() and not self.path.is_dir():
            raise self.refusal("is a file")
        self.path.mkdir(parents=True, exist_ok=True)
        # A kill may have left a hidden temporary file.
        if any(entry.name[0] != "." for entry in self.path.iterdir()) and not file.exists():
            raise self.refusal(f"holds other files, and no {name}")
        if not file.exists():
            with suppress(FileExistsError):
                content = json.dumps({**wanted, "seed": parse_seed(seed)}, indent=1)
                create_atomically(file, content.encode())
        try:
            self.manifest: dict[str, Any] = json.loads(file.read_bytes())
            later = self.manifest["format"] > wanted["format"]
            self.seed = parse_seed(self.manifest["seed"] + 0)
        except (ValueError, TypeError, KeyError):
            raise self.refusal(f"has a damaged {name}") from None
        if later:
            raise self.refusal("was made by a later release")
        if seed not in (None, self.seed):
            raise self.refusal(f"was made with seed={self.seed}, not {seed}")

    def refusal(self, cause: str) -> ValueError:
        advice = f"Give this {self._job} a new folder."
        return ValueError(f"path {path_text(self.path)!r} {cause}. {advice}")
