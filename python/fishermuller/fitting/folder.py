"""Keeps a fit's simulations in a folder.

Every step of a fit follows from its seed and its simulations. So one that was stopped goes on by
starting again, and reading each simulation that it finds here. A simulation of an earlier stream
version is as good a draw as any, and no replicate is used twice, so those are read too.
"""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fishermuller import _core
from fishermuller._util.files import write_atomically
from fishermuller._util.manifests import JobFolder
from fishermuller.ancestry.assays import Assayed
from fishermuller.fitting.observations import Observations
from fishermuller.fitting.parameters import Parameter
from fishermuller.fitting.prior import Prior

FORMAT = 1
_OTHER = {"data": "other data", "model": "another model", "vary": "other bounds in vary"}


class Folder(JobFolder):
    """Opens or makes a fit's folder."""

    def __init__(
        self, path: Any, data: Observations, prior: Prior, given: list[Parameter], seed: int | None
    ) -> None:
        rows = data.frame.drop("row", "label").rows()
        wanted = {
            "format": FORMAT,
            "data": hashlib.sha256(repr(rows).encode()).hexdigest(),
            "model": [[arm.data.name, _digest_if_long(arm.model.id)] for arm in prior.arms],
            "vary": {parameter.name: [parameter.low, parameter.high] for parameter in given},
            "stream_version": _core.STREAM_VERSION,
        }
        super().__init__(path, "fit.json", wanted, seed, "fit")
        for name, other in _OTHER.items():
            if self.manifest.get(name) != wanted[name]:
                raise self.refusal(f"was made for {other}")
        (self.path / "copies").mkdir(exist_ok=True)
        self._kept: dict[str, Assayed] = {}
        for file in sorted((self.path / "copies").glob("*.npz")):
            self._kept |= _read(file)
        if self.manifest.get("stream_version") == 1:
            # Those releases kept replicates that had died out, which a fit replaces by survivors.
            whole = (name for name, one in self._kept.items() if not np.isnan(one.values).any())
            self._kept = {name: self._kept[name] for name in whole}

    def take(self, name: str) -> Assayed | None:
        return self._kept.pop(name, None)

    def keep(self, results: Mapping[str, Assayed]) -> None:
        arrays: dict[str, Any] = {name: result.values for name, result in results.items()}
        content = io.BytesIO()
        np.savez(content, names=list(results), work=[r.work for r in results.values()], **arrays)
        write_atomically(self.path / "copies" / f"{next(iter(results))}.npz", content.getvalue())


def _digest_if_long(text: str) -> str:
    return text if len(text) < 10_000 else hashlib.sha256(text.encode()).hexdigest()


def _read(file: Path) -> dict[str, Assayed]:
    """Return the simulations in a file. A damaged one has none, so they are run again."""
    try:
        with np.load(io.BytesIO(file.read_bytes())) as arrays:
            pairs = zip(arrays["names"].tolist(), arrays["work"].tolist(), strict=True)
            return {name: Assayed(arrays[name], work) for name, work in pairs}
    except (ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return {}
