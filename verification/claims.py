"""The relations that the paper claims, each within four standard errors."""

import math
from collections.abc import Iterator

import fishermuller as fm
from verification import EFFORT, Check

MODEL = fm.Model(N=1e9, U=1e-6, s=0.01)
REL_ERROR = 0.005 / EFFORT**0.5


def checks() -> Iterator[Check]:
    for loci, rate in [(2, 1e-6), (3, 1.5e-6)]:
        models = fm.grid(MODEL.replace(loci=loci, U=rate, r=1), N=[1e6, 1e9, 1e12])
        for row in fm.advantage(models, rel_error=REL_ERROR, seed=1).iter_rows(named=True):
            name = f"v_s(r=1) / v_a(U/{loci}) at N={row['N']:.0e}"
            yield _agrees(name, row["per_locus_ratio"], row["per_locus_ratio_se"], loci)

    models = fm.grid(MODEL, r=[0, 1e-3, 1])
    runs = fm.simulate(models, generations=120_000, replicates=64 * EFFORT, record_every=50, seed=1)
    speeds = fm.speed(runs, burn_in=6000)
    for row in speeds.iter_rows(named=True):
        # The two err together, so this overstates the error of their ratio.
        error = math.hypot(row["speed_se"], row["guess_speed_se"]) / row["speed"]
        yield _agrees(
            f"Guess / slope at r={row['r']:g}", row["guess_speed"] / row["speed"], error, 1
        )

    for size in (1e6, 1e9):
        runs = fm.simulate(
            MODEL.replace(N=size), generations=240_000, replicates=96 * EFFORT, seed=1
        )
        per_step = fm.speed(runs)["speed"].item() / 0.01
        value, se = fm.mni(runs, burn_in=6000).select("mni", "mni_se").row(0)
        yield _agrees(f"asexual MNI / (v/s) at N={size:.0e}", value / per_step, se / per_step, 1)


def _agrees(name: str, value: float, se: float, expected: float) -> Check:
    return f"{name} is {expected}", abs(value - expected) <= 4 * se, f"{value:.4f} +- {se:.4f}"
