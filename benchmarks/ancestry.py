"""What a genealogy costs: against the plain run, in memory, by samples, and against fwdpy11."""

import importlib.util
import math
import sys
import time
from functools import partial
from typing import Any

import numpy as np

import fishermuller as fm
from benchmarks._timing import duration, header, in_new_process, row, seconds

MODEL = fm.Model(N=1e9, U=1e-6, s=0.01, r=1e-3)
# The second forgets its past so soon that one run measures its diversity many times.
SMALL = [(MODEL.replace(N=1e4), 2000, 1000), (fm.Model(N=1e4, U=1e-4, s=0.1, r=1e-3), 3000, 100)]
SAMPLE = 100


def _traced(generations: float, samples: Any) -> None:
    fm.genealogy(MODEL, generations=generations, samples=samples, seed=1)


def _fwdpy11(model: fm.Model, times: range) -> Any:
    """N/2 diploids whose fitness is the product of their two genomes', with one place to cross."""
    import fwdpy11

    assert isinstance(model.N, int) and isinstance(model.s, float)
    diploids = model.N // 2
    gain = math.expm1(model.s)
    parameters = fwdpy11.ModelParams(
        sregions=[fwdpy11.ConstantS(0, 2, 1, gain, 1.0)],
        recregions=[fwdpy11.BinomialPoint(1, model.r, discrete=False)],
        rates=(0.0, model.U, None),
        gvalue=fwdpy11.Multiplicative(2 + gain),  # a homozygote has (1 + gain)^2
        demography=fwdpy11.ForwardDemesGraph.tubes([diploids], times[-1], burnin_is_exact=True),
        simlen=times[-1],
    )
    population = fwdpy11.DiploidPopulation(diploids, 2.0)
    recorder = fwdpy11.RandomAncientSamples(1, SAMPLE // 2, list(times[:-1]))
    fwdpy11.evolvets(fwdpy11.GSLrng(1), population, parameters, 100, recorder)
    return population.dump_tables_to_tskit()


def _pair_times(ts: Any, times: range) -> Any:
    """In each sampled generation."""
    sets = [ts.samples(time=times[-1] - generation) for generation in times]
    return ts.diversity(sets, mode="branch") / 2


def _against_fwdpy11() -> None:
    header("model", "generations", "fwdpy11", "ours", "ratio", "its pair time", "ours")
    for model, end, gap in SMALL:
        times = range(1000, end + 1, gap)
        start = time.perf_counter()
        theirs = _fwdpy11(model, times)
        slow = time.perf_counter() - start
        run: dict[str, Any] = {
            "generations": end,
            "samples": dict.fromkeys(times, SAMPLE),
            "seed": 1,
        }
        fast = seconds(partial(fm.genealogy, model, **run), 5)
        # Our replicates give the scatter that fwdpy11's one run should have.
        means = [
            _pair_times(ts, times).mean() for ts in fm.genealogies(model, replicates=100, **run)
        ]
        found = _pair_times(theirs, times).mean()
        spread = np.std(means, ddof=1)
        if not abs(found - np.mean(means)) < 4 * spread:
            sys.exit(f"fwdpy11's pairs meet after {found} in {model}, not {np.mean(means)}")
        ours = f"{np.mean(means):.1f} (one run: ± {spread:.1f})"
        row(
            model,
            end,
            duration(slow),
            duration(fast),
            f"{slow / fast:.0f}",
            f"{found:.1f}",
            ours,
        )


def main() -> None:
    _traced(10, 2)  # loads tskit
    header("case", "cost", "target")
    plain = seconds(lambda: fm.simulate(MODEL, generations=1e5, seed=1, threads=1), 7)
    traced = seconds(partial(_traced, 1e5, 100), 7)
    cost = f"{duration(traced)}, {traced / plain:.1f} times the plain run"
    row("100 samples after 1e5 generations", cost, "10 times")
    _, peak = in_new_process(partial(_traced, 1e7, 100))
    row("100 samples after 1e7 generations", f"{peak:.0f} MB, the whole process", "200 MB")
    serial = [
        seconds(partial(_traced, 1e4, dict.fromkeys(range(100, 10_001, 100), count)), 2)
        for count in (1000, 10_000)
    ]
    row("1,000 samples at each of 100 times, 1e4 generations", duration(serial[0]), "5 s")
    row("10,000 at each", f"{serial[1] / serial[0]:.1f} times that", "about 10 times")
    if importlib.util.find_spec("fwdpy11"):
        _against_fwdpy11()
    else:
        print("\nfwdpy11 is not installed; the extra `bench` has it.")


if __name__ == "__main__":
    main()
