"""Measures in a frame of runs how long a population of several demes remembers its state.

The rows are of whole populations. But while demes drift apart, the highest levels that anybody has
draw away from the mean, so that distance shows how slowly they mix.
"""

from collections.abc import Sequence
from typing import Any

import polars as pl

from fishermuller.estimators.batch_means import blocks_per_replicate, persists
from fishermuller.estimators.trajectories import Trajectories, read_trajectories
from fishermuller.io.input_frames import Runs, has_columns
from fishermuller.model import Model
from fishermuller.model.long_run import open_demes
from fishermuller.simulation.frames import records_every_lead

_COLUMNS = ["lead", "mean_mutations"]
_FINEST = 16  # times as many blocks as the fewest


def mixing_times(
    runs: Runs, every: Sequence[Trajectories], burn_in: Any
) -> dict[Model, int | None]:
    """Return two memories of each model with demes, or None if the run does not show them."""
    models = {
        trajectories.model
        for trajectories in every
        if len(open_demes(trajectories.model)) > 1
        and trajectories.model.N != "inf"
        and not trajectories.deaths
    }
    times: dict[Model, int | None] = dict.fromkeys(models)
    shown = set(filter(records_every_lead, models))
    if shown and has_columns(runs, _COLUMNS):
        fine = read_trajectories(runs, _COLUMNS, burn_in, _cells, only=shown)
        times |= {trajectories.model: _mixing_time(trajectories) for trajectories in fine}
    return times


def why_unmixed(
    trajectories: Trajectories, times: dict[Model, int | None], onset: int
) -> str | None:
    time = times.get(trajectories.model, 0)
    if time is None and not records_every_lead(trajectories.model):
        return "with so many loci only fm.estimate_speed can tell that its demes have settled"
    if time is None:
        return "its columns lead and mean_mutations do not show that its demes have settled"
    if time and trajectories.burn_in < onset + time:
        return f"its demes need a burn_in of about {onset + 2 * time}, not {trajectories.burn_in}"
    return None


def _cells(_model: Model, replicates: int, _span: int) -> int:
    return _FINEST * blocks_per_replicate(replicates)


def _mixing_time(trajectories: Trajectories) -> int | None:
    """Return the shortest block that forgets the one before; 0 if even single rows do."""
    distance = trajectories.rows.select(pl.col("lead").list.sum() - pl.col("mean_mutations"))
    values, run = distance.to_numpy(), trajectories.rows["run"].to_numpy()
    blocks = blocks_per_replicate(trajectories.replicates)
    time = None
    while not persists(values, run, blocks):
        if blocks * trajectories.replicates >= len(run):
            return 0
        time = (trajectories.generations - trajectories.burn_in) // blocks
        blocks *= 2
    return time
