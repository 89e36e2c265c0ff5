"""Chooses the site that each mutation falls on: its own, or one of a locus's K."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishermuller._util.arrays import Integers
from fishermuller._util.memory import require_room
from fishermuller.ancestry.request import MAX_TABLE_ROWS, Request
from fishermuller.ancestry.trees import NONE, OrderedTree, nest, places_by
from fishermuller.model.loci import per_locus

_MUTATION_BYTES = 500  # while the tree sequence is made


class Placed(NamedTuple):
    sites: Integers
    """How many each locus has. They are numbered through the loci."""
    changes: Integers
    """Rows as in `Traced`, by site, and at one site the oldest first."""
    site: Integers
    """Of each change."""


def own_sites(request: Request, changes: Integers) -> Placed:
    """Give each change a site of its own, from the oldest at a locus to the youngest."""
    changes = changes[np.lexsort((changes[:, 3], changes[:, 1]))]
    sites = np.bincount(changes[:, 1], minlength=request.model.loci)
    return Placed(sites, changes, np.arange(len(changes)))


def finite_sites(
    request: Request,
    replicate: int,
    all_changes: Integers,
    tree: OrderedTree,
    levels_of: Callable[[Integers, int], Integers],
) -> Placed:
    """Put each gain on any site that its genome lacks, and each loss on any that it has.

    That is exact, since fitness depends only on the number, and nothing recombines within a locus.
    A founder with the level n has the first n sites, so founders of one class are a clone.
    `levels_of` gives the levels of some samples at a locus.
    """
    sites = np.array(per_locus(request.model.sites, request.model.loci))
    all_changes = all_changes[np.argsort(all_changes[:, 3], kind="stable")]
    by_locus = places_by(all_changes[:, 1])
    found, numbers = [], []
    held = 0
    for locus, offset in enumerate(np.cumsum(sites) - sites):
        tree.seek(locus * request.locus_length)
        changes = all_changes[by_locus.get(locus, slice(0))]
        node, _, step, _ = changes.T
        starts, stops = tree.spans(node)
        # A founder's level is that of its first sample, less the steps that lead to that.
        founders, firsts = tree.founders(request.generations)
        owner = np.searchsorted(firsts, starts, "right") - 1
        levels = levels_of(tree.samples[firsts], locus)
        np.subtract.at(levels, owner, step * (starts == firsts[owner]))
        held += int(levels.sum()) + len(changes)
        _check_room(held, request.memory)

        inherited = np.tile([0, locus, 1, 0], (levels.sum(), 1))
        inherited[:, 0] = np.repeat(founders, levels)
        first_sites = np.arange(len(inherited)) - np.repeat(np.cumsum(levels) - levels, levels)
        draws = _draws(request.start[3], replicate, locus, len(changes))
        hit = _walk(nest(starts, stops), step, levels[owner], int(sites[locus]), draws)
        found += [inherited, changes]
        numbers += [offset + first_sites, offset + hit]
    site = np.concatenate(numbers)
    order = np.argsort(site, kind="stable")
    return Placed(sites, np.concatenate(found)[order], site[order])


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
    job = f"with its founders' alleles the genealogy has at least {mutations:.3g} mutations"
    advice = "Ask for fewer samples, or leave out finite_sites."
    require_room(job, mutations, _MUTATION_BYTES, advice, most=MAX_TABLE_ROWS, memory=memory)
