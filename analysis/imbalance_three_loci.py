"""Three loci: the imbalance between the highest and the lowest lead."""

import math
from pathlib import Path

import fishermuller as fm
from analysis._figures import panels, save
from analysis.imbalance_two_loci import measure

# Each locus gets a third of the substitutions, and three standard normals have this mean squared
# range.
ASEXUAL_FACTOR = (2 + 3 * math.sqrt(3) / math.pi) / 3


def make(out: Path, precise: bool) -> None:
    model = fm.Model(N=1, U=1.5e-6, s=0.01, loci=3)
    data = measure(model, [1e3, 1e4, 1e5, 1e6, 1e7, 1e9], 160 if precise else 16)
    asexual = data.filter(r=0)

    (ax,) = panels()
    predicted = ASEXUAL_FACTOR * asexual["speed"] / asexual["s"]
    ax.plot(asexual["log10_N"], predicted, "k--", lw=1, label=f"${ASEXUAL_FACTOR:.2f}\\,v_a / s$")
    fm.plot.mni(data, theory=False, ax=ax)
    save(ax, data, out / "imbalance_three_loci")
