"""How the cost grows with N, loci, time and recording."""

import copy
import cProfile
import pstats
from functools import partial
from time import perf_counter

import fishermuller as fm
from benchmarks._timing import duration, header, in_new_process, row, seconds

PAPER = fm.Model(N=1e9, U=1e-6, s=0.01, r=1)
simulate = partial(fm.simulate, seed=1, progress=False)


def stationary_cost(model: fm.Model, burn_in: int) -> tuple[float, float]:
    """Seconds a generation and occupied classes, as means over ten stretches after `burn_in`."""
    population = fm.Population(model, seed=1)
    stretch = max(
        1, round(0.05 * burn_in / seconds(partial(population.advance, burn_in, progress=False)))
    )
    time = classes = 0.0
    for _ in range(10):
        time += seconds(partial(population.advance, stretch, progress=False)) / stretch
        classes += len(population.classes())
    return time / 10, classes / 10


def sizes_and_loci() -> None:
    header("loci", "N", "occupied classes", "a generation", "a class")
    cases = [(1, size, 20_000) for size in ("1e9", "1e100", "1e290", "1e310", "1e5000")]
    cases += [(2, size, 10_000) for size in ("1e6", "1e9", "1e20", "1e100", "1e290", "1e310")]
    cases += [(loci, "1e7", 5_000) for loci in (3, 4, 6, 8, 12)]
    cases += [(8, size, 5_000) for size in ("1e5", "1e6", "1e8")]
    for loci, size, burn_in in cases:
        time, classes = stationary_cost(PAPER.replace(N=size, loci=loci, U=5e-7 * loci), burn_in)
        row(loci, size, f"{classes:,.0f}", duration(time), duration(time / classes))


def elapsed_time() -> None:
    header("from generation", "a generation")
    population = fm.Population(PAPER, seed=1)
    for start in (10**4, 10**6, 10**7):
        population.advance(start - population.generation, progress=False)
        ahead = copy.deepcopy(population)
        row(f"{start:.0e}", duration(seconds(partial(ahead.advance, 5e5, progress=False)) / 5e5))


def recording() -> None:
    header("call on one core", "rows", "time", "share outside the engine")
    calls = {
        "every generation of 1e6": partial(simulate, PAPER, generations=1e6, record_every=1),
        "1e6 replicates of 10 generations": partial(
            simulate,
            PAPER.replace(N=100, U=0.01),
            generations=10,
            replicates=10**6,
            record_every=10,
        ),
    }
    for name, call in calls.items():
        with cProfile.Profile() as profile:
            rows = len(call(threads=1))
        times = pstats.Stats(profile).get_stats_profile()
        engine = times.func_profiles["<built-in method fishermuller._core.simulate>"].tottime
        row(name, f"{rows:,}", duration(times.total_tt), f"{1 - engine / times.total_tt:.0%}")


def eight_loci() -> None:
    header("L=8, r=1, N=1e7, U=4e-6, s=0.01 to 1%", "time", "peak memory")
    model = PAPER.replace(N=1e7, U=4e-6, loci=8)
    start = perf_counter()
    found, peak = in_new_process(partial(fm.estimate_speed, model, seed=1, progress=False))
    speed = "{speed:.4g} +- {speed_se:.2g}".format(**found.row(0, named=True))
    row(speed, duration(perf_counter() - start), f"{peak:.0f} MB")


def main() -> None:
    eight_loci()
    sizes_and_loci()
    elapsed_time()
    recording()


if __name__ == "__main__":
    main()
