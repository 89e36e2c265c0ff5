"""Lenski's non-mutator lines, fitted by fitness alone and with their mutation counts.

It needs two public files, which docs/studies.md tells where to get:

    python -m analysis.long_term_experiment FITNESS.csv MUTATIONS.csv [FOLDER]
"""

import math
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import curve_fit

import fishermuller as fm
from analysis._figures import save

NON_MUTATORS = ["Ara+1", "Ara+2", "Ara+4", "Ara+5", "Ara-5", "Ara-6"]
BOUNDS = {"U": (1e-9, 1e-3), "s": (3e-4, 0.02), "epistasis": (1, 30)}
ERRORS = {"day_noise": (0, 0.05), "population_spread": (0, 0.5)}
CURVES = 100  # replicates from the posterior that make the fitted curve


def make(out: Path, precise: bool) -> None:
    print("Skipped without its data: python -m analysis.long_term_experiment FITNESS MUTATIONS")


def study(fitness_file: str, mutations_file: str, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    fitness = fm.read_experiment(fitness_file, fitness="Fitness", scale="growth_ratio")
    fitness = fitness.filter(pl.col("population").is_in(NON_MUTATORS))
    counts = fm.read_experiment(mutations_file, generation="time", mutations="total")
    # Insertion sequences made Ara+1 mutate faster, though its rate of point mutation stayed.
    counts = counts.filter(pl.col("population").is_in(NON_MUTATORS[1:]))
    flask = fm.serial_transfer(5e6, doublings=7)  # the nearest to a hundredfold dilution
    # The mean effect is 3 s. A finer lattice costs more, and moves less than these data can tell.
    model = fm.Model(N=flask, U=1e-6, s=0.002, loci=1, effects="exponential(3)", epistasis=8)
    with warnings.catch_warnings(action="ignore"):  # they are printed with their fit
        alone = fm.fit(fitness, model, vary=BOUNDS | ERRORS, seed=1)
        vary = BOUNDS | ERRORS | {"neutral_rate": (1e-5, 1e-2)}
        both = fm.fit(pl.concat([fitness, counts]), model, vary=vary, seed=1)
    report(fitness, {"fitness": alone, "fitness and counts": both}, out)


def report(fitness: pl.DataFrame, fits: dict[str, Any], out: Path) -> None:
    ratio = (pl.col("log_fitness") / math.log(2)).exp()
    means = fitness.group_by("population", "generation", maintain_order=True).agg(W=ratio.mean())
    times = means["generation"].to_numpy()
    (a, b), _ = curve_fit(power_law, times, means["W"].to_numpy(), (0.1, 0.005))
    law = {"a": a, "b": b, "epistasis": 1 / (2 * a * math.log(2))}
    tables = [_rows("power law", law | _residuals(means, power_law(times, a, b)))]
    for name, fit in fits.items():
        print(name, fit, sep="\n")
        runs = fm.simulate(fit.models(CURVES), generations=times.max(), record_every=500, seed=1)
        curve = runs.group_by("generation").agg(
            (pl.col("log_mean_fitness") / math.log(2)).exp().mean()
        )
        fitted = np.interp(times, *curve.sort("generation").to_numpy().T)
        facts = {"p_value": fit.p_value, "converged": fit.converged} | _residuals(means, fitted)
        summary = fit.summary.rename({"parameter": "quantity", "median": "value"})
        tables += [summary.select(pl.lit(name).alias("fit"), pl.all()), _rows(name, facts)]
    table = pl.concat(tables, how="diagonal")
    with pl.Config(tbl_rows=len(table)):
        print(table)
    save(_figure(fits, a, b), table, out / "long_term_experiment")


def power_law(generation: Any, a: float, b: float) -> Any:
    """Wiser, Ribeck and Lenski's curve for the ratio of growth rates."""
    return (b * generation + 1) ** a


def _residuals(means: pl.DataFrame, curve: Any) -> dict[str, float]:
    """Root mean squares in W: of each population's mean at each time, and of their averages."""
    errors = means.with_columns(pl.col("W") - curve)
    averages = errors.group_by("generation").agg(pl.mean("W"))
    parts = {"residual of populations": errors, "residual of their average": averages}
    return {name: math.sqrt(np.mean(part["W"].to_numpy() ** 2)) for name, part in parts.items()}


def _rows(fit: str, values: dict[str, Any]) -> pl.DataFrame:
    rows = [(fit, quantity, float(value)) for quantity, value in values.items()]
    return pl.DataFrame(rows, ["fit", "quantity", "value"], orient="row")


def _figure(fits: dict[str, Any], a: float, b: float) -> Axes:
    """A row for each fit."""
    top, bottom = Figure(figsize=(13, 7.4), layout="constrained").subplots(2, 3)
    for (name, fit), panels in zip(fits.items(), (top, bottom), strict=True):
        fm.plot.fit(fit, ax=panels)
        panels[0].set_title(f"{name}: {panels[0].get_title()}", fontsize="medium")
        times = np.linspace(0, 50_000, 500)
        panels[0].plot(
            times, math.log(2) * np.log(power_law(times, a, b)), "C3--", label="power law"
        )
        panels[0].legend(fontsize="small", ncols=2)
    first: Axes = top[0]
    return first


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    study(sys.argv[1], sys.argv[2], Path(sys.argv[3] if len(sys.argv) == 4 else "results"))
