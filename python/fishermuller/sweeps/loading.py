"""Loads a sweep folder as a lazy frame."""

import os
from itertools import groupby
from pathlib import Path

import polars as pl

from fishermuller._util.fork import require_polars
from fishermuller._util.paths import path_text
from fishermuller._util.warning import warn_caller
from fishermuller.errors import InputWarning, StorageWarning
from fishermuller.model import Model, brief
from fishermuller.sweeps import spans
from fishermuller.sweeps.folder import Folder, Part
from fishermuller.sweeps.manifest import Manifest, Plan
from fishermuller.sweeps.near_duplicates import describe_near_duplicates


def load(path: str | os.PathLike[str], *, partial: bool = False) -> pl.LazyFrame:
    """Load the rows of a sweep folder, in the order of `simulate`, and verify every checksum.

    It returns all that was ever asked of the folder. Models are in the order of the last call that
    named them all, followed by later ones.

    Args:
        path: A folder that `sweep` has filled.
        partial: An unfinished or damaged sweep raises `ValueError`. With `partial=True` it gives a
            warning and the replicates that are whole.

    Example:
        >>> import fishermuller as fm, tempfile
        >>> model = fm.Model(N=1e6, U=1e-4, s=0.01)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = fm.sweep(model, folder, generations=1000, replicates=4, seed=1)
        ...     fm.load(folder).select("replicate", "generation").max().collect().row(0)
        (3, 1000)
    """
    require_polars(files=True)
    folder = Folder(path)
    manifest = folder.manifest()
    if manifest is None:
        reason = "it has no manifest.json" if folder.root.exists() else "it does not exist"
        raise ValueError(f"{folder.root} is not a sweep folder: {reason}")
    warn_of_near_duplicates(manifest.plan)
    return scan(folder, manifest, manifest.plan, partial=partial)


def warn_of_near_duplicates(plan: Plan) -> None:
    if message := describe_near_duplicates(plan):
        warn_caller(message, InputWarning)


def scan(folder: Folder, manifest: Manifest, plan: Plan, *, partial: bool = False) -> pl.LazyFrame:
    """Return the rows of `plan`, each once."""
    settings = manifest.settings
    paths: list[Path] = []
    wanted: list[range] = []  # of the rows of these files, end to end
    scanned = 0
    damaged: list[Path] = []
    missing: Plan = {}
    for model, replicates in plan.items():
        rows = settings.rows(replicates)
        pieces = _stored_pieces(folder, manifest.rows_by_key(model, rows), damaged)
        if gaps := spans.without(rows, (piece for piece, _ in pieces)):
            missing[model] = settings.replicates(gaps)
            rows = spans.without(rows, settings.rows(missing[model]))
        width = 1 if settings.kind_name == "runs" else settings.kind.width(Model.from_id(model))
        for part, own in groupby(pieces, key=lambda piece: piece[1]):
            if kept := [span for piece, _ in own for span in spans.within(piece, rows)]:
                paths.append(part.path)
                shift = scanned - part.rows.start * width
                wanted += (range(p.start * width + shift, p.stop * width + shift) for p in kept)
                scanned += len(part.rows) * width
    if damaged or missing:
        faults = _faults(folder, plan, damaged, missing)
        if not partial:
            advice = "Run the sweep again to finish it."
            if describe_near_duplicates(plan):
                advice = "Some of its models differ only by rounding: see the warning about them."
            raise ValueError(
                f"{faults} {advice} For just the finished replicates, use "
                "fm.load(path, partial=True) or summary --partial."
            )
        warn_caller(faults, StorageWarning)
    return _scan_files(paths, spans.union(wanted), scanned, settings.kind.schema)


def _stored_pieces(
    folder: Folder, rows_by_key: dict[str, list[range]], damaged: list[Path]
) -> list[tuple[range, Part]]:
    """Return each stored piece of those rows with its part, in order.

    Damaged parts go to `damaged`.
    """
    pieces = []
    for key, rows in rows_by_key.items():
        parts, bad = folder.check_parts(key, rows)
        damaged += (part.path for part in bad)
        reached = 0
        for part in parts:  # they overlap if two runs raced on a file system without locks
            if part.rows.stop > reached:
                fresh = range(max(part.rows.start, reached), part.rows.stop)
                pieces += [(piece, part) for piece in spans.within(fresh, rows)]
                reached = part.rows.stop
    return sorted(pieces, key=lambda piece: piece[0].start)


def _scan_files(
    paths: list[Path], wanted: list[range], scanned: int, schema: pl.Schema
) -> pl.LazyFrame:
    if not paths:
        return pl.LazyFrame(schema=schema)
    if path_text(paths[0]) == str(paths[0]):
        frame = pl.scan_parquet(paths, glob=False, hive_partitioning=False, schema=schema)
    else:  # Polars can only open names that are UTF-8
        frame = pl.defer(lambda: pl.read_parquet([p.read_bytes() for p in paths]), schema=schema)
    if spans.count(wanted) == scanned:
        return frame
    # One scan and one filter: thousands of sliced scans exhaust Polars' threads.
    edges = pl.Series([edge for span in wanted for edge in (span.start, span.stop)], dtype=pl.Int64)
    passed = pl.lit(edges).search_sorted(pl.col("index").cast(pl.Int64), side="right")
    return frame.with_row_index().filter(passed % 2 == 1).drop("index")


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
            f"{spans.describe(replicates)} of {brief(Model.from_id(model))}"
        )
    return f"the sweep in {folder.root} {'. It '.join(faults)}."
