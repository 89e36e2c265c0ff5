"""Chooses the site that each change of a level falls on: its own, or one of a locus's K."""

import hashlib
from typing import NamedTuple

import numpy as np

from fishermuller._util.arrays import Integers
from fishermuller.ancestry.backward import Traced
from fishermuller.ancestry.nesting import NONE, nest, roots
from fishermuller.ancestry.request import MUTATION_BYTES, Request
from fishermuller.errors import SizeLimitError


class Placed(NamedTuple):
    sites: Integers
    """How many each locus has. They are numbered through the loci."""
    changes: Integers
    """Rows as in `Traced`, by site, and at one site the oldest first."""
    site: Integers
    """Of each change."""


def own_sites(request: Request, traced: Traced) -> Placed:
    """Give each change a site of its own, from the oldest at a locus to the youngest."""
    changes = traced.changes[np.lexsort((traced.changes[:, 3], traced.changes[:, 1]))]
    sites = np.bincount(changes[:, 1], minlength=request.model.loci)
    return Placed(sites, changes, np.arange(len(changes)))


def finite_sites(request: Request, replicate: int, traced: Traced) -> Placed:
    """Put each gain on any site that its genome lacks, and each loss on any that it has.

    That is exact, since fitness depends only on the number, and nothing recombines within a locus.
    A founder with the level n has the first n sites, so founders of one class are a clone.
    """
    each = request.model.sites
    assert each is not None
    found, numbers = [], []
    held = 0
    for locus in range(request.model.loci):
        parents = _tree(traced, locus)
        root = roots(parents)
        founders = np.unique(root[traced.samples])
        levels = traced.levels[traced.classes[founders], locus]
        changes = traced.changes[traced.changes[:, 1] == locus]
        changes = changes[np.argsort(changes[:, 3], kind="stable")]
        held += int(levels.sum()) + len(changes)
        _check_room(held, request.memory)

        inherited = np.tile([0, locus, 1, 0], (levels.sum(), 1))
        inherited[:, 0] = np.repeat(founders, levels)
        first_sites = np.arange(len(inherited)) - np.repeat(np.cumsum(levels) - levels, levels)
        node, _, step, _ = changes.T
        draws = _draws(request.start[3], replicate, locus, len(changes))
        first_levels = traced.levels[traced.classes[root[node]], locus]
        hit = _walk(nest(parents, node)[0], step, first_levels, each, draws)
        found += [inherited, changes]
        numbers += [locus * each + first_sites, locus * each + hit]
    site = np.concatenate(numbers)
    order = np.argsort(site, kind="stable")
    return Placed(np.full(request.model.loci, each), np.concatenate(found)[order], site[order])


def _tree(traced: Traced, locus: int) -> Integers:
    parent, child, left, right = traced.edges.T
    covering = (left <= locus) & (locus < right)
    parents = np.full(len(traced.generations), NONE)
    parents[child[covering]] = parent[covering]
    return parents


def _draws(key: bytes, replicate: int, locus: int, count: int) -> list[int]:
    """Return random numbers of 64 bits. They come from a hash, since NumPy promises no stream."""
    stream = hashlib.shake_256(f"sites:{replicate}:{locus}:".encode() + key)
    draws: list[int] = np.frombuffer(stream.digest(8 * count), "<u8").tolist()
    return draws


def _walk(
    before: Integers, steps: Integers, founder_levels: Integers, sites: int, draws: list[int]
) -> Integers:
    """Return the site of each change, given the one `before` it on its line.

    The walk goes down the lines, and keeps the sites in an order in which the genome's mutant ones
    come first. A change swaps a site to the border, and the swap is undone on the way back.
    """
    later: list[list[int]] = [[] for _ in before]
    for change, earlier in enumerate(before.tolist()):
        if earlier != NONE:
            later[earlier].append(change)
    moved: dict[int, int] = {}  # the site in a place, if it is not the place's own

    def swap(one: int, other: int) -> None:
        moved[one], moved[other] = moved.get(other, other), moved.get(one, one)

    hit = np.empty(len(before), dtype=np.int64)
    # A change and the level before it; or NONE, and a swap to undo.
    stack = [
        (int(first), int(founder_levels[first]), 0) for first in np.flatnonzero(before == NONE)
    ]
    while stack:
        change, level, place = stack.pop()
        if change == NONE:
            swap(level, place)
            continue
        step = int(steps[change])
        border, low, choices = (level, level, sites - level) if step > 0 else (level - 1, 0, level)
        place = low + (draws[change] * choices >> 64)
        swap(border, place)
        hit[change] = moved[border]
        stack.append((NONE, border, place))
        stack += ((next_change, level + step, 0) for next_change in later[change])
    return hit


def _check_room(mutations: int, memory: int) -> None:
    if mutations * MUTATION_BYTES > memory or mutations >= 2**31:
        raise SizeLimitError(
            f"with its founders' alleles the genealogy has at least {mutations:.3g} mutations, "
            f"which take {mutations * MUTATION_BYTES / 1e9:.3g} GB of memory; the limit is "
            f"{memory / 1e9:.3g} GB and 2e9 mutations. Ask for fewer samples, leave out "
            "finite_sites, or raise FISHERMULLER_MEMORY_GB."
        )
