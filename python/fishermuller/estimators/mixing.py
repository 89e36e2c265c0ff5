"""Measures in a frame of runs how long a population of several demes remembers its state.

The rows are of whole populations. But while demes drift apart, the highest levels that anybody has
draw away from the mean, so that distance shows how slowly they mix.
"""

from collections.abc import Sequence
from typing import Any

import polars as pl

from fishermuller.estimators.batch_means import blocks_per_replicate, persists
from fishermuller.estimators.trajectories import Paths, read_paths
from fishermuller.io.input_frames import Runs, has_columns
from fishermuller.model import Model
from fishermuller.model.long_run import open_demes

_COLUMNS = ["lead", "mean_mutations"]
_FINEST = 16  # times as many blocks as the fewest


def mixing_times(runs: Runs, every: Sequence[Paths], burn_in: Any) -> dict[Model, int | None]:
    """Return two memories of each model with demes, or None if the run does not show them."""
    models = {
        paths.model
        for paths in every
        if len(open_demes(paths.model)) > 1 and paths.model.N != "inf" and not paths.deaths
    }
    if not models or not has_columns(runs, _COLUMNS):
        return dict.fromkeys(models)
    fine = read_paths(runs, _COLUMNS, burn_in, _cells, only=models)
    return {paths.model: _mixing_time(paths) for paths in fine}


def why_unmixed(paths: Paths, times: dict[Model, int | None], onset: int) -> str | None:
    time = times.get(paths.model, 0)
    if time is None:
        return "its columns lead and mean_mutations do not show that its demes have settled"
    if time and paths.burn_in < onset + time:
        return f"its demes need a burn_in of about {onset + 2 * time}, not {paths.burn_in}"
    return None


def _cells(_model: Model, replicates: int, _span: int) -> int:
    return _FINEST * blocks_per_replicate(replicates)


def _mixing_time(paths: Paths) -> int | None:
    """Return the shortest block that forgets the one before; 0 if even single rows do."""
    distance = paths.rows.select(pl.col("lead").list.sum() - pl.col("mean_mutations"))
    values, run = distance.to_numpy(), paths.rows["run"].to_numpy()
    blocks = blocks_per_replicate(paths.replicates)
    time = None
    while not persists(values, run, blocks):
        if blocks * paths.replicates >= len(run):
            return 0
        time = (paths.generations - paths.burn_in) // blocks
        blocks *= 2
    return time
