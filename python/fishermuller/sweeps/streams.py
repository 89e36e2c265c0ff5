"""Carries a sweep of an earlier stream version over to this release's.

A replicate's rows must all come from one run. One that an earlier stream began cannot be run
again, so its rows are kept only if it is finished or goes on from a checkpoint. Otherwise it starts
anew. Every step here can be repeated, so a kill in between loses nothing.

When rows are added, the manifest takes this release's `stream_version` and `"format": 3`. A model
with rows of an earlier stream lists their numbers, as in `"earlier": [{"stream_version": 1, "key":
"27d8dcd73286eec1", "rows": [[0, 6464]]}]`. Those are read from the parts under that key, and all
others from the model's own. A finished sweep that is only loaded, or asked for again, is not
changed.

Rows that were stored after a replicate's checkpoint are made again. Parts that end up unused go to
`damaged/`, with a warning. One that also holds other replicates stays, and only `load` leaves its
unused rows out.
"""

from dataclasses import replace
from typing import Any

from fishermuller import _core
from fishermuller.model import Model
from fishermuller.sweeps import spans
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.manifest import EarlierRows, Manifest, Plan, Settings
from fishermuller.sweeps.row_kinds import Rows

_CUT_OFF = "holds rows of an unfinished replicate, from which this release cannot go on"


def first_stream(keys: set[str], settings: Settings, request: Plan) -> int | None:
    """Return the stream version of a folder without a manifest, if its `keys` fit the request."""
    streams = range(_core.STREAM_VERSION, 0, -1)
    return next((n for n in streams if keys <= set(map(settings.of_stream(n).key, request))), None)


def carry_over(folder: Folder, manifest: Manifest, request: Plan) -> Manifest:
    """Return the manifest under which to run the request, unchanged if that needs no work."""
    stream = manifest.settings.stream_version
    if stream == _core.STREAM_VERSION and not manifest.earlier:
        return manifest
    # This also reads every checksum, so that the manifest is then claimed only briefly.
    lacking = {model: _lacking(folder, manifest, model) for model in manifest.plan}
    if all(
        not spans.without(replicates, manifest.plan.get(model, []))
        and not spans.common(manifest.settings.rows(replicates), lacking[model])
        for model, replicates in request.items()
    ):
        return manifest
    if stream > _core.STREAM_VERSION:
        raise ValueError(
            f"the sweep in {folder.root} has stream version {stream} and this release has "
            f"{_core.STREAM_VERSION}, so it can be loaded but not resumed or extended. Use a newer "
            "fishermuller, or another folder."
        )
    manifest = folder.update(manifest, lambda latest: _carried_over(folder, latest))
    _clear_up(folder, manifest)
    return manifest


def _lacking(folder: Folder, manifest: Manifest, model: str) -> list[range]:
    """Return the model's rows that no sound part holds."""
    by_key = manifest.rows_by_key(model, manifest.settings.rows(manifest.plan[model]))
    return spans.union(
        gap
        for key, rows in by_key.items()
        for gap in spans.without(rows, (part.rows for part in folder.check_parts(key, rows)[0]))
    )


def _carried_over(folder: Folder, manifest: Manifest) -> Manifest:
    """Return the manifest under this release's stream, with the earlier rows that can be kept."""
    checkpoints = folder.checkpoints()
    earlier = {}
    for model in manifest.plan:
        under_way = checkpoints.get(manifest.settings.key(model), [])
        if kept := _kept_rows(folder, manifest, model, under_way):
            earlier[model] = kept
    settings = manifest.settings.of_stream(_core.STREAM_VERSION)
    return replace(manifest, settings=settings, earlier=earlier)


def _kept_rows(folder: Folder, manifest: Manifest, model: str, under_way: list[int]) -> EarlierRows:
    """Return one model's rows of earlier streams, without those from which no run can go on."""
    old, new = manifest.settings, manifest.settings.of_stream(_core.STREAM_VERSION)
    streams = dict(manifest.earlier.get(model, {}))
    if old != new:
        rows = old.rows(manifest.plan[model])
        streams[old.stream_version] = spans.without(rows, manifest.earlier_rows(model))
    begun = old.replicates([span for rows in streams.values() for span in rows])
    # Checkpoints are read before parts are listed, since a running shard writes them after.
    checkpoints = {
        index: found
        for index in under_way
        if spans.within(range(index, index + 1), begun)
        and (found := folder.read_checkpoint(Model.from_id(model), old, index))
    }
    lacking = _lacking(folder, manifest, model)
    unfinished = spans.common(old.replicates(lacking), begun)

    kept = []
    for index, (saved, held) in checkpoints.items():
        (own,) = old.rows([range(index, index + 1)])
        if (gaps := spans.within(own, lacking)) and held.first <= gaps[0].start:
            kept.append(range(own.start, held.span.stop))
            if old != new:
                _move_checkpoint(folder, Model.from_id(model), old, saved, held)
    _restart(folder, new.key(model), new, spans.without(unfinished, old.replicates(kept)))
    dropped = spans.without(old.rows(unfinished), kept)
    return {n: left for n, rows in streams.items() if (left := spans.without(rows, dropped))}


def _move_checkpoint(
    folder: Folder, model: Model, old: Settings, saved: dict[str, Any], held: Rows
) -> None:
    """Store a checkpoint's rows as the old stream's, and its state for the new one."""
    reached, end = held.span.stop, (saved["replicate"] + 1) * old.rows_each
    for part in folder.parts(old.key(model.id)):
        # After a kill between the two writes, a part is ahead of the checkpoint.
        if held.first <= part.rows.start and reached < part.rows.stop <= end:
            folder.set_aside(part.path, _CUT_OFF)
    folder.add(model, old, held)
    new = old.of_stream(_core.STREAM_VERSION)
    folder.write_checkpoint(new.key(model.id), new, saved, held.cut(range(reached, reached)))


def _restart(folder: Folder, key: str, settings: Settings, replicates: list[range]) -> None:
    """Remove what this stream version added to replicates that must start anew."""
    if not replicates:
        return
    rows = settings.rows(replicates)
    for part in folder.parts(key):
        if spans.within(part.rows, rows):
            folder.set_aside(part.path, _CUT_OFF)
    for replicate in folder.checkpoints().get(key, []):
        if spans.within(range(replicate, replicate + 1), replicates):
            folder.drop_checkpoint(key, replicate)


def _clear_up(folder: Folder, manifest: Manifest) -> None:
    """Remove the checkpoints of earlier streams, and their parts that the manifest does not use."""
    checkpoints = folder.checkpoints()
    for model, replicates in manifest.plan.items():
        for stream in range(1, _core.STREAM_VERSION):
            key = manifest.settings.of_stream(stream).key(model)
            used = manifest.earlier.get(model, {}).get(stream, [])
            sound, damaged = folder.check_parts(key, manifest.settings.rows(replicates))
            for part in damaged:
                folder.set_aside(part.path)
            for part in sound:
                if not spans.within(part.rows, used):
                    folder.set_aside(part.path, _CUT_OFF)
            for replicate in checkpoints.get(key, []):
                folder.drop_checkpoint(key, replicate)
