"""Stores the files of a sweep, and lets several processes write at once.

docs/formats.md shows the folder. `manifest.json` has `format`, `seed`, `generations`,
`record_every`, `stream_version`, the `version` that began the sweep, and `models`. Each of those
has its id as `model`, its `replicates` as ranges [start, stop), and its `key`: the first 16 hex
digits of the SHA-256 of `stream_version:seed:generations:record_every:model`.

A replicate has R = 1 + ceil(generations / record_every) rows, and row k of replicate i has the
number i R + k. The part `FIRST-STOP-CHECKSUM.parquet` holds the rows from FIRST up to, but not
including, STOP. CHECKSUM is the first 16 hex digits of the SHA-256 of `KEY:FIRST:STOP:`, without
leading zeros, followed by the file's bytes.

A sweep of groups has `"format": 2` and `"rows": "groups"`. The text of its keys begins with
`groups:`, and each row number stands for one row of every group. `streams.py` describes format 3.
"""

import hashlib
import io
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fishermuller._util import locks
from fishermuller._util.files import create_atomically, write_atomically
from fishermuller._util.paths import parse_path
from fishermuller._util.warning import warn_caller
from fishermuller.errors import StorageWarning
from fishermuller.io.parquet import LONG_TEXT, write_enums
from fishermuller.model import Model
from fishermuller.simulation import checkpoint
from fishermuller.sweeps import spans
from fishermuller.sweeps.journal import Journal
from fishermuller.sweeps.manifest import Manifest, Settings
from fishermuller.sweeps.row_kinds import Rows

_KEY = re.compile(r"[0-9a-f]{16}")
_PART = re.compile(r"(\d+)-(\d+)-([0-9a-f]{16})\.parquet")
_CHECKPOINT = re.compile(r"([0-9a-f]{16})-(\d+)\.checkpoint")


@dataclass(frozen=True)
class Part:
    path: Path
    rows: range
    checksum: str


class Folder:
    """Stores a sweep's manifest, parts and checkpoints. A `key` is a model's `Settings.key`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        # Absolute, since a lazy frame may be collected after a change of directory.
        self.root = parse_path("path", path).absolute()
        if self.root.is_file():
            raise ValueError(f"path must be the name of a folder, got the file {str(self.root)!r}")
        self._manifest = self.root / "manifest.json"
        self._scratch = self.root / "scratch"
        self._checkpoints = self.root / "checkpoints"
        self._sound: set[Path] = set()
        self._journals: dict[str, Journal] = {}

    def manifest(self) -> Manifest | None:
        try:
            return Manifest.decode(self._manifest.read_bytes(), self._manifest)
        except FileNotFoundError:
            return None

    def begin(self, manifest: Manifest) -> Manifest:
        """Write the first manifest. If another process was quicker, return that one's."""
        try:
            with self._writing(self._manifest):
                create_atomically(self._manifest, manifest.encode())
        except FileExistsError:
            if found := self.manifest():
                return found
            raise
        return manifest

    def update(self, manifest: Manifest, change: Callable[[Manifest], Manifest]) -> Manifest:
        """Store a change to the manifest, which another process may have changed meanwhile."""
        with locks.claim(self._manifest):
            found = self.manifest() or manifest
            changed = change(found)
            if (content := changed.encode()) != found.encode():
                self._write(self._manifest, content)
        return changed

    def keys(self) -> set[str]:
        """Return the keys of the models that have parts."""
        return set(filter(_KEY.fullmatch, _names(self.root / "parts")))

    def parts(self, key: str) -> list[Part]:
        """Return a model's parts, by their first row. None is opened."""
        journal = self._journal(key)
        home = self.root / "parts" / key
        names = filter(None, map(_PART.fullmatch, _names(home)))
        parts = [Part(home / name[0], range(int(name[1]), int(name[2])), name[3]) for name in names]
        journal.follow(key, (part.rows for part in parts))
        return sorted(parts, key=lambda part: part.rows.start)

    def check_parts(self, key: str, rows: list[range]) -> tuple[list[Part], list[Part]]:
        """Return the sound and the damaged among the parts that hold any of `rows`."""
        sound, damaged = [], []
        for part in self.parts(key):
            if not spans.within(part.rows, rows):
                continue
            with suppress(FileNotFoundError):  # another shard has just set it aside
                if (
                    part.path in self._sound
                    or _checksum(key, part.rows, part.path.read_bytes()) == part.checksum
                ):
                    self._sound.add(part.path)
                    sound.append(part)
                else:
                    damaged.append(part)
        return sound, damaged

    def set_aside(self, path: Path, fault: str = "is damaged") -> None:
        """Move a file that cannot be used out of every reader's way."""
        target = self.root / "damaged" / f"{path.parent.name}-{path.name}.{time.time_ns()}"
        target.parent.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            path.rename(target)
            warn_caller(
                f"{path} {fault}. It was moved to {target.parent}, and its work is redone.",
                StorageWarning,
            )

    def add(self, model: Model, settings: Settings, rows: Rows) -> None:
        """Store those of the rows that no part holds yet."""
        key = settings.key(model.id)
        journal = self._journal(key)
        if not journal.follows(key):
            self.parts(key)
        # Two runs of one command would store the same rows. `load` copes; plain readers would not.
        with self.lock(key[0]):
            held = self.parts(key) if journal.may_hold(key, rows.span) else []
            for span in spans.without([rows.span], (part.rows for part in held)):
                content = _parquet(model, settings, rows.cut(span))
                name = f"{span.start:012}-{span.stop:012}-{_checksum(key, span, content)}.parquet"
                path = self.root / "parts" / key / name
                self._write(path, content)
                self._sound.add(path)
                journal.note(key, span)

    def _journal(self, key: str) -> Journal:
        """Return the journal that goes with a key's lock."""
        if key[0] not in self._journals:
            self._journals[key[0]] = Journal(self._scratch / f"{key[0]}.journal")
        return self._journals[key[0]]

    def checkpoints(self) -> dict[str, list[int]]:
        """Return the replicates that have a checkpoint, for each model's key."""
        found: dict[str, list[int]] = {}
        for name in filter(None, map(_CHECKPOINT.fullmatch, _names(self._checkpoints))):
            found.setdefault(name[1], []).append(int(name[2]))
        return found

    def write_checkpoint(
        self, key: str, settings: Settings, saved: dict[str, Any], held: Rows
    ) -> None:
        """Store a replicate's state, with `held`, its rows that are in no part yet."""
        columns = settings.kind.to_json(held.columns)
        content = checkpoint.encode(saved | {"rows": {"first": held.first, **columns}})
        self._write(self._checkpoint(key, saved["replicate"]), content)

    def read_checkpoint(
        self, model: Model, settings: Settings, replicate: int
    ) -> tuple[dict[str, Any], Rows] | None:
        path = self._checkpoint(settings.key(model.id), replicate)
        try:
            saved = checkpoint.read(path)
            rows = saved.pop("rows")
        except FileNotFoundError:
            return None
        except (ValueError, KeyError):
            self.set_aside(path)
            return None
        return saved, Rows(rows["first"], settings.kind.from_json(model, rows))

    def drop_checkpoint(self, key: str, replicate: int) -> None:
        with suppress(OSError):  # one that stays does no harm
            self._checkpoint(key, replicate).unlink()

    def _checkpoint(self, key: str, replicate: int) -> Path:
        return self._checkpoints / f"{key}-{replicate}.checkpoint"

    @contextmanager
    def tidying(self) -> Iterator[None]:
        """Remove the temporary files that outlast the block: their writers were killed."""
        found = [*self._scratch.glob(".*.tmp"), *self.root.glob(f".{self._manifest.name}.*.tmp")]
        yield
        for path in found:
            with suppress(OSError):
                path.unlink()

    def lock(self, name: str) -> AbstractContextManager[None]:
        """Take turns where the file system can. No loaded number depends on it."""
        return locks.lock(self._scratch / f"{name}.lock")

    def _write(self, path: Path, content: bytes) -> None:
        with self._writing(path):
            try:
                write_atomically(path, content, scratch=self._scratch)
            except FileNotFoundError:  # a very short run beside this one tidied the file away
                write_atomically(path, content, scratch=self._scratch)

    @contextmanager
    def _writing(self, path: Path) -> Iterator[None]:
        try:
            self._scratch.mkdir(parents=True, exist_ok=True)
            path.parent.mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            raise OSError(
                error.errno,
                f"could not write {path}: {error.strerror}. The finished parts are intact; when "
                "the cause is mended, run the same sweep again to resume.",
            ) from None


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []


def _checksum(key: str, rows: range, content: bytes) -> str:
    """Hash a part and its place, so that a renamed or misplaced file is caught."""
    return hashlib.sha256(f"{key}:{rows.start}:{rows.stop}:".encode() + content).hexdigest()[:16]


def _parquet(model: Model, settings: Settings, rows: Rows) -> bytes:
    first, offset = divmod(rows.first, settings.rows_each)
    later, record = np.divmod(np.arange(len(rows), dtype=np.int64) + offset, settings.rows_each)
    generation = np.minimum(record * settings.record_every, settings.generations)
    blocks = [(model, settings.seed, len(rows))]
    frame = settings.kind.frame(blocks, first + later, generation, rows.columns)
    buffer, enums = io.BytesIO(), []
    if len(model.id) > LONG_TEXT:
        enums = [pl.Series("model", [model.id], pl.Enum([model.id])).new_from_index(0, len(frame))]
    write_enums(frame, enums, buffer)
    return buffer.getvalue()
