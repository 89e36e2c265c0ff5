"""Made-up runs with known answers, and ways to call an analysis."""

import warnings

import numpy as np
import polars as pl

import fishermuller as fm

WAVE = fm.Model(N=1e9, U=1e-6, s=0.01)


def made_up(model, heights=None, leads=None, every=1000):
    """Runs from arrays indexed by replicate and row."""
    replicates, rows = (leads if heights is None else heights).shape[:2]
    frame = pl.DataFrame(
        {
            "replicate": np.repeat(np.arange(replicates), rows),
            "generation": np.tile(np.arange(rows) * every, replicates),
        }
    ).with_columns(model=pl.lit(model.id), seed=0, guess_speed=0.0)
    if heights is not None:
        return frame.with_columns(log_mean_fitness=heights.ravel())
    return frame.with_columns(lead=pl.Series(leads.reshape(-1, model.loci)).arr.to_list())


def walks(replicates, rows, drift=0.03, noise=0.004):
    return np.random.default_rng(1).normal(drift, noise, (replicates, rows)).cumsum(axis=1)


def quietly(function, *args, **settings):
    with warnings.catch_warnings(action="ignore"):
        return function(*args, **settings)


def silently(function, *args, **settings):
    with warnings.catch_warnings(action="error"):
        return function(*args, **settings).row(0, named=True)
