"""The error of putting a continuous distribution of effects on a lattice, against its step."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.stats import gamma

import fishermuller as fm
from analysis._figures import panels, save


class Regime(NamedTuple):
    N: float
    U: float
    mean: float
    tail: float
    rel_error: float
    divisions: tuple[float, ...] = (0.5, 1, 2, 5, 10, 20)  # the mean effect over the step


SHAPES = {"exponential": 1, "gamma, shape 4": 4}
REGIMES = {
    "rare sweeps": Regime(1e3, 1e-6, 0.05, tail=1e-6, rel_error=0.015),
    "clonal interference": Regime(1e8, 1e-6, 0.05, tail=1e-12, rel_error=0.004),
    # On coarser lattices the ratchet clicks too rarely to measure.
    "ratchet": Regime(1e3, 0.1, -0.05, tail=1e-4, rel_error=0.025, divisions=(2, 5, 10, 20, 40)),
}


def sweep_error(mean: float, shape: float, s: float) -> float:
    """The lattice's relative error where sweeps never meet, with Kimura's chance of fixation."""

    def gain(effect: float) -> float:
        return float(-effect * np.expm1(-2 * effect))

    effects = fm.gamma_effects(mean=mean, shape=shape, s=s)
    on_lattice = sum(chance * gain(step * s) for step, chance in effects.items())
    return on_lattice / float(gamma(shape, scale=mean / shape).expect(gain)) - 1


def speeds(regime: str, name: str, precise: bool) -> pl.DataFrame:
    """One row for each step, with the speed's relative difference from that of the finest."""
    N, U, mean, tail, rel_error, divisions = REGIMES[regime]
    shape = SHAPES[name]
    steps = [abs(mean) / division for division in divisions]
    lattices = {s: fm.gamma_effects(mean=mean, shape=shape, s=s, tail=tail) for s in steps}
    models = [fm.Model(N=N, U=U, s=s, loci=1, effects=effects) for s, effects in lattices.items()]
    found = fm.estimate_speed(models, rel_error=rel_error / (3 if precise else 1), seed=1)
    ratio, noise = pl.col("speed") / pl.last("speed"), pl.col("speed_se") / pl.col("speed")
    calculated = [sweep_error(mean, shape, s) if regime == "rare sweeps" else None for s in steps]
    return found.select(
        pl.lit(regime).alias("regime"),
        pl.lit(name).alias("effects"),
        *["N", "U", "s", "speed", "speed_se", "converged"],
        division=pl.Series(divisions, dtype=pl.Float64),
        error=ratio - 1,
        error_se=(pl.col("s") > steps[-1]) * ratio * (noise**2 + noise.last() ** 2).sqrt(),
        calculated=pl.Series(calculated, dtype=pl.Float64),
    )


def make(out: Path, precise: bool) -> None:
    data = pl.concat(speeds(regime, name, precise) for regime in REGIMES for name in SHAPES)

    axes = panels(len(REGIMES))
    percent = data.with_columns(pl.col("error", "error_se", "calculated") * 100)
    for ax, (title, regime) in zip(axes, REGIMES.items(), strict=True):
        for index, name in enumerate(SHAPES):
            part, color = percent.filter(regime=title, effects=name), f"C{index}"
            division, error, se = part["division", "error", "error_se"]
            ax.errorbar(division, error, se, fmt="o", ms=4, c=color, label=name)
            if not part["calculated"].has_nulls():
                ax.plot(division, part["calculated"], "--", c=color, label=f"{name}, calculated")
        ax.axhline(0, color="0.3", linewidth=1)
        ax.set(
            xscale="log", xlabel="|mean effect| / step", ylabel="error in speed (%)", title=title
        )
        ax.set_xticks(regime.divisions, [f"{division:g}" for division in regime.divisions])
        ax.minorticks_off()
        ax.legend()
    save(axes[0], data, out / "lattice_error")
