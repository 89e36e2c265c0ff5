"""The Guess relation: ln mean fitness over time and its right side tend to one speed."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save


def make(out: Path, precise: bool) -> None:
    model = fm.Model(N=1e7, U=1e-6, s=0.01, r=1e-3)
    replicates, every = (4000, 250) if precise else (400, 100)
    runs = fm.simulate(
        model, generations=100_000, replicates=replicates, record_every=every, seed=1
    )
    speed = fm.speed(runs)["speed"].item()

    # The Guess term is noisy, so each point has its mean over the last fifth of the time.
    times = pl.DataFrame({"t": [4000, 5000, 6500, 8000, 10_000, 14_000, 20_000, 40_000, 100_000]})
    generation, t, values = pl.col("generation"), pl.col("t"), pl.col("over_time", "guess")
    data = (
        runs.select("replicate", "generation", "log_mean_fitness", "guess_speed")
        .join_where(times, generation <= t, generation > t - t // 5)
        .group_by("t", "replicate")
        .agg(
            over_time=(pl.col("log_mean_fitness") / t).max_by(generation),
            guess=pl.mean("guess_speed"),
        )
        .group_by("t")
        .agg(values.mean(), (values.std() / pl.len().sqrt()).name.suffix("_se"))
        .sort("t")
    )

    (ax,) = panels()
    labels = {"over_time": r"$\langle \ln \bar w_t \rangle / t$", "guess": "Guess relation"}
    for name, label in labels.items():
        ax.errorbar(1e4 / data["t"], data[name], data[f"{name}_se"], fmt="o-", ms=4, label=label)
    ax.axhline(speed, color="0.3", linestyle="--", linewidth=1, label="fm.speed")
    ax.set(xlabel="$10^4 / t$", ylabel="speed of adaptation", xlim=(0, None))
    ax.legend()
    save(ax, data, out / "guess_relation")
