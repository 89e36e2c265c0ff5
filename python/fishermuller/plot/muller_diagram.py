"""Draws the Muller diagram: mutations as nested bands, as wide as their carriers are common."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats, Integers
from fishermuller.ancestry.frequencies import Clades, find_clades, require_time_series
from fishermuller.ancestry.tree_sequence import read_run
from fishermuller.ancestry.trees import NONE
from fishermuller.model import resolve
from fishermuller.plot._style import COOL, PALETTE, RARE, WARM, axes

if TYPE_CHECKING:
    import tskit

MOST_PANELS = 6

_ANCESTOR = "#e4e1da"
_FADED = 0.55  # the share of white in a clade that died out
_SHADE = 0.3  # the share of black in the rare clades within another
_GAP = 0.08  # between loci that share one set of axes


def muller(
    ts: "tskit.TreeSequence",
    *,
    locus: int | None = None,
    threshold: float = 0.05,
    ax: Axes | Sequence[Axes] | None = None,
) -> Any:
    """Draw the clades of a genealogy over time, each inside the one in which it arose.

    Clades that died out are pale. With several loci, the even ones have cool colours and the odd
    ones warm. Founders of the commonest class are the beige ancestor, and those of each other
    class or strain are a clade. Demes are pooled, and neutral mutations are left out.

    Args:
        ts: From `fm.genealogy`, with samples from many generations.
        locus: The one to show. By default each has a panel, or asexuals have one for all. Of more
            than six loci, the six whose clades take the most room are shown, or as many as `ax`
            has panels.
        threshold: Clades that never reach this frequency are pooled: in grey within the ancestor,
            and elsewhere in a darker shade of their parent.
        ax: Axes for each panel, or one set in which the panels are stacked.

    Returns:
        The axes; an array of them if there are several.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.05)
        >>> samples = {t: 100 for t in range(0, 1001, 20)}
        >>> ax = fm.plot.muller(fm.genealogy(model, generations=1000, samples=samples, seed=1))
    """
    model = read_run(ts).model
    threshold = check.probability("threshold", threshold)
    shown: list[int | None]
    if locus is not None:
        shown = [check.whole("locus", locus, 0, model.loci - 1)]
    else:
        shown = [None] if resolve(model).asexual else list(range(model.loci))
    clades = find_clades(ts, across_loci=shown == [None], founders=True, bytes_per_row=32)
    if len(shown) > MOST_PANELS:
        count = np.asarray(ax, object).size if check.is_sequence(ax) else MOST_PANELS
        shown = [*_busiest(clades, model.loci, count or MOST_PANELS)]
    require_time_series(clades, "a Muller diagram")
    panels = _panels(ax, len(shown))
    stacked = len(panels) < len(shown)
    floors = -(1 + _GAP) * np.arange(len(shown)) * stacked
    peak = clades.frequency.max(axis=1, initial=0)
    for which, panel, floor in zip(shown, itertools.cycle(panels), floors):
        here = (peak > 0) & ((which is None) | (clades.locus == which))
        kept, rare = (np.flatnonzero(here & ((peak >= threshold) == x)) for x in (True, False))
        for bands in _bands(clades, kept, rare, model.loci, floor):
            panel.add_collection(bands)
        gap = "\n" if len(panels) > 3 else " "  # such panels are too low for one line
        label = "frequency" if which is None or stacked else f"frequency at{gap}locus {which}"
        panel.set(xlim=clades.generations[[0, -1]], ylim=(floor, 1), ylabel=label)
        panel.locator_params("x", nbins=6)  # long numbers would overlap
    if stacked:
        panels[0].set_yticks(floors + 0.5, [f"locus {which}" for which in shown])
    if locus is None and shown != [None] and len(shown) < model.loci:
        title = f"the {len(shown)} of {model.loci} loci with the largest clades"
        panels[0].set_title(title, fontsize="medium")
    panels[-1].set_xlabel("generation, $t$")
    return panels[0] if len(panels) == 1 else np.array(panels)


def _busiest(clades: Clades, loci: int, count: int) -> list[int]:
    """Return, in order, so many loci whose clades have the largest summed frequencies."""
    room = np.bincount(clades.locus, clades.frequency.sum(axis=1), minlength=loci)
    return sorted(np.argsort(-room, kind="stable")[:count].tolist())


def _panels(ax: Any, count: int) -> list[Axes]:
    if ax is None and count > 1:
        from matplotlib import pyplot

        size = 8, 2.4 + 1.4 * count
        return list(pyplot.subplots(count, sharex=True, figsize=size, layout="constrained")[1])
    if not check.is_sequence(ax):
        return [axes(ax)]
    given = list(np.ravel(ax))
    if len(given) != count or not all(isinstance(one, Axes) for one in given):
        raise ValueError(
            f"ax must be one set of Matplotlib axes, or one for each of the {count} panels, got "
            f"{check.show(ax)}"
        )
    return given


def _bands(
    clades: Clades, kept: Integers, rare: Integers, loci: int, floor: float
) -> list[PolyCollection]:
    """Return the bands in the order of drawing, so that each clade covers its parent.

    The ancestor's comes first, and the pools of rare clades, if there are any, last.
    """
    time = clades.generations
    children, pooled = (_by_parent(clades, some) for some in (kept, rare))
    bottoms = {NONE: np.full(len(time), floor)}
    colours = _colours(clades, kept, loci)
    outlines, pools, shades = [], [], []
    for clade, colour in zip([NONE, *kept.tolist()], colours, strict=True):
        bottom = bottoms.pop(clade)
        width = np.ones(len(time)) if clade == NONE else clades.frequency[clade]
        inner = _centred(children[clade], clades.frequency)
        widths = clades.frequency[inner]
        pool = clades.frequency[pooled[clade]].sum(axis=0)
        # Those without a later mutation lie evenly around the clades that have one.
        rest = width - widths.sum(axis=0)
        gap = (rest - pool) / (len(inner) + 1)
        edge = bottom + pool
        for child, child_width in zip(inner, widths, strict=True):
            bottoms[child] = edge + gap
            edge = bottoms[child] + child_width
        outlines.append(_outline(time, bottom, width, rest))
        if pool.any():
            pools.append(_outline(time, bottom, pool, pool))
            shades.append(np.array(to_rgb(RARE)) if clade == NONE else (1 - _SHADE) * colour)
    layers = [(outlines, colours), (pools, shades)]
    return [PolyCollection(one, facecolors=fill, linewidths=0) for one, fill in layers if one]


def _by_parent(clades: Clades, some: Integers) -> dict[int, list[int]]:
    found = defaultdict(list)
    for clade, parent in zip(some.tolist(), clades.parent[some].tolist(), strict=True):
        found[parent].append(clade)
    return found


def _centred(clades: list[int], frequency: Floats) -> list[int]:
    """Order the clades with the largest in the middle, and the others to each side in turn."""
    ranked = sorted(clades, key=lambda clade: -frequency[clade].sum())
    return ranked[1::2][::-1] + ranked[::2]


def _outline(time: Integers, bottom: Floats, width: Floats, own: Floats) -> Floats:
    """Return a band's corners, from just before it is first seen until just after it is last."""
    present = np.flatnonzero(width)
    showing = np.flatnonzero(own > 1e-12)
    part = slice(max(present[0] - 1, 0), showing.max(initial=present[0]) + 2)
    lower = np.column_stack([time, bottom])[part]
    upper = np.column_stack([time, bottom + width])[part]
    return np.concatenate([lower, upper[::-1]])


def _colours(clades: Clades, kept: Integers, loci: int) -> list[Floats]:
    """Return a colour for the ancestor and for each clade, which is never its parent's.

    The clades that last go through their palette in turn, and so do those that died out.
    """
    turns: dict[tuple[bool, int], int] = defaultdict(int)
    names = {NONE: _ANCESTOR}
    colours = [np.array(to_rgb(_ANCESTOR))]
    for clade in kept.tolist():
        side = int(clades.locus[clade]) % 2
        palette = PALETTE if loci == 1 else (COOL, WARM)[side]
        lost = not clades.frequency[clade, -1]
        turn = turns[lost, side]
        turn += palette[turn % len(palette)] == names[int(clades.parent[clade])]
        turns[lost, side] = turn + 1
        names[clade] = palette[turn % len(palette)]
        colour = np.array(to_rgb(names[clade]))
        colours.append(colour + _FADED * lost * (1 - colour))
    return colours
