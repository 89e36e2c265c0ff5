"""Draws the library's frames. All take an optional `ax`, and all but `animate` return it.

Frames may be Polars or pandas. Error bars are one standard error.

A frame may be filtered by model, replicate, generation, deme or strain. Frequencies stay shares of
the whole population. A frame that would give a wrong picture is refused.

Against N the coordinate is log10 N, also for curves that you add. N="inf" is a dotted level, and a
`Cycle` or a repeating `Schedule` a ringed point at its harmonic mean, which the axis then says.
"""

from fishermuller.plot.barcode_trajectories import barcodes
from fishermuller.plot.by_group import groups
from fishermuller.plot.estimates import mni, ratio, speed
from fishermuller.plot.fits import fit
from fishermuller.plot.genotype_frequencies import genotypes
from fishermuller.plot.in_time import animate, classes, trajectories
from fishermuller.plot.muller_diagram import muller
from fishermuller.plot.mutation_trajectories import frequencies

__all__ = [
    "animate",
    "barcodes",
    "classes",
    "fit",
    "frequencies",
    "genotypes",
    "groups",
    "mni",
    "muller",
    "ratio",
    "speed",
    "trajectories",
]
