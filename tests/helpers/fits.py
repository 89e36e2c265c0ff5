"""Small experiments and their fits."""

import warnings

import numpy as np
import polars as pl

import fishermuller as fm

MODEL = fm.Model(N=1e4, U=2e-5, s=0.1, loci=1)
BOUNDS = {"U": (1e-7, 1e-3), "s": (0.01, 0.5)}


def measured(model=MODEL, populations=8, noise=0.01):
    runs = fm.simulate(model, generations=400, replicates=populations, record_every=50, seed=1)
    errors = np.random.default_rng(1).normal(0, noise, len(runs))
    values = pl.col("log_mean_fitness") + errors
    return runs.select("generation", population="replicate", log_fitness=values)


def quiet_fit(data, model=MODEL, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = fm.fit(data, model, **{"vary": BOUNDS, "seed": 1, "threads": 1} | settings)
    assert tuple(str(warning.message) for warning in caught) == fit.warnings
    return fit


def near(fit, name, truth):
    """Within four standard deviations of the posterior."""
    logs = np.log(fit.samples[name].to_numpy())
    return abs(logs.mean() - np.log(truth)) < 4 * logs.std()


def says(fit, text):
    return any(text in note for note in fit.warnings)
