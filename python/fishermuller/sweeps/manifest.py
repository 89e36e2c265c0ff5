"""Records a sweep's settings, each model's replicates, and the stream of each row."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from fishermuller._util import checks as check
from fishermuller.simulation.ensembles import rows_per_replicate
from fishermuller.sweeps import spans
from fishermuller.sweeps.row_kinds import KINDS, Kind, parse_rows

# A manifest is written in the lowest format that holds it: 2 added groups, and 3 earlier streams.
FORMAT = 3
_NUMBERS = ("seed", "generations", "record_every", "stream_version")

# For each model's id, its replicates.
Plan: TypeAlias = dict[str, list[range]]
# For each earlier stream version, the rows of one model that came from it.
EarlierRows: TypeAlias = dict[int, list[range]]


@dataclass(frozen=True)
class Settings:
    """Holds all that decides a model's rows.

    A model's rows are numbered through its replicates, so that many short replicates and a piece
    of a long one are both a range of rows.
    """

    seed: int
    generations: int
    record_every: int
    stream_version: int
    kind_name: str = "runs"
    """The argument `rows`."""

    @property
    def kind(self) -> Kind:
        return KINDS[self.kind_name]

    @property
    def rows_each(self) -> int:
        return rows_per_replicate(self.generations, self.record_every)

    def rows(self, replicates: list[range]) -> list[range]:
        each = self.rows_each
        return spans.union(range(span.start * each, span.stop * each) for span in replicates)

    def replicates(self, rows: list[range]) -> list[range]:
        """Return the replicates that have any of these rows."""
        each = self.rows_each
        return spans.union(range(span.start // each, -(-span.stop // each)) for span in rows)

    def of_stream(self, stream_version: int) -> "Settings":
        return replace(self, stream_version=stream_version)

    def key(self, model: str) -> str:
        """Name a model's files, so that those of other settings are never taken for them."""
        text = f"{self.stream_version}:{self.seed}:{self.generations}:{self.record_every}:{model}"
        if self.kind_name != "runs":
            text = f"{self.kind_name}:{text}"
        return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Manifest:
    version: str
    settings: Settings
    # Each extension keeps its own range, so that shards can share out just the new work.
    plan: Plan
    # By the model's id. All other rows come from the settings' stream version.
    earlier: dict[str, EarlierRows] = field(default_factory=dict)

    def earlier_rows(self, model: str) -> list[range]:
        """Return the model's rows that came from any earlier stream version."""
        return spans.union(span for rows in self.earlier.get(model, {}).values() for span in rows)

    def rows_by_key(self, model: str, rows: list[range]) -> dict[str, list[range]]:
        """Sort some of a model's rows by the key of the parts from which each is read."""
        settings = self.settings
        earlier = {
            settings.of_stream(stream).key(model): spans.common(rows, own)
            for stream, own in self.earlier.get(model, {}).items()
        }
        return earlier | {settings.key(model): spans.without(rows, self.earlier_rows(model))}

    def extended(self, request: Plan) -> "Manifest":
        """Return the manifest with the request added.

        One that names every model sets their order.
        """
        models = request if request.keys() >= self.plan.keys() else self.plan | request
        plan = {}
        for model in models:
            old = self.plan.get(model, [])
            plan[model] = old + spans.without(request.get(model, []), old)
        return replace(self, plan=plan)

    def covers(self, request: Plan) -> bool:
        """Tell whether the request would change nothing, not even the order."""
        return list(self.extended(request).plan.items()) == list(self.plan.items())

    def encode(self) -> bytes:
        kind = self.settings.kind_name
        needed = 3 if self.earlier else 1 if kind == "runs" else 2
        head = {"format": needed, "version": self.version}
        head |= {name: getattr(self.settings, name) for name in _NUMBERS}
        if kind != "runs":
            head["rows"] = kind
        # One line a model, for people who read it.
        lines = ",\n".join(json.dumps(self._entry(model)) for model in self.plan)
        return f'{json.dumps(head).removesuffix("}")}, "models": [\n{lines}\n]}}\n'.encode()

    def _entry(self, model: str) -> dict[str, Any]:
        entry: dict[str, Any] = {
            "model": model,
            "key": self.settings.key(model),
            "replicates": _to_pairs(self.plan[model]),
        }
        if model in self.earlier:
            entry["earlier"] = [
                {
                    "stream_version": stream,
                    "key": self.settings.of_stream(stream).key(model),
                    "rows": _to_pairs(rows),
                }
                for stream, rows in self.earlier[model].items()
            ]
        return entry

    @classmethod
    def decode(cls, content: bytes, path: Path) -> "Manifest":
        try:
            saved = json.loads(content)
            if (found := check.whole("format", saved["format"], 1)) <= FORMAT:
                return cls._from_json(saved)
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(
                f"{path} is damaged or is not a sweep's manifest ({error!r}). If it was one, "
                "move it away and run the sweep again with all its models and the same seed and "
                "settings: finished parts are kept."
            ) from None
        raise ValueError(
            f"{path} needs a newer fishermuller: it has sweep format {found}, and this release "
            f"reads formats up to {FORMAT}"
        )

    @classmethod
    def _from_json(cls, saved: dict[str, Any]) -> "Manifest":
        numbers = {name: check.whole(name, saved[name], 0, 2**64 - 1) for name in _NUMBERS}
        settings = Settings(**numbers, kind_name=parse_rows(saved.get("rows", "runs")))
        plan, earlier = {}, {}
        for entry in saved["models"]:
            replicates = _from_pairs(entry["replicates"])
            if entry["key"] != settings.key(entry["model"]):
                raise ValueError(f"the key {entry['key']} does not fit its model and the settings")
            if not replicates or not all(replicates):
                raise ValueError(f"the model with the key {entry['key']} has no replicates")
            plan[entry["model"]] = replicates
            if "earlier" in entry:
                earlier[entry["model"]] = _read_earlier(entry, settings)
        if not plan:
            raise ValueError("it lists no model")
        return cls(saved["version"], settings, plan, earlier)


def _read_earlier(entry: dict[str, Any], settings: Settings) -> EarlierRows:
    earlier = {}
    for one in entry["earlier"]:
        stream = check.whole(
            "stream_version", one["stream_version"], 1, settings.stream_version - 1
        )
        if one["key"] != settings.of_stream(stream).key(entry["model"]):
            raise ValueError(f"the key {one['key']} does not fit its model and the settings")
        earlier[stream] = spans.union(_from_pairs(one["rows"]))
    return earlier


def _to_pairs(ranges: list[range]) -> list[list[int]]:
    return [[span.start, span.stop] for span in ranges]


def _from_pairs(pairs: list[list[int]]) -> list[range]:
    return [range(start, stop) for start, stop in pairs]
