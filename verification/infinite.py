"""The general recursion against the closed forms, over runs too long for the tests."""

from collections.abc import Iterator

import numpy as np

import fishermuller as fm
from verification import Check
from verification._twin import helper

# With U = 1e-6 and s = 0.01 the mutants take over near generation 1450.
CASES = [(1e-6, 0.01, 0.0, 1800), (1e-6, 0.01, 1.0, 1800)]


def checks() -> Iterator[Check]:
    threads = fm.build_info()["threads"]
    for U, s, r, generations in CASES:
        model = fm.Model(N="inf", U=U, s=s, r=r)
        population = fm.Population(model)
        population._core.use_recursion()
        runs = helper("engine").continue_run(population, generations, 100, threads)[1:]
        expected = fm.theory.log_mean_fitness(model, runs["generation"].to_numpy())
        error = float(np.abs(runs["log_mean_fitness"].to_numpy() / expected - 1).max())
        yield f"{model} to generation {generations}", error < 1e-10, f"relative error {error:.1e}"
