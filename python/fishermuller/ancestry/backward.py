"""The engine's backward pass, and the arrays that it returns."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from fishermuller import _core
from fishermuller._arrays import Integers
from fishermuller._engine.description import engine_model, stream_key
from fishermuller._engine.initial import Initial, initial_classes
from fishermuller.model import Model

# A replicate keeps this many bytes of counts, and runs the generations after them twice. No result
# depends on it.
ALLOWANCE = 2**21


class Traced(NamedTuple):
    """One replicate's record. Nodes are numbered from the latest to the earliest."""

    generations: Integers
    """Of each node."""
    levels: Integers
    """A row for each node."""
    samples: Integers
    """Their nodes, without those from after the population died out."""
    edges: Integers
    """Rows of parent, child, first locus and the locus after the last."""
    changes: Integers
    """Rows of node, locus, step and the generation of the first carrier."""
    work: int


def origin(model: Model, seed: int, initial: Initial = None) -> "_core.Origin":
    """What the replicates of a model begin from. Going backwards takes streams of its own."""
    key = stream_key(model, seed)
    backward_key = hashlib.sha256(b"ancestry:" + key).digest()
    return engine_model(model), initial_classes(model, initial), key, backward_key


def trace(
    start: "_core.Origin",
    loci: int,
    replicates: Sequence[int],
    samples: Sequence[tuple[int, int]],
    locus_length: int,
    limits: "_core.Limits",
) -> list[Traced]:
    """`samples` holds generations in rising order, each with a count above zero."""
    found = _core.trace(start, replicates, samples, locus_length, ALLOWANCE, limits)
    return [
        Traced(
            generations,
            levels.reshape(-1, loci),
            sampled,
            edges.reshape(-1, 4),
            changes.reshape(-1, 4),
            work,
        )
        for (generations, levels, sampled, edges, changes), work in found
    ]
