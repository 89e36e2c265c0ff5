"""Keeps each model's rows in an estimator's folder, as they are finished.

`estimates.json` holds `format` (1), `function`, `rel_error`, `max_work`, `seed`, and `generations`
or `frequency`. A call that differs in any of these is refused. `rows/` has a JSON file for each
model, and for each invader or `initial`. It holds the writer's `version`, the `rows` without the
model's parameters, their `warnings` and a `sha256` of those three. A damaged file is made again.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fishermuller import _core, errors
from fishermuller._util.arguments import parse_seed
from fishermuller._util.files import write_atomically
from fishermuller._util.manifests import open_manifest
from fishermuller._util.paths import parse_path, path_text
from fishermuller.estimators.reports import Report, Topic

FORMAT = 1


class Folder:
    """Opens or makes the folder. Without a `seed`, that of the folder holds, or else a fresh one.

    `arguments` are those that every row depends on, which a later call must repeat.
    """

    def __init__(self, path: Any, arguments: Mapping[str, Any], seed: int | None) -> None:
        self._path = parse_path("path", path)
        wanted = {"format": FORMAT, **arguments, "seed": parse_seed(seed)}
        stored = open_manifest(self._path / "estimates.json", wanted, self._refusal)
        for name in [*arguments, *([] if seed is None else ["seed"])]:
            if stored.get(name) != wanted[name]:
                raise self._refusal(f"was made with {name}={stored.get(name)}, not {wanted[name]}")
        self.seed: int = stored["seed"]
        (self._path / "rows").mkdir(exist_ok=True)

    def read(self, name: str) -> Report | None:
        """Return what is stored under a name. A damaged file counts as none, and is made again."""
        try:
            stored = json.loads(self._file(name).read_bytes())
            if stored.pop("sha256") != _digest(json.dumps(stored)):
                return None
        except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
            return None
        reasons = {
            Topic(getattr(errors, category), heading, advice): reason
            for category, heading, advice, reason in stored["warnings"]
        }
        return Report(stored["rows"], reasons)

    def write(self, name: str, report: Report) -> None:
        warnings = [
            (topic.category.__name__, topic.heading, topic.advice, reason)
            for topic, reason in report.reasons.items()
            if reason
        ]
        stored = {"version": _core.VERSION, "rows": report.rows, "warnings": warnings}
        text = json.dumps(stored | {"sha256": _digest(json.dumps(stored))})
        write_atomically(self._file(name), text.encode())

    def _file(self, name: str) -> Path:
        return self._path / "rows" / f"{_digest(name)}.json"

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"path {path_text(self._path)!r} {cause}. Give this call a new folder.")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
