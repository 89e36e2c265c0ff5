"""Calls the engine's backward pass, and shapes the arrays that it returns."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from fishermuller import _core
from fishermuller._util.arrays import Integers
from fishermuller.model import Model
from fishermuller.simulation.initial import Initial, InitialState, initial_states

# A replicate keeps this many bytes of counts, and runs the generations after them twice. No result
# depends on it.
ALLOWANCE = 2**21


class Traced(NamedTuple):
    """Holds one replicate's ancestry. Nodes are numbered from the latest to the earliest."""

    generations: Integers
    """Of each node."""
    levels: Integers
    """A row for each of some classes."""
    classes: Integers
    """Each node's row in `levels`. With many loci it may be -1, but for samples and founders."""
    samples: Integers
    """Their nodes, without those from after the population died out."""
    edges: Integers
    """Rows of parent, child, first locus and the locus after the last."""
    changes: Integers
    """Rows of node, locus, step and the generation of the first carrier."""
    work: int
    groups: Integers | None = None
    """Of each node, if they were asked for."""


def origin(model: Model, seed: int, initial: Initial = None) -> "_core.Origin":
    """Return what the replicates of a model begin from."""
    return origin_of(initial_states([model], initial, seed)[0])


def origin_of(state: InitialState) -> "_core.Origin":
    """Add the key of the streams that going backwards takes."""
    return *state.for_engine(), hashlib.sha256(b"ancestry:" + state.key).digest()


def trace(
    start: "_core.Origin",
    loci: int,
    replicates: Sequence[int],
    samples: Sequence[Any],
    locus_length: int,
    limits: "_core.Limits",
    *,
    grouped: bool = False,
) -> list[Traced]:
    """Trace samples back. Each is a generation, rising, a count above zero and perhaps a deme."""
    engine = _core.trace_groups if grouped else _core.trace
    found = engine(start, replicates, samples, locus_length, ALLOWANCE, limits)
    return [
        Traced(
            generations,
            levels.reshape(-1, loci),
            classes,
            sampled,
            edges.reshape(-1, 4),
            changes.reshape(-1, 4),
            work,
            *groups,
        )
        for (generations, levels, classes, sampled, edges, changes, *groups), work in found
    ]
