"""Calls the engine's backward pass, and shapes the arrays that it returns."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from fishermuller import _core
from fishermuller._util.arrays import Integers
from fishermuller.ancestry.hits import describe_hits
from fishermuller.model import Model
from fishermuller.simulation.initial import Initial, InitialState, initial_state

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
    """Each node's row in `levels`. With many loci it may be -1, but not for samples."""
    samples: Integers
    """Their nodes, without those from after the population died out."""
    edges: Integers
    """Rows of parent, child, first locus and the locus after the last."""
    changes: Integers
    """Rows of node, locus, step and the generation of the first carrier."""
    groups: Integers
    """Of each node."""
    work: int


def origin(model: Model, seed: int, initial: Initial = None, hits: bool = False) -> "_core.Origin":
    """Return what the replicates of a model begin from."""
    return origin_of(initial_state(model, seed, initial), hits)


def origin_of(state: InitialState, hits: bool) -> "_core.Origin":
    """Return what the replicates begin from.

    With `hits`, the lines get each hit, those on step 0 too, and not the changes that they add to.
    """
    return *state.for_engine(), ancestry_key(state), describe_hits(state.model) if hits else None


def ancestry_key(state: InitialState) -> bytes:
    """Return the key of the streams that the forward run does not use."""
    return hashlib.sha256(b"ancestry:" + state.key).digest()


def trace(
    start: "_core.Origin",
    loci: int,
    replicates: Sequence[int],
    samples: Sequence[Any],
    locus_length: int,
    limits: "_core.Limits",
) -> list[Traced]:
    """Trace samples back. Each is a generation, rising, a count above zero and perhaps a deme."""
    found = _core.trace(start, replicates, samples, locus_length, ALLOWANCE, limits)
    return [
        Traced(
            generations,
            levels.reshape(-1, loci),
            classes,
            sampled,
            edges.reshape(-1, 4),
            changes.reshape(-1, 4),
            groups,
            work,
        )
        for (generations, levels, classes, sampled, edges, changes, groups), work in found
    ]
