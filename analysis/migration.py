"""The advantage of sex against migration, on islands and on a chain of one total size."""

from pathlib import Path
from typing import Any

import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import fishermuller as fm
from analysis._figures import panels, save

DEMES = 32
MIXED = fm.Model(N=DEMES * 1e4, U=1e-7, s=0.1, r=1)
DIVIDED = MIXED.replace(N=1e4, demes=DEMES)
RATES = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1]  # the share of a deme's offspring from elsewhere
MAPPED = 1e-3
START, END = 20_000, 24_000  # generations on the map


def chain(rate: float) -> fm.Model:
    return DIVIDED.replace(migration=fm.stepping_stone(DEMES, rate / 2))


def make(out: Path, precise: bool) -> None:
    layouts = {"islands": fm.grid(DIVIDED, migration=RATES), "chain": list(map(chain, RATES))}
    rel_error = 0.005 if precise else 0.015
    columns = pl.col("^(asexual_)?speed.*$", "ratio", "ratio_se")
    frames = [
        fm.advantage(models, rel_error=rel_error, seed=1).select(
            columns, layout=pl.lit(name), migration=pl.Series(RATES)
        )
        for name, models in layouts.items()
    ]
    mixed = fm.advantage(MIXED, rel_error=rel_error / 3, seed=1)
    draw(pl.concat([*frames, mixed.select(columns, layout=pl.lit("mixed"))], how="diagonal"), out)


def draw(data: pl.DataFrame, out: Path) -> None:
    ratios, speeds, sweeps = panels(3)
    for name, color in ("islands", "C0"), ("chain", "C1"):
        rows = data.filter(layout=name)
        style: dict[str, Any] = {"ms": 4, "color": color}
        ratios.errorbar(RATES, rows["ratio"], rows["ratio_se"], fmt="o-", label=name, **style)
        speeds.plot(RATES, rows["speed"], "o-", label=f"{name}, sexual", **style)
        asexual = rows["asexual_speed"]
        speeds.plot(RATES, asexual, "o:", mfc="white", label=f"{name}, asexual", **style)
    mixed = data.filter(layout="mixed")["ratio"].item()
    ratios.axhline(mixed, color="0.3", ls="--", lw=1, label="one well-mixed population")
    speeds.set_ylim(bottom=0)
    for ax, label in (ratios, "sexual over asexual speed"), (speeds, "ln fitness a generation"):
        ax.set(xscale="log", xlabel="migration, $m$", ylabel=label)
        ax.legend(fontsize="small")
    _map(sweeps)
    save(ratios, data, out / "migration")


def _map(ax: Axes) -> None:
    run = fm.simulate_groups(chain(MAPPED).replace(r=0), generations=END, record_every=5, seed=1)
    counts = run.filter(pl.col("generation") >= START)["mean_mutations"].round().to_numpy()
    least, most = int(counts.min()), int(counts.max())
    image = ax.imshow(
        counts.reshape(-1, DEMES),
        cmap=colormaps["turbo"].resampled(most - least + 1),
        clim=(least - 0.5, most + 0.5),
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(-0.5, DEMES - 0.5, START, END),
    )
    ax.figure.colorbar(image, label="mutations in a genome", ticks=MaxNLocator(integer=True))
    ax.set(xlabel="deme", ylabel="generation", title=f"asexual chain, $m$ = {MAPPED}")
