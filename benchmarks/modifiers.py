"""What a modifier and payoffs cost over two separate strains, on one core."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import fishermuller as fm
from benchmarks._timing import duration, header, row
from verification.modifiers import INVASIONS, invade

WAVE = fm.Model(N=1e9, U=1e-6, s=0.1, r=0.01)
# The resident, and the locus of the modifier.
RESIDENTS = {
    "two loci": (WAVE, 0),
    "two loci, and one for the modifier": (
        WAVE.replace(loci=3, lengths=[1, 1, 0], recombination=[0.5, 0.05]),
        2,
    ),
    "three loci": (WAVE.replace(loci=3, recombination=0.3), 1),
    "four loci": (WAVE.replace(loci=4, recombination=0.3), 1),
    "two loci with harmful hits": (WAVE.replace(U=1e-4, effects={-1: 0.99, 1: 0.01}), 0),
    "two loci in ten demes": (WAVE.replace(N=1e8, demes=10, migration=0.01), 0),
}
STRAINS = {"resident": {}, "invader": {"r": 0.2, "share": 0.5}}
# So small that the strains fare as they do without.
PAYOFFS = {(a, b): 1e-6 * (1 + len(a) - len(b)) for a in STRAINS for b in STRAINS}
GENERATIONS = 200  # in which neither strain is lost
TURNS = 7  # of all three models, so that they meet the same disturbances


def _cpu_seconds(run: Callable[[], object]) -> float:
    start = time.process_time()
    run()
    return time.process_time() - start


def _seconds(model: fm.Model, settled: fm.Population, replicates: int, generations: int) -> float:
    """Return the time of a generation, without that of the call and the start."""
    run = partial(fm.simulate, model, initial=settled, replicates=replicates, seed=1, threads=1)
    whole, start = (
        _cpu_seconds(partial(run, generations=end, record_every=generations, progress=False))
        for end in (generations, 0)
    )
    return (whole - start) / replicates / generations


def _ratios(resident: fm.Model, locus: int) -> tuple[float, float, float]:
    """Return the time of separate strains, and those of a modifier and of payoffs over it."""
    settled = fm.Population(resident, seed=1)
    settled.advance(2000, progress=False)
    apart = resident.replace(strains=STRAINS)
    models = apart, apart.replace(strain_locus=locus), apart.replace(payoffs=PAYOFFS)
    replicates = max(int(0.04 / GENERATIONS / _seconds(apart, settled, 32, GENERATIONS)), 4)
    turns = [
        [_seconds(one, settled, replicates, GENERATIONS) for one in models] for _ in range(TURNS)
    ]
    modifier, payoffs = (statistics.median(one[k] / one[0] for one in turns) for k in (1, 2))
    return min(one[0] for one in turns), modifier, payoffs


def main() -> None:
    header("N = 1e9", "a generation of two separate strains", "a modifier", "payoffs")
    for name, case in RESIDENTS.items():
        apart, *ratios = _ratios(*case)
        row(name, duration(apart), *(f"{ratio:.2f} times" for ratio in ratios))
    header("`invasion` to 5%, at N = 200 with six loci", "time")
    for line in INVASIONS:
        took = _cpu_seconds(partial(invade, line, 0.05))
        row(f"recombination={line['model']['recombination']!r}", duration(took))
