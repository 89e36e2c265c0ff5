"""The asexual speed against N, beside the travelling-wave formula and its ad hoc repair."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

FORMULAS = {"rbw_speed": "Rouzine, Brunet and Wilke", "asexual_speed": "ad hoc"}


def make(out: Path, precise: bool) -> None:
    exponents = [2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 12, 15, 20, 30, 50, 100]
    models = fm.grid(fm.Model(N=1, U=1e-6, s=0.01), N=[10.0**x for x in exponents])
    speeds = fm.estimate_speed(models, rel_error=0.003 if precise else 0.01, seed=1)
    data = speeds.with_columns(
        pl.Series(name, [getattr(fm.theory, name)(model) for model in models]) for name in FORMULAS
    )

    left, right = panels(2)
    right.sharex(left)
    fm.plot.speed(data, theory=False, ax=left)
    for (name, label), color in zip(FORMULAS.items(), ["C1", "C2"], strict=True):
        left.plot(data["log10_N"], data[name], "--", color=color, label=label)
        relative = data[name] / data["speed"]
        error = relative * data["speed_se"] / data["speed"]
        right.errorbar(data["log10_N"], relative, error, fmt=".-", color=color, label=label)
    left.legend()
    right.axhline(1, color="0.3", linewidth=1)
    right.set(xlabel=left.get_xlabel(), ylabel="formula / simulation")
    save(left, data, out / "asexual_speed")
