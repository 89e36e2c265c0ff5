"""Every reference value in tests/reference that needs a finite population."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

import fishermuller as fm
from verification import Check
from verification._references import model_of, rows, table

SEED = 1


def individuals(name: str = "individuals.jsonl") -> list[dict[str, Any]]:
    """The results of a simulation that follows individuals."""
    return rows(name)


def _compare(name: str, values: NDArray[np.float64], mean: float, se: float) -> Check:
    z = (values.mean() - mean) / math.hypot(values.std(ddof=1) / math.sqrt(len(values)), se)
    return name, abs(z) <= 4, f"{values.mean():.5g} for {mean:.5g}, z = {z:+.2f}"


def _run(model: fm.Model, row: dict[str, float]) -> tuple[NDArray[np.float64], pl.DataFrame]:
    """Each replicate's speed, and its last row."""
    start, end = row["burn_in"], row["generations"]
    runs = fm.simulate(
        model, generations=end, replicates=int(row["replicates"]), record_every=start, seed=SEED
    )
    first, last = (runs.filter(pl.col("generation") == t) for t in (start, end))
    rise = last["log_mean_fitness"] - first["log_mean_fitness"]
    return rise.to_numpy() / (end - start), last


def finite_row(row: dict[str, float]) -> Iterator[Check]:
    loci = int(row["loci"])
    model = fm.Model(
        N=row["N"],
        U=row["U"],
        s=[row["s1"], row["s2"]][:loci],
        r=row["r"],
        loci=loci,
        mutation="double" if row["double"] else "single",
    )
    # Below 24 replicates a standard error is itself too uncertain to judge by.
    speeds, last = _run(model, row | {"replicates": max(row["replicates"], 24)})
    yield _compare(f"speed of {model}", speeds, row["speed"], row["speed_se"])
    if "mni" in row and row["replicates"] >= 50:
        leads = np.array(last["lead"].to_list())
        imbalance = (leads[:, 0] - leads[:, 1]) ** 2 / row["generations"]
        yield _compare(f"imbalance of {model}", imbalance, row["mni"], row["mni_se"])


def huge_row(row: dict[str, float]) -> Check:
    U, double = row["U"], row["double"]
    steps = {0: 1 - U - double, 1: U, 2: double}
    model = fm.Model(N=f"1e{row['log10_N']:.0f}", s=row["s"], loci=1, mutation=steps)
    speed = _run(model, row)[0].mean()
    gap = speed / row["speed"] - 1
    name = f"speed at N=1e{row['log10_N']:.0f}, double={double:g}"
    return name, abs(gap) <= 0.003, f"{speed:.5g} for {row['speed']:.5g}, {gap:+.3%}"


def individuals_row(row: dict[str, Any], replicates: int) -> Check:
    model = model_of(row)
    end = row["generations"]
    runs = fm.simulate(model, generations=end, replicates=replicates, record_every=end, seed=SEED)
    final = runs.filter(pl.col("generation") == end)["log_mean_fitness"].to_numpy()
    return _compare(f"final fitness of {model}", final, row["mean"], row["se"])


def epistasis_row(row: dict[str, Any]) -> Iterator[Check]:
    model = model_of(row)
    end = row["generations"]
    runs = fm.simulate(
        model, generations=end, replicates=row["replicates"], record_every=end, seed=SEED
    )
    for name in ("log_mean_fitness", "mean_mutations"):
        final = runs.filter(generation=end)[name].to_numpy()
        yield _compare(f"final {name} of {str(model)[:90]}", final, *row[name])


def checks() -> Iterator[Check]:
    for row in table("finite.csv"):
        yield from finite_row(row)
    yield from map(huge_row, table("huge.csv"))
    yield from (individuals_row(row, row["replicates"]) for row in individuals())
    for row in individuals("epistasis.jsonl"):
        yield from epistasis_row(row)
