"""Works out the size of a deme of a Demes graph in each generation."""

import math

import demes
import numpy as np

from fishermuller.errors import SizeLimitError
from fishermuller.io.demography.clock import Clock, nearest, span
from fishermuller.model import Schedule
from fishermuller.model.schedule import MAX_ENTRIES
from fishermuller.sizes import exact_value

# Rounding the times of a shorter epoch would change its drift too much.
_BRIEF_GENERATIONS = 5


def sizes_of(deme: demes.Deme, clock: Clock, ploidy: int) -> dict[int, int]:
    """Return the size from each generation on. A deme that reaches the present keeps its last."""
    before, last = clock.generations(deme)
    if before == last:
        raise ValueError(
            f"deme {deme.name!r} has no generation once its times are rounded: it lasts "
            f"from {deme.start_time:g} to {deme.end_time:g} generations ago"
        )
    entries = {0: 0}
    for epoch in deme.epochs:
        start, end = clock.generations(epoch)
        if start < end:
            for step, size in _epoch_sizes(deme.name, epoch, end - start, ploidy):
                if size < 1:
                    raise ValueError(f"the size of deme {deme.name!r} rounds to nobody")
                entries[start + step] = size
    if last < clock.present:
        entries[last + 1] = 0
    if shared := _sizes_around_brief_epochs(deme, clock, ploidy):
        rounded = Schedule(entries)
        entries |= {generation + 1: rounded.at(generation + 1) for generation in shared} | shared
    return entries


def _sizes_around_brief_epochs(deme: demes.Deme, clock: Clock, ploidy: int) -> dict[int, int]:
    """Return the size with the right drift for each generation in which a brief epoch ends."""
    before, last = clock.generations(deme)
    spans = [span(epoch) for epoch in deme.epochs]
    edges = [time for s, e in spans if s - e < _BRIEF_GENERATIONS for time in (s, e) if time % 1]
    sizes = {}
    for edge in edges:
        # The first and the last generation also stand for what rounding cuts off the deme's life.
        generation = min(max(clock.present - math.floor(edge), before + 1), last)
        ago = clock.present - generation
        oldest = spans[0][0] if generation == before + 1 and before >= 0 else ago + 1
        latest = spans[-1][1] if generation == last else ago
        parts = [(min(start, oldest), max(end, latest)) for start, end in spans]
        drift = sum((s - e) / deme.size_at((s + e) / 2) for s, e in parts if s > e)
        sizes[generation] = max(nearest(ploidy / drift), 1)
    return sizes


def _epoch_sizes(name: str, epoch: demes.Epoch, length: int, ploidy: int) -> list[tuple[int, int]]:
    """Return (k, size) from the epoch's k-th generation on, counting from 1."""
    last = nearest(exact_value("a size", epoch.end_size) * ploidy)
    if epoch.start_size == epoch.end_size:
        return [(1, last)]
    if epoch.size_function not in ("exponential", "linear"):
        raise ValueError(f"deme {name!r} has the unknown size_function {epoch.size_function!r}")
    ends = np.array([epoch.start_size, epoch.end_size], float) * ploidy
    if min(length, np.ptp(ends)) > MAX_ENTRIES:
        raise SizeLimitError(
            f"the size of deme {name!r} changes in over {MAX_ENTRIES} generations of one epoch, "
            "which is the limit of a schedule"
        )
    exponential = epoch.size_function == "exponential"
    scale = np.log if exponential else np.positive
    first, change = scale(ends[0]), scale(ends[1]) - scale(ends[0])
    if length <= MAX_ENTRIES:
        steps = np.arange(1, length + 1)
    else:  # only the generations around those in which the size passes a half
        halves = np.arange(np.floor(ends.min()), np.ceil(ends.max())) + 0.5
        near = ((scale(halves) - first) / change * length).astype(np.int64)
        steps = np.unique(np.concatenate([[1, length], near, near + 1, near + 2]).clip(1, length))
    passed = change * steps / length
    sizes = np.floor((ends[0] * np.exp(passed) if exponential else ends[0] + passed) + 0.5)
    new = np.append(True, sizes[1:] != sizes[:-1])
    return [*zip(steps[new].tolist(), map(int, sizes[new]), strict=True), (length, last)]
