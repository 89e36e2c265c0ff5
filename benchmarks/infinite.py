"""The infinite population: the breathing wave against NumPy, and the closed forms."""

import math
import time

import numpy as np

import fishermuller as fm
from benchmarks._timing import header, row

U, S, R, GENERATIONS = 0.1, 0.02, 1e-9, 1000


def plain_recursion(U: float, s: float, r: float, generations: int) -> float:
    """Ln mean fitness at the end, from ln frequencies on a grid that holds every class."""
    log_f = np.zeros((1, 1))
    for t in range(generations + 1):
        gain = s * np.arange(t + 1)
        log_f = log_f + gain[:, None] + gain
        log_mean = float(np.logaddexp.reduce(log_f, axis=None))
        if t == generations:
            break
        log_f -= log_mean
        mutated = np.full((t + 2, t + 2), -np.inf)
        mutated[:-1, :-1] = log_f + math.log1p(-U)
        hit = log_f + math.log(U / 2)
        mutated[1:, :-1] = np.logaddexp(mutated[1:, :-1], hit)
        mutated[:-1, 1:] = np.logaddexp(mutated[:-1, 1:], hit)
        first, second = np.logaddexp.reduce(mutated, axis=1), np.logaddexp.reduce(mutated, axis=0)
        log_f = np.logaddexp(math.log1p(-r) + mutated, math.log(r) + first[:, None] + second)
    return log_mean


def timed(model: fm.Model, generations: int, threads: int) -> tuple[float, float]:
    """The seconds of a run with the default rows, and its last ln mean fitness."""
    start = time.perf_counter()
    runs = fm.simulate(model, generations=generations, threads=threads, progress=False)
    return time.perf_counter() - start, runs["log_mean_fitness"][-1]


def main() -> None:
    model = fm.Model(N="inf", U=U, s=S, r=R)
    cores = int(fm.build_info()["threads"])
    start = time.perf_counter()
    expected = plain_recursion(U, S, R, GENERATIONS)
    baseline = time.perf_counter() - start
    header("run", "generations", "seconds", "times faster than NumPy")
    row(f"r = {R}, NumPy with `logaddexp`", GENERATIONS, f"{baseline:.3g}", 1)
    for threads in sorted({1, cores}):
        seconds, value = timed(model, GENERATIONS, threads)
        if not abs(value - expected) <= 1e-8:
            raise AssertionError(f"ln mean fitness is {value}, but NumPy has {expected}")
        name = f"r = {R}, threads = {threads}"
        row(name, GENERATIONS, f"{seconds:.3g}", f"{baseline / seconds:.0f}")
    for r, loci in [(0, 2), (1, 2), (1, 32)]:
        seconds, _ = timed(model.replace(r=r, loci=loci), 100_000, 1)
        row(f"r = {r}, {loci} loci", 100_000, f"{seconds:.3g}", "")


if __name__ == "__main__":
    main()
