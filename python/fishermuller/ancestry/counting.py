"""What an evolution experiment measures: fitness, and the mutations of sequenced clones."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fishermuller import _core
from fishermuller._arrays import Floats, Integers
from fishermuller._system.memory import memory_budget
from fishermuller.ancestry.backward import origin
from fishermuller.model import Model

# Bytes of counts that a thread keeps. Within them no generation is run twice.
_ALLOWANCE = 96 * 2**20


class Counted(NamedTuple):
    log_mean_fitness: Floats
    """By model, replicate and recorded generation: the numbers of `simulate`."""
    changes: Integers
    """By model, replicate and sample, the earliest first; -1 if the replicate had died out."""
    work: Floats
    """The class updates of each model's forward runs."""


def fitness_and_changes(
    models: Sequence[Model],
    *,
    replicates: range,
    seed: int,
    recorded: Sequence[int],
    samples: Mapping[int, int],
    threads: int,
    report: Callable[[float], None] | None = None,
    memory: int | None = None,
) -> Counted:
    """Ln mean fitness at the `recorded` generations, which must rise, and the number of mutations
    on the lines of `{generation: count}` individuals. The arguments must have been checked."""
    memory = memory or memory_budget()
    wanted = sorted((generation, count) for generation, count in samples.items() if count)
    fitness, changes, work = _core.count_changes(
        [origin(model, seed) for model in models],
        replicates,
        wanted,
        recorded,
        min(_ALLOWANCE, memory // (4 * threads)),
        (threads, memory, report),
    )
    shape = len(models), len(replicates)
    return Counted(
        fitness.reshape(*shape, len(recorded)),
        changes.reshape(*shape, sum(samples.values())),
        work.reshape(shape).sum(axis=1),
    )
