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
from fishermuller._util.files import write_atomically
from fishermuller._util.manifests import JobFolder
from fishermuller.estimators.reports import Report, Topic

FORMAT = 1


class Folder(JobFolder):
    """Opens or makes the folder. Every row depends on `arguments`, so no call may change them."""

    def __init__(self, path: Any, arguments: Mapping[str, Any], seed: int | None) -> None:
        super().__init__(path, "estimates.json", {"format": FORMAT, **arguments}, seed, "call")
        for name, value in arguments.items():
            if (stored := self.manifest.get(name)) != value:
                raise self.refusal(f"was made with {name}={stored}, not {value}")
        (self.path / "rows").mkdir(exist_ok=True)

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
        return self.path / "rows" / f"{_digest(name)}.json"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
