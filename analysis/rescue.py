"""Rescue from a drug that takes one, two or three mutations to resist, with and without sex."""

import itertools
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

DRUG, END = 100, 300  # generations
U_PER_SITE = 1e-6
COST = 0.05  # of each mutation before the drug
SENSITIVE, RESISTANT = 0.5, 1.2  # offspring under the drug
SEX = 0.25  # the share of offspring that have two parents
SIZES = 10 ** np.arange(4, 20.1, 0.5)
SHAPES = {"gradual": "each mutation helps", "sudden": "only all mutations together help"}


def treated(needed: int, shape: str) -> fm.Model:
    """Each locus is one site. The population grows until the drug comes."""
    gain = math.log(RESISTANT / SENSITIVE)
    genotypes = list(itertools.product((0, 1), repeat=needed))
    before = {genotype: -COST * sum(genotype) for genotype in genotypes}
    after = {
        genotype: gain * (sum(genotype) / needed if shape == "gradual" else all(genotype))
        for genotype in genotypes
    }
    return fm.Model(
        N=1e4,
        U=U_PER_SITE * needed,
        loci=needed,
        sites=1,
        recombination="two_parent",
        landscape=fm.Schedule({0: before, DRUG: after}),
        growth=fm.Schedule({0: 1.5, DRUG: SENSITIVE}),
    )


def make(out: Path, precise: bool) -> None:
    frames = []
    for shape, needed in itertools.product(SHAPES, (1, 2, 3)):
        models = fm.grid(treated(needed, shape), r=[0, SEX] if needed > 1 else [0], N=SIZES)
        with warnings.catch_warnings():
            # A probability near 0 needs no small relative error to be drawn in its place.
            warnings.filterwarnings("ignore", "Not converged")
            found = fm.survival(
                models,
                generations=END,
                rel_error=0.01 if precise else 0.03,
                max_work=3e8 if precise else 3e7,
                seed=1,
            )
        frames.append(found.drop("model", "s").with_columns(shape=pl.lit(shape)))
    data = pl.concat(frames)

    axes = panels(2)
    for ax, (shape, title) in zip(axes, SHAPES.items(), strict=True):
        for (needed, r), rows in data.filter(shape=shape).group_by(
            "loci", "r", maintain_order=True
        ):
            name = f"{needed} mutation{'s' * (needed > 1)}{', with sex' * (r > 0)}"
            style: dict[str, Any] = {"fmt": "o--", "mfc": "white"} if r else {"fmt": "o-"}
            points = rows["N"], rows["probability"], rows["probability_se"]
            ax.errorbar(*points, ms=3.5, color=f"C{needed - 1}", label=name, **style)
        ax.set(xscale="log", xlabel="population size, $N$", title=title)
    axes[0].set(ylabel="probability of rescue")
    axes[0].legend(loc="lower right", fontsize="small")
    save(axes[0], data, out / "rescue")
