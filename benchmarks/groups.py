"""What schedules, growth, strains and demes cost, on one core.

`python -m benchmarks.groups FILE.py` also times another simulator: a file with the function
`seconds(N, U, s, r, loci, generations, demes, migration)`, in which `U` and `r` have a value for
each strain if `demes` is None.
"""

import importlib.util
import math
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import fishermuller as fm
from benchmarks._timing import duration, header, in_new_process, ours, rival_in, row, seconds

PAPER = fm.Model(N=1e9, U=1e-6, s=0.01, r=1e-3)
PLAIN = {
    "N = 1e6": (PAPER.replace(N=1e6), 100_000),
    "N = 1e9": (PAPER, 50_000),
    "N = 1e30": (PAPER.replace(N=1e30), 10_000),
    "eight loci": (fm.Model(N=1e5, U=1e-4, s=0.02, r=0.01, loci=8), 1_000),
}
ISLANDS = fm.Model(N=1e5, U=1e-5, s=0.01, loci=1)
# Demes, their size, their loci, and the generations.
PLATES = [
    (10, 1e8, 2, 10_000),
    (100, 1e3, 1, 10_000),
    (100, 1e6, 2, 10_000),
    (1000, 1e5, 1, 10_000),
]
TURNS = 5  # of the engine and its rival, so that both meet the same disturbances
Rival = Callable[..., float]


def _variants(model: fm.Model) -> list[fm.Model]:
    """Each goes through its changes, but adapts just as `model` does."""
    assert isinstance(model.s, float)
    other = model.s * (1 + 1e-9)
    return [
        model.replace(s=fm.Schedule({0: model.s, 90: other}, period=180)),
        model.replace(s=fm.Schedule({0: model.s, 1: other}, period=2)),
        model.replace(growth=2),
    ]


def _against_plain() -> None:
    header("time over the plain model's", "changes every 90", "alternates", "growth")
    for name, (model, stretch) in PLAIN.items():
        populations = [fm.Population(one, seed=1) for one in [model, *_variants(model)]]
        ratios = []
        for _ in range(12):
            each = []
            for population in populations:
                before = population._core.work
                took = seconds(partial(population.advance, stretch, progress=False))
                each.append(took / (population._core.work - before))
            ratios.append([one / each[0] for one in each[1:]])
        row(name, *(f"{statistics.median(one):.2f}" for one in zip(*ratios[1:], strict=True)))

    header("rare sweeps", "a generation")
    rare = PAPER.replace(N=1e3)
    row("plain", duration(ours(rare, 10**7) / 10**7))
    row("changes every 90", duration(ours(_variants(rare)[0], 10**7) / 10**7))


def _strains(rival: Rival) -> None:
    """A run counts only until shortly before a strain is lost, so many short ones are timed."""
    header("two strains, N", "generations", "a generation", "times faster")
    for size in (1e9, 1e30, 1e80):
        model = PAPER.replace(N=size, U=1e-5, strains={"a": {}, "b": {"share": 0.5}})
        run: dict[str, Any] = {"replicates": 20, "seed": 1, "threads": 1, "progress": False}
        groups = fm.simulate_groups(model, generations=5000, record_every=100, **run)
        lost = groups.filter(count=0)["generation"].to_list()
        length = min(lost, default=5100) - 100
        theirs = partial(rival, size, [1e-5] * 2, 0.01, [1e-3] * 2, 2, length)
        turns = [
            (
                ours(model, length, 20) / 20,
                statistics.mean(theirs(seed=3 * turn + k) for k in range(3)),
            )
            for turn in range(TURNS)
        ]
        row(f"{size:.0e}", length, *_medians(turns, length)[:2])


def _demes(rival: Rival | None) -> None:
    header("islands", "loci", "a generation", "times faster")
    ratios = []
    for demes, size, loci, length in PLATES:
        r = 0.01 * (loci - 1)
        model = ISLANDS.replace(N=size, loci=loci, r=r, demes=demes, migration=1e-3)
        case = size, 1e-5, 0.01, r, loci, length, demes, 1e-3
        turns = [
            (ours(model, length, seed=seed), rival(*case, seed) if rival else math.nan)
            for seed in range(TURNS)
        ]
        each, shown, ratio = _medians(turns, length)
        row(f"{demes} of {size:.0e}", loci, each, shown if rival else "")
        ratios.append(ratio)
    if rival:
        row("geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}")


def _medians(turns: list[tuple[float, float]], generations: int) -> tuple[str, str, float]:
    """Our time for a generation, and the rival's over ours, as text and as a number."""
    ratio = statistics.median(theirs / mine for mine, theirs in turns)
    each = statistics.median(mine for mine, _ in turns) / generations
    return duration(each), f"{ratio:.1f}", ratio


def _many(demes: int, kind: str) -> float:
    migration: Any = 1e-3 if "islands" in kind else fm.stepping_stone(demes, 1e-3)
    model = ISLANDS.replace(demes=demes, migration=migration)
    if kind == "idle islands":
        model = model.replace(U=0)
    if kind == "islands with a mutator":
        model = model.replace(strains={"wild": {}, "mutator": {"U": 2e-5, "share": 0.5}})
    if kind == "a line, one deme open":
        model = model.replace(demes={str(d): {"N": 0} if d else {} for d in range(demes)})
    length = 200 if model.strains else 2000
    ours(model, 1)
    return ours(model, length) / length


def _scaling() -> None:
    counts = (100, 1000, 10_000)
    header("a generation, and the process's memory", *(f"{demes:,} demes" for demes in counts))
    for kind in (
        "islands",
        "a line",
        "idle islands",
        "a line, one deme open",
        "islands with a mutator",
    ):
        found = [in_new_process(partial(_many, demes, kind)) for demes in counts]
        row(kind, *(f"{duration(took)}, {memory:.0f} MB" for took, memory in found))


def _against_fwdpy11(demes: int = 10, size: int = 1000, length: int = 2400) -> None:
    """Its demes hold diploids, whose fitness is the product of their two genomes'."""
    import demes as graphs
    import fwdpy11

    model = fm.Model(N=size, U=5e-4, s=0.05, loci=1, demes=demes, migration=0.0025)
    builder = graphs.Builder(defaults={"epoch": {"start_size": size // 2}})
    names = [f"d{deme}" for deme in range(demes)]
    for name in names:
        builder.add_deme(name)
    builder.add_migration(demes=names, rate=0.0025 / (demes - 1))
    graph = builder.resolve()  # type: ignore[no-untyped-call]
    gain = math.expm1(0.05)
    parameters = fwdpy11.ModelParams(
        sregions=[fwdpy11.ConstantS(0, 1, 1, gain, 1.0)],
        rates=(0.0, 5e-4, None),
        gvalue=fwdpy11.Multiplicative(2 + gain),
        demography=fwdpy11.ForwardDemesGraph.from_demes(graph, length, burnin_is_exact=True),
        simlen=length,
        prune_selected=False,
    )
    population = fwdpy11.DiploidPopulation([size // 2] * demes, 1.0)
    start = time.perf_counter()
    fwdpy11.evolvets(fwdpy11.GSLrng(1), population, parameters, 100)
    theirs = time.perf_counter() - start
    mine = min(ours(model, length, seed=seed) for seed in range(3))
    runs = fm.simulate(model, generations=length, replicates=20, seed=1, progress=False)
    final = runs.filter(generation=length)["mean_mutations"].to_numpy()
    header("islands", "fwdpy11", "ours", "ratio", "its mutations", "ours, with their sd")
    gained = f"{sum(population.mcounts) / (size * demes):.1f}"
    found = f"{final.mean():.1f} ± {final.std(ddof=1):.1f}"
    row(
        f"{demes} of {size}",
        duration(theirs),
        duration(mine),
        f"{theirs / mine:.0f}",
        gained,
        found,
    )


def main(rival: Rival | None = None) -> None:
    _against_plain()
    if rival:
        _strains(rival)
    _demes(rival)
    _scaling()
    if importlib.util.find_spec("fwdpy11"):
        _against_fwdpy11()


if __name__ == "__main__":
    main(rival_in(sys.argv[1]) if len(sys.argv) > 1 else None)
