"""Finds the replicates that are this call's to run, and those of them that are left."""

from collections.abc import Iterator

from fishermuller._core import MOST_LOCI_IN_CLASSES
from fishermuller.model import Model, resolve
from fishermuller.sweeps import spans
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.manifest import Manifest, Plan, Settings
from fishermuller.sweeps.scheduling import Job


def share_of(
    models: list[Model], plan: Plan, request: Plan, index: int, shards: int
) -> Iterator[tuple[Model, list[range]]]:
    """Yield one shard's replicates, the costliest models first.

    Every shard gets an equal piece of every model, so costs need not be known. What does not
    divide is dealt round in turn, for each extension by itself, since the earlier ones are done.
    """
    turns: dict[int, int] = {}
    for model in sorted(models, key=lambda model: (-_rough_cost(model), model.id)):
        mine = []
        for number, extension in enumerate(plan[model.id]):
            for span in spans.within(extension, request[model.id]):
                each, extra = divmod(len(span), shards)
                place = (index - turns.setdefault(number, number)) % shards
                start = place * each + min(place, extra)
                mine.append(span[start : start + each + (place < extra)])
                turns[number] += extra
        yield model, spans.union(mine)


def _rough_cost(model: Model) -> int:
    """Return a model's cost, in whole numbers so that all shards agree.

    A wave's width goes as ln N.
    """
    resolved = resolve(model)
    size = resolved.largest_size
    width = 10**6 if size is None else 1 + (size // len(resolved.demes)).bit_length()
    cost: int = resolved.groups * width ** min(model.loci, MOST_LOCI_IN_CLASSES)
    return cost


def jobs_left(folder: Folder, manifest: Manifest, share: dict[Model, list[range]]) -> Iterator[Job]:
    """Yield the replicates of `share` that lack rows.

    Those under way go on from their checkpoints.
    """
    settings, checkpoints = manifest.settings, folder.checkpoints()
    for model, replicates in share.items():
        key = settings.key(model.id)
        rows = spans.without(settings.rows(replicates), manifest.earlier_rows(model.id))
        parts, damaged = folder.check_parts(key, rows)
        for part in damaged:
            folder.set_aside(part.path)
        gaps = spans.without(rows, (part.rows for part in parts))
        under_way = []
        for replicate in checkpoints.get(key, []):
            one = range(replicate, replicate + 1)
            if not spans.within(one, replicates):
                continue
            lacking = spans.within(settings.rows([one])[0], gaps)
            if not lacking:
                folder.drop_checkpoint(key, replicate)
            # A checkpoint is of no use if rows before its own were lost.
            elif (found := folder.read_checkpoint(model, settings, replicate)) and (
                found[1].first <= lacking[0].start
            ):
                under_way.append(one)
                yield Job(model, one, *found)
        for span in spans.without(settings.replicates(gaps), under_way):
            yield Job(model, span)


def rows_left(jobs: list[Job], settings: Settings) -> int:
    each = settings.rows_each
    return sum(
        job.replicates.stop * each
        - (job.replicates.start * each if job.held is None else job.held.span.stop)
        for job in jobs
    )
