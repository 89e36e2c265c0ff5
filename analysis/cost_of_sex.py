"""The largest cost at which a sexual strain still takes over more often than a neutral one."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes

import fishermuller as fm
from analysis._figures import panels, save

RESIDENT = fm.Model(N=1e6, U=1e-4, s=0.1)
FREQUENCY = 0.01
# The loci and the starting frequency, with log10 of the sizes. Rare starts take many more trials.
CURVES = {
    (2, FREQUENCY): [4, 5, 6, 7, 8, 9, 10, 12],
    (3, FREQUENCY): [4, 5, 6, 7, 8],
    (4, FREQUENCY): [4, 5, 6, 7],
    (2, 0.1): [4, 6, 8, 10, 12],
    (2, 0.001): [4, 6, 8],
}
TWOFOLD = math.log(2)
STRIDE = 1.2  # from one cost to the next


def log_odds(model: fm.Model, frequency: float, precise: bool, cost: float) -> tuple[float, float]:
    """The invader's ln odds over a neutral strain's, and their error."""
    max_work = 1e9 * (model.loci - 1) * max(FREQUENCY / frequency, 1)
    with warnings.catch_warnings():
        # The error that was reached goes into the threshold's.
        warnings.filterwarnings("ignore", "Not converged")
        row = fm.invasion(
            model,
            {"r": 1, "cost": cost},
            frequency=frequency,
            rel_error=0.06 if precise else 0.2,
            max_work=10 * max_work if precise else max_work,
            seed=1,
        ).row(0, named=True)
    p, se = row["probability"], row["probability_se"]
    if p in (0, 1):
        return math.copysign(math.inf, p - 0.5), math.inf
    return math.log(p / (1 - p) * (1 - frequency) / frequency), se / (p * (1 - p))


def threshold(
    odds_at: Callable[[float], tuple[float, float]], cost: float, stride: float = STRIDE
) -> tuple[float, float]:
    """Stride from `cost` until sex is seen both to pay and not to, and draw a line between."""
    seen: dict[bool, tuple[float, float, float]] = {}
    while len(seen) < 2:
        odds, se = odds_at(cost)
        if math.isfinite(odds):
            seen[odds > 0] = cost, odds, se
        elif (odds < 0) in seen:  # from one side to where nothing is seen of the other
            stride **= 0.5
        cost *= stride if odds > 0 else 1 / stride
    (low, above, se_above), (high, below, se_below) = seen[True], seen[False]
    drop = above - below
    error = math.hypot(below * se_above, above * se_below) / drop**2
    return low + (high - low) * above / drop, abs(high - low) * error


def make(out: Path, precise: bool) -> None:
    rows = []
    for (loci, frequency), powers in CURVES.items():
        # The threshold rises about in line with ln N. Costs below it are the cheap ones to try.
        slope = 0.1
        for power in powers:
            model = RESIDENT.replace(N=10**power, loci=loci)
            odds_at = partial(log_odds, model, frequency, precise)
            cost, se = threshold(odds_at, slope * (power - 2.5) / STRIDE**0.5)
            slope = cost / (power - 2.5)
            rows.append((loci, frequency, 10.0**power, cost, se))
    draw(pl.DataFrame(rows, ["loci", "frequency", "N", "cost", "cost_se"], orient="row"), out)


def draw(data: pl.DataFrame, out: Path) -> None:
    left, right = panels(2)
    for loci, color in (4, "C2"), (3, "C1"), (2, "C0"):
        _curve(left, data.filter(loci=loci, frequency=FREQUENCY), f"{loci} loci", color)
    for frequency, color in (0.001, "C4"), (FREQUENCY, "C0"), (0.1, "C3"):
        label = f"sexuals start at {100 * frequency:g}%"
        _curve(right, data.filter(loci=2, frequency=frequency), label, color)
    for ax in left, right:
        ax.axhline(TWOFOLD, color="0.3", ls="--", lw=1, zorder=0)
        ax.text(1e4, TWOFOLD + 0.015, "twofold cost", color="0.3")
        ax.set(xscale="log", xlabel="population size, $N$", ylim=(0, 1.3))
        ax.legend(loc="lower right")
    left.set(ylabel="largest cost at which sex invades, in ln fitness")
    left.set_title(f"sexuals start at {FREQUENCY:.0%}")
    right.set_title("2 loci")
    save(left, data, out / "cost_of_sex")


def _curve(ax: Axes, rows: pl.DataFrame, label: str, color: str) -> None:
    """With a star where it passes the twofold cost."""
    ax.errorbar(rows["N"], rows["cost"], rows["cost_se"], fmt="o-", ms=4, color=color, label=label)
    power = np.interp(TWOFOLD, rows["cost"], rows["N"].log10(), left=np.nan, right=np.nan)
    ax.plot(10**power, TWOFOLD, "*", ms=13, color=color, mec="white", zorder=3)
