"""Models that between them take every path through the engine."""

import fishermuller as fm

BASE = fm.Model(N=1e9, U=1e-4, s=0.05, r=1e-2)
# One of each path through the engine.
VARIED = [
    BASE,
    BASE.replace(N=300),
    BASE.replace(N=1e14, r=0, s=(0.05, 0.02)),
    BASE.replace(N=1e60, mutation="double"),
    BASE.replace(N="1e400", loci=1),
    BASE.replace(N=1e4, U=0.05, s=0.001),
    BASE.replace(N=1e5, loci=3, recombination="two_parent", sites=5),
    BASE.replace(N=1e5, loci=9, r=0.5),
    BASE.replace(N=fm.Cycle([10, 1e4]), mutation="poisson", effects={-1: 0.5, 2: 0.5}),
    BASE.replace(N="inf", U=0.1),
]
