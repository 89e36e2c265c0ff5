"""A sweep folder as a lazy frame."""

import itertools
import os
import warnings
from pathlib import Path

import polars as pl

from fishermuller._fork import require_polars
from fishermuller._frames import RUNS
from fishermuller.sweeps import spans
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.manifest import Plan, Settings


def load(path: str | os.PathLike[str], *, partial: bool = False) -> pl.LazyFrame:
    """The runs in a sweep folder, in the order of `simulate`. Every part's checksum is verified.

    Args:
        path: A folder that `sweep` has filled.
        partial: An unfinished or damaged sweep raises `ValueError`. With `partial=True` it gives a
            warning and the replicates that are whole.
    """
    require_polars()
    folder = Folder(path)
    manifest = folder.manifest()
    if manifest is None:
        reason = "it has no manifest.json" if folder.root.exists() else "it does not exist"
        raise ValueError(f"{folder.root} is not a sweep folder: {reason}")
    return scan(folder, manifest.settings, manifest.plan, partial=partial)


def scan(folder: Folder, settings: Settings, plan: Plan, *, partial: bool = False) -> pl.LazyFrame:
    """The rows of `plan`, each once."""
    pieces: list[tuple[Path, range | None]] = []
    damaged: list[Path] = []
    missing: Plan = {}
    for model, replicates in plan.items():
        rows = settings.rows(replicates)
        parts, bad = folder.check_parts(settings.key(model), rows)
        damaged += (part.path for part in bad)
        if gaps := spans.without(rows, (part.rows for part in parts)):
            missing[model] = settings.replicates(gaps)
            rows = spans.without(rows, settings.rows(missing[model]))
        reached = 0
        for part in parts:  # they overlap if two runs raced on a file system without locks
            start, stop = part.rows.start, part.rows.stop
            for span in filter(None, spans.within(range(max(start, reached), stop), rows)):
                cut = None if span == part.rows else range(span.start - start, span.stop - start)
                pieces.append((part.path, cut))
            reached = max(reached, stop)
    if damaged or missing:
        faults = _faults(folder, plan, damaged, missing)
        if not partial:
            raise ValueError(
                f"{faults} Run the sweep again to finish it. For just the finished replicates, "
                "use fm.load(path, partial=True) or summary --partial."
            )
        warnings.warn(faults, stacklevel=3)

    frames = []
    for cut, group in itertools.groupby(pieces, key=lambda piece: piece[1]):
        paths = [path for path, _ in group]
        if cut is None:
            frames.append(_scan_files(paths))
        else:
            frames += (_scan_files([path]).slice(cut.start, len(cut)) for path in paths)
    return pl.concat(frames) if frames else pl.LazyFrame(schema=RUNS)


def _scan_files(paths: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False, schema=RUNS)


def _faults(folder: Folder, plan: Plan, damaged: list[Path], missing: Plan) -> str:
    faults = []
    if damaged:
        more = f" and {len(damaged) - 10} more" if len(damaged) > 10 else ""
        faults.append(f"has damaged parts: {', '.join(map(str, damaged[:10]))}{more}")
    if missing:
        lacking, total = (sum(map(spans.count, one.values())) for one in (missing, plan))
        model, replicates = next(iter(missing.items()))
        faults.append(
            f"is incomplete: {lacking} of {total} replicates are missing, such as "
            f"{spans.describe(replicates)} of {model}"
        )
    return f"the sweep in {folder.root} {'. It '.join(faults)}."
