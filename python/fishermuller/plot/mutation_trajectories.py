"""Draws the frequency of each mutation over time, as sequencing a whole population shows it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats, Integers
from fishermuller.ancestry.frequencies import find_clades, require_time_series
from fishermuller.ancestry.tree_sequence import read_run
from fishermuller.model import Model, Table, resolve, tables_per_locus
from fishermuller.plot._style import COOL, RARE, WARM, axes, legend

if TYPE_CHECKING:
    import tskit

# By whether a mutation can raise fitness and lower it. Those that sweep together lie on one
# another, so each kind is drawn narrower than the one before.
_KINDS: dict[tuple[bool, bool], dict[str, Any]] = {
    (False, False): {"label": "neutral", "color": RARE, "linewidth": 3, "alpha": 0.45},
    (True, True): {"label": "beneficial or harmful", "color": COOL[2], "linewidth": 1.6},
    (True, False): {"label": "beneficial", "color": COOL[0], "linewidth": 1.3},
    (False, True): {"label": "harmful", "color": WARM[3], "linewidth": 1.1, "linestyle": "dashed"},
}


def frequencies(
    ts: "tskit.TreeSequence", *, threshold: float = 0.1, ax: Axes | None = None
) -> Axes:
    """Draw each mutation's frequency against time, coloured as beneficial, neutral or harmful.

    The colour is that of the effect on fitness, so a step up is harmful where `s` is negative. If
    the sign can change with time, group or genetic background, it is "beneficial or harmful". Demes
    are pooled.

    Args:
        ts: From `fm.genealogy`, with samples from many generations.
        threshold: Mutations that never reach this frequency are left out.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e5, U=1e-3, s=0.05, loci=1, effects={0: 0.99, 1: 0.01})
        >>> samples = {t: 100 for t in range(0, 1001, 50)}
        >>> ax = fm.plot.frequencies(fm.genealogy(model, generations=1000, samples=samples, seed=1))
    """
    model = read_run(ts).model
    threshold = check.probability("threshold", threshold)
    clades = find_clades(ts, across_loci=False, bytes_per_row=48)
    require_time_series(clades, "a plot of frequencies")
    peak = clades.frequency.max(axis=1)
    shown = (peak >= threshold) & (peak > 0)
    up, down = clades.step > 0, clades.step < 0
    rises, falls = _signs(model)[:, clades.locus]
    raises, lowers = (up & rises) | (down & falls), (up & falls) | (down & rises)

    ax = axes(ax)
    for kind, style in _KINDS.items():
        own = clades.frequency[shown & (raises == kind[0]) & (lowers == kind[1])]
        if len(own):
            lines = [_line(clades.generations, frequency) for frequency in own]
            ax.add_collection(LineCollection(lines, **style))
    ax.set(xlim=clades.generations[[0, -1]], ylim=(0, 1.02))
    ax.set(xlabel="generation, $t$", ylabel="frequency")
    ax.locator_params("x", nbins=6)  # long numbers would overlap
    legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
    return ax


def _line(time: Integers, frequency: Floats) -> Floats:
    """Return the points from just before a mutation is first seen until just after it is last."""
    seen = np.flatnonzero(frequency)
    return np.column_stack([time, frequency])[max(seen[0] - 1, 0) : seen[-1] + 2]


def _signs(model: Model) -> Any:
    """Tell for each locus whether a step up can ever raise fitness, and whether it can lower it."""
    resolved = resolve(model)

    signs = np.zeros((2, model.loci), bool)
    for s in set(resolved.values("s")) - {None}:
        signs |= np.reshape([np.greater(s, 0), np.less(s, 0)], (2, -1))
    for landscape in set(resolved.values("landscape")) - {None}:
        if isinstance(landscape, Table):
            cube = np.reshape(list(landscape.values()), [2] * model.loci)
            tables: Any = [np.moveaxis(cube, locus, 0) for locus in range(model.loci)]
        else:
            tables = tables_per_locus(resolved.plain(landscape=landscape))
        signs |= np.transpose([_slopes(table) for table in tables])
    shapes = set(resolved.values("epistasis"))
    curves = [list(g.values()) if isinstance(g, Table) else [0, 1] for g in shapes]
    rising, falling = np.any([_slopes(curve) for curve in curves], axis=0)
    return (signs & rising) | (signs[::-1] & falling)


def _slopes(table: Any) -> tuple[bool, bool]:
    """Tell whether values ever rise along their first axis, and whether they ever fall."""
    before, after = np.asarray(table[:-1]), np.asarray(table[1:])
    return bool(np.any(after > before)), bool(np.any(after < before))
