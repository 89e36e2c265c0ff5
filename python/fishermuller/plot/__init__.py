"""Figures of the library's frames. All take an optional `ax`, and all but `animate` return it."""

from fishermuller.plot.against_size import mni, ratio, speed
from fishermuller.plot.clades import muller
from fishermuller.plot.in_time import animate, classes, trajectories
from fishermuller.plot.posterior import fit

__all__ = ["animate", "classes", "fit", "mni", "muller", "ratio", "speed", "trajectories"]
