"""Defines `sweep`, which checks the folder, finds the work that is left, and runs it."""

import os
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import replace
from typing import Any

import polars as pl

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed
from fishermuller._util.fork import require_polars
from fishermuller._util.progress import announce, progress_bar, wanted
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, Models, as_models, brief
from fishermuller.parallel.workers import Workers, open_workers
from fishermuller.population import Population
from fishermuller.simulation.ensembles import parse_record_every, parse_replicates
from fishermuller.simulation.limits import MAX_ROWS, check_width
from fishermuller.sweeps.deterministic import split_off_copies
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.loading import scan, warn_of_near_duplicates
from fishermuller.sweeps.manifest import Manifest, Plan, Settings
from fishermuller.sweeps.planning import jobs_left, rows_left, share_of
from fishermuller.sweeps.row_kinds import parse_rows
from fishermuller.sweeps.scheduling import Scheduler
from fishermuller.sweeps.streams import carry_over, first_stream

# Replicates that are not consecutive each take a part of their own.
MAX_SCATTERED = 10_000


def sweep(
    models: Models,
    path: str | os.PathLike[str],
    *,
    generations: int | float,
    replicates: int | range,
    seed: int | None = None,
    record_every: int | float | None = None,
    rows: str = "runs",
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.LazyFrame:
    """Run replicates of many models into a folder. The same call again resumes.

    More models or replicates extend the folder. Other settings than the folder's are refused. Two
    models that agree to ten digits, as `np.logspace` can give on two machines, count as two, with
    a warning. A failed write raises `OSError`, and leaves the finished parts intact.

    A folder of an earlier release with other random numbers is resumed and extended too. Its rows
    stay, and so differ from those of `simulate`; the rest come from this release.

    Work is stored after each task, which lasts from 0.25 s to 60 s as the sweep goes on. A task
    that outgrows its share of the memory runs again alone. A model that keeps killing its workers
    is given up: the others finish, and then `ChildProcessError` names it. A `ProcessPoolExecutor`
    breaks for good when one of its processes dies; resume with a new one. An adaptive Dask cluster
    grows while there is work.

    Args:
        models: A model or a sequence of models.
        path: The folder, which is made if need be.
        generations: The length of each replicate.
        replicates: A count, or a `range` of indices.
        seed: If left out, the folder's seed, or a fresh one for a new folder.
        record_every: Generations between rows; by default about 100 rows a replicate.
        rows: "runs" for those of `simulate`, or "groups" for those of `simulate_groups`.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. Its workers need no access
            to the folder. By default the work runs on threads of this process.
        shard: `(i, n)` runs share i of n, counted from 0. Shards may run at the same time,
            and need neither hard links nor locks across nodes. Without a seed, the first to start
            draws one for all.
        threads: How many tasks run at once, each on one thread. By default one for each core, or
            for each of the executor's workers.
        progress: Whether to show a bar; by default on long runs in a terminal or notebook.

    Returns:
        A lazy frame that, collected, equals `simulate` or `simulate_groups` with the same
        arguments. That of a shard raises if it is collected before all shards have finished.

    Example:
        >>> import fishermuller as fm, tempfile
        >>> models = fm.grid(fm.Model(N=1e6, U=1e-4, s=0.01), r=[0, 1])
        >>> run = {"generations": 1000, "replicates": 4, "seed": 1}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fm.sweep(models, folder, **run).collect().equals(fm.simulate(models, **run))
        True
    """
    models = as_models(models)
    generations = check.whole("generations", generations)
    every = parse_record_every(record_every, generations)
    settings = Settings(
        parse_seed(seed), generations, every, _core.STREAM_VERSION, parse_rows(rows)
    )
    request = _request(models, parse_replicates(replicates), settings)
    index, shards = parse_shard(shard)
    wanted(progress)  # a bad value is refused before the folder is touched
    for model in models:
        with check.prefixed(f"{brief(model)}: "):
            Population(model, seed=0)  # refuses what a worker would, such as a lethal wild type
        check_width(model, generations)
    folder = Folder(path)
    require_polars(files=True)

    with open_workers(executor, threads) as workers, folder.tidying():
        manifest = _matching_manifest(folder, settings, request, seeded=seed is not None)
        warn_of_near_duplicates(manifest.plan)
        settings = manifest.settings
        if seed is None:
            announce(f"seed: {settings.seed}")
        if settings.stream_version == _core.STREAM_VERSION:  # or else it is finished already
            share = dict(share_of(models, manifest.plan, request, index, shards))
            _fill(folder, manifest, share, workers, progress)
    if shards > 1:
        return pl.defer(  # another shard may change the manifest meanwhile
            lambda: scan(folder, folder.manifest() or manifest, request).collect(),
            schema=settings.kind.schema,
        )
    return scan(folder, manifest, request)


def parse_shard(shard: Any) -> tuple[int, int]:
    if shard is None:
        return 0, 1
    if not check.is_sequence(shard) or len(shard) != 2:
        raise TypeError(f"shard must be a pair (i, n) such as (0, 8), got {check.show(shard)}")
    index, shards = shard
    shards = check.whole("the number of shards", shards, 1)
    index = check.whole(f"the shard, counted from 0 among {shards},", index, 0, shards - 1)
    return index, shards


def _request(models: list[Model], indices: range, settings: Settings) -> Plan:
    rows = sum(map(settings.kind.width, models)) * len(indices) * settings.rows_each
    if rows > MAX_ROWS:
        raise SizeLimitError(
            f"this sweep would hold {rows:.3g} rows; the limit is {MAX_ROWS:.3g}. Raise "
            "record_every, or split the models among several folders."
        )
    if indices.step > 1 and len(indices) > MAX_SCATTERED:
        raise SizeLimitError(
            f"replicates={indices} holds {len(indices)} indices that are not consecutive; the "
            f"limit is {MAX_SCATTERED}. Use a range of step 1, and shard=(i, n) to share it out."
        )
    replicates = [indices] if indices.step == 1 else [range(i, i + 1) for i in indices]
    return {model.id: replicates for model in models}


def _matching_manifest(
    folder: Folder, settings: Settings, request: Plan, *, seeded: bool
) -> Manifest:
    """Return the folder's manifest, made or extended to cover the request."""
    with folder.lock("manifest"):
        keys = folder.keys()  # looked at first, since a shard's manifest comes before its parts
        if (found := folder.manifest()) is None:
            if (stream := first_stream(keys, settings, request)) is None:
                raise ValueError(
                    f"{folder.root} has no manifest.json, and holds parts of other models or "
                    "settings than these. Give its own models and seed, or use another folder."
                )
            # Of shards that start together one gets here first, and the others take its seed.
            found = folder.begin(Manifest(_core.VERSION, settings.of_stream(stream), request))
        if not seeded:
            settings = replace(settings, seed=found.settings.seed)
        _refuse_conflicts(folder, found.settings, settings)
        found = carry_over(folder, found, request)
        if found.covers(request):
            return found
        return folder.update(found, lambda latest: latest.extended(request))


def _refuse_conflicts(folder: Folder, old: Settings, settings: Settings) -> None:
    conflicts = [
        f"{name}={getattr(old, name)}, not {getattr(settings, name)}"
        for name in ("seed", "generations", "record_every")
        if getattr(old, name) != getattr(settings, name)
    ]
    if old.kind_name != settings.kind_name:
        conflicts.append(f"rows={old.kind_name!r}, not {settings.kind_name!r}")
    if conflicts:
        raise ValueError(
            f"the sweep in {folder.root} has {'; '.join(conflicts)}. Nothing was changed. Give "
            "its settings to resume or extend it, or use another folder."
        )


def _fill(
    folder: Folder,
    manifest: Manifest,
    share: dict[Model, list[range]],
    workers: Workers,
    progress: bool | None,
) -> None:
    settings = manifest.settings
    jobs, copies = split_off_copies(list(jobs_left(folder, manifest, share)), share, manifest)
    with progress_bar(progress, rows_left(jobs, settings), "row") as report:
        try:
            given_up = Scheduler(jobs, folder, settings, workers).run(report)
        except (BrokenExecutor, CancelledError) as lost:  # neither is ours to replace
            lost.add_note("The finished parts are intact. Run the sweep with a new pool to resume.")
            raise
    for some in copies:
        if some.model not in given_up:
            some.store(folder, manifest)
    if given_up:
        model, error = next(iter(given_up.items()))
        sizes = all(isinstance(one, SizeLimitError) for one in given_up.values())
        raise type(error)(
            f"{len(given_up)} of the models {'passed a size limit' if sizes else 'were given up'}, "
            f"and the others are finished. The first is {brief(model)}: {error}"
        )
