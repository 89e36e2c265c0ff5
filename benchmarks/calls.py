"""Times every public call and every command, on a small and a large input, against its floor.

The floor is the time inside the engine, or else the least that Polars, Matplotlib or the start of
Python needs for the same bytes. `python -m benchmarks.calls NAME...` times those cases only.
Times are CPU times on one thread, so set POLARS_MAX_THREADS=1.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from matplotlib.figure import Figure

import fishermuller as fm
from benchmarks._timing import duration, header, row
from fishermuller import _core

Call = Callable[[], object]
# A name, the call, and its floor if that is not the engine.
Cases = Iterator[tuple[str, Call] | tuple[str, Call, Call]]

MODEL = fm.Model(N=3e7, U=2e-6, s=0.015, r=0.02)
MUTATOR = MODEL.replace(strains={"wild": {}, "mutator": {"U": 2e-5, "share": 0.01}})
RESCUE = fm.Model(N=2e5, U=3e-7, s=0.3, loci=1, growth=0.85)
EVOLVED = fm.Model(N=2e6, U=4e-6, s=0.04, loci=1)
BOUNDS = {"U": (1e-8, 1e-4), "s": (0.005, 0.2)}
QUIET: dict[str, Any] = {"seed": 1, "threads": 1, "progress": False}


def running(large: bool) -> Cases:
    run: dict[str, Any] = {"generations": 3000, "replicates": 600 if large else 1, **QUIET}
    many = fm.grid(MODEL, s=np.linspace(0.01, 0.03, 3000 if large else 2))
    yield "simulate", partial(fm.simulate, MODEL, **run)
    yield "simulate, every row", partial(fm.simulate, MODEL, record_every=1, **run)
    yield "simulate, many models", partial(fm.simulate, many, generations=300, **QUIET)
    yield "simulate_groups", partial(fm.simulate_groups, MUTATOR, **run)
    yield "simulate_classes", partial(fm.simulate_classes, MODEL, **run)
    yield "waiting_times", partial(fm.waiting_times, MODEL, log_mean_fitness=0.4, **run)
    yield "sweep", lambda: fm.sweep(MODEL, tempfile.mkdtemp(dir="."), **run)
    few = {"generations": 3000, "replicates": 2, **QUIET}
    yield "sweep, many models", lambda: fm.sweep(many[:200], tempfile.mkdtemp(dir="."), **few)

    def by_hand() -> None:
        one = fm.Population(MODEL, seed=1)
        for _ in range(2000 if large else 1):
            one.advance(10)
            one.classes()

    def stored() -> None:
        one = fm.Population(MODEL.replace(demes=3000 if large else 2, migration=0.01), seed=1)
        one.advance(100)
        one.save("one.checkpoint")
        fm.Population.load("one.checkpoint")

    yield "Population.advance and classes", by_hand
    yield "Population.save and load", stored
    traced: dict[str, Any] = {"generations": 8000, "samples": 50}
    yield "genealogy", partial(_genealogy.__wrapped__, large)
    count = 30 if large else 2
    yield "genealogies", lambda: list(fm.genealogies(MODEL, replicates=count, **traced, **QUIET))
    exact: dict[str, Any] = {"U": "1/100", "w": "11/10", "r": "1/2"}
    yield "exact", lambda: fm.exact(generations=8 if large else 3, **exact).to_frame()


def estimating(large: bool) -> Cases:
    def to(error: float) -> dict[str, Any]:
        return {"rel_error": error if large else 0.3, **QUIET}

    yield "estimate_speed", partial(fm.estimate_speed, MODEL, **to(0.002))
    yield "advantage", partial(fm.advantage, MODEL, **to(0.004))
    yield "survival", partial(fm.survival, RESCUE, generations=200, **to(0.015))
    yield "invasion", partial(fm.invasion, EVOLVED, {"U": 4e-5}, frequency=0.003, **to(0.08))
    yield "fixation", partial(fm.fixation, MODEL, **to(0.01))
    yield "mock_experiment", partial(_experiment.__wrapped__, 2000 if large else 4)
    yield "fit", partial(_fit.__wrapped__, large)


def analysing(large: bool) -> Cases:
    def ends() -> object:
        return _runs(large).group_by("model", "replicate").agg(pl.last("log_mean_fitness"))

    for name in ("speed", "speed_ratio", "mni", "with_parameters"):
        yield name, partial(lambda name: getattr(fm, name)(_runs(large)), name), ends
    yield (
        "mutation_frequencies",
        lambda: fm.mutation_frequencies(_genealogy(large)),
        lambda: _genealogy(large).genotype_matrix(),
    )


def storing(large: bool) -> Cases:
    def write(kind: str) -> None:
        fm.write(_runs(large), f"runs.{kind}")

    def bare(kind: str) -> None:
        rows = _runs(large)
        flat = rows.with_columns(pl.col("lead").list.first()) if kind == "csv" else rows
        getattr(flat, f"write_{kind}")(f"bare.{kind}")

    for kind in ("csv", "parquet", "json"):
        yield f"write, {kind}", partial(write, kind), partial(bare, kind)
    yield (
        "load",
        lambda: fm.load(_swept(large)).collect(),
        lambda: pl.read_parquet(f"{_swept(large)}/parts"),
    )
    yield (
        "read_experiment",
        lambda: fm.read_experiment(_table(large), fitness="log_fitness", scale="log"),
        lambda: pl.read_csv(_table(large)),
    )


def describing(large: bool) -> Cases:
    """These have no floor."""
    count = 10_000 if large else 1
    yield "Model and grid", lambda: [m.id for m in fm.grid(MODEL, N=range(100, 100 + count))]
    yield "Model.from_id", lambda: [fm.Model.from_id(MUTATOR.id) for _ in range(count)]
    steps = {time: 0.01 + time * 1e-8 for time in range(10 * count)}
    yield "Schedule", lambda: MODEL.replace(s=fm.Schedule(steps)).id
    yield "Cycle", lambda: MODEL.replace(N=fm.Cycle(range(100, 102 + 10 * count))).id
    yield "serial_transfer", partial(fm.serial_transfer, 1e6, doublings=900 if large else 7)
    side = 100 if large else 2
    lattice = partial(fm.stepping_stone, (side, side), 0.01)
    yield "stepping_stone", lambda: MODEL.replace(demes=side**2, migration=lattice()).id
    mean = 100 if large else 3
    gamma = partial(fm.gamma_effects, mean=mean, shape=2, s=1)
    yield "gamma_effects", gamma
    yield "exponential_effects", partial(fm.exponential_effects, mean=mean, s=1)
    yield "mix_effects", lambda: fm.mix_effects([(0.5, gamma()), (0.5, {-1: 1})])
    demes = [{"name": f"d{k}", "epochs": [{"start_size": 1000}]} for k in range(side // 2 + 1)]
    flow = {"demes": [deme["name"] for deme in demes], "rate": 1e-4}
    Path("demes.yaml").write_text(f"time_units: generations\ndemes: {demes}\nmigrations: [{flow}]")
    yield "from_demes", partial(fm.from_demes, "demes.yaml", burn_in=100, U=1e-5, s=0.01)
    models = fm.grid(MODEL, r=0, N=np.logspace(7, 40, 300 if large else 1).round())
    formulas = [name for name in fm.theory.__all__ if name.endswith(("_speed", "_mni", "_size"))]
    yield "theory", lambda: [getattr(fm.theory, name)(one) for name in formulas for one in models]
    infinite = MODEL.replace(N="inf", r=0)
    yield "theory.log_mean_fitness", partial(fm.theory.log_mean_fitness, infinite, 100 * count)


def drawing(large: bool) -> Cases:
    def bare(frames: int = 1) -> None:
        figure = Figure()
        figure.subplots().plot(np.arange(100))
        for _ in range(frames):
            figure.savefig(io.BytesIO())

    def draw(name: str, source: Call) -> None:
        ax = None if name == "fit" else Figure().subplots()
        drawn = getattr(fm.plot, name)(source(), ax=ax)
        np.ravel(drawn)[0].figure.savefig(io.BytesIO())

    run: dict[str, Any] = {"generations": 20_000 if large else 1000, "record_every": 10, **QUIET}
    classes = cache(partial(fm.simulate_classes, MODEL, **run))
    sources: dict[str, Call] = {
        "trajectories": partial(_runs, large),
        "speed": cache(lambda: fm.speed(_runs(large))),
        "ratio": cache(lambda: fm.speed_ratio(_runs(large))),
        "mni": cache(lambda: fm.mni(_runs(large))),
        "groups": cache(partial(fm.simulate_groups, MUTATOR, replicates=50 if large else 1, **run)),
        "genotypes": classes,
        "classes": lambda: classes().filter(generation=1000),
        "muller": partial(_genealogy, large),
        "fit": partial(_fit, large),
    }
    for name, source in sources.items():
        yield f"plot.{name}", partial(draw, name, source), bare
    frames = 20 if large else 2

    def film() -> None:
        one = fm.Population(MODEL, seed=1)
        fm.plot.animate(one, frames=frames, ax=Figure().subplots()).save("wave.gif", "pillow")

    yield "plot.animate", film, partial(bare, frames)


def commands(large: bool) -> Cases:
    def python(*arguments: str) -> Call:
        command = [sys.executable, *arguments]
        return partial(subprocess.run, command, check=True, capture_output=True)

    model, error = "--N 3e7 --U 2e-6 --s 0.015 --r 0.02 --seed 1", 0.005 if large else 0.3
    rare = f"--rel-error {0.05 if large else 0.3} --seed 1 --loci 1"
    Path("study.toml").write_text(
        "[model]\nU = 2e-6\ns = 0.015\n[sweep]\nN = [3e5, 3e7]\n"
        f"[run]\ngenerations = 20_000\nreplicates = {100 if large else 2}\nseed = 1\n"
    )
    _experiment(24 if large else 4).write_csv("experiment.csv")
    lines = [
        f"speed {model} --rel-error {error}",
        f"advantage {model} --rel-error {error}",
        f"survival --N 2e5 --U 3e-7 --s 0.3 --growth 0.85 --generations 200 {rare}",
        f"invasion --N 2e6 --U 4e-6 --s 0.04 --invader {{U:4e-5}} --frequency 0.01 {rare}",
        f"simulate {model} --generations 3000 --replicates {600 if large else 1} --out runs.csv",
        f"genealogy {model} --generations {100_000 if large else 1000} --samples 50 --out a.trees",
        "fit experiment.csv --fitness log_fitness --scale log "
        "--N 2e6 --loci 1 --U 4e-6 --vary s=0.005:0.2 --seed 1",
        f"sweep study.toml --out study-{large}",
        f"summary study-{large}",
    ]
    start = python("-c", "import numpy, polars")
    yield "import", python("-c", "import fishermuller"), start
    for line in ["--version", *lines]:
        yield f"fishermuller {line.split()[0]}", python("-m", "fishermuller", *line.split()), start


@cache
def _runs(large: bool) -> pl.DataFrame:
    models = fm.grid(MODEL, N=[3e5, 3e7], r=[0, 0.02])
    run: dict[str, Any] = {"replicates": 100 if large else 4, "record_every": 10 if large else 200}
    return fm.simulate(models, generations=20_000, **run, **QUIET)


@cache
def _swept(large: bool) -> str:
    models = fm.grid(MODEL, s=np.linspace(0.01, 0.03, 200 if large else 1))
    fm.sweep(models, f"swept-{large}", generations=1000, replicates=20, **QUIET)
    return f"swept-{large}"


@cache
def _genealogy(large: bool) -> Any:
    length = 100_000 if large else 2000
    samples = dict.fromkeys(range(length // 50, length + 1, length // 50), 100 if large else 10)
    return fm.genealogy(MODEL, generations=length, samples=samples, seed=1, progress=False)


@cache
def _experiment(populations: int) -> pl.DataFrame:
    times = range(0, 1501, 100)
    return fm.mock_experiment(
        EVOLVED, populations=populations, generations=times, noise=0.01, seed=1
    )


@cache
def _table(large: bool) -> str:
    _experiment(5000 if large else 4).write_csv(name := f"table-{large}.csv")
    return name


@cache
def _fit(large: bool) -> Any:
    vary = BOUNDS if large else {"s": BOUNDS["s"]}
    return fm.fit(_experiment(24 if large else 4), EVOLVED, vary=vary, **QUIET)


@contextlib.contextmanager
def _engine_seconds() -> Iterator[list[float]]:
    """Collect the CPU time of each call of the engine."""
    spent: list[float] = []

    def timed(function: Any) -> Any:
        def call(*arguments: Any) -> Any:
            start = time.thread_time()
            result = function(*arguments)
            spent.append(time.thread_time() - start)
            return result

        return call

    with contextlib.ExitStack() as stack:
        functions = [(_core, n) for n, one in vars(_core).items() if type(one) is type(len)]
        for owner, name in [*functions, (_core.Population, "advance")]:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        yield spent


def _cpu_seconds(call: Call) -> float:
    def clock() -> float:
        return time.process_time() + sum(os.times()[2:4])

    start = clock()
    call()
    return clock() - start


def _measure(call: Call, floor: Call | None = None, *, warm_up: bool) -> tuple[str, str]:
    """Return the call's time, and that over its floor's."""
    if floor and warm_up:
        floor()  # which also makes the inputs
    if warm_up:
        call()
    with _engine_seconds() as spent:
        seconds = _cpu_seconds(call)
    least = _cpu_seconds(floor) if floor else sum(spent)
    return duration(seconds), f"{seconds / least:.1f}" if least else ""


def main(*names: str) -> None:
    header("call", "small", "over its floor", "large", "over its floor")
    groups = running, estimating, analysing, storing, describing, drawing, commands
    os.environ["RAYON_NUM_THREADS"] = "1"
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        for group in groups:
            cells: dict[str, list[str]] = {}
            for large in (False, True):
                # The first call loads modules and makes inputs. A second sweep would do nothing.
                warm_up = group is not commands and not (large and group in (running, estimating))
                for name, *calls in group(large):
                    if not names or group.__name__ in names or name in names:
                        cells.setdefault(name, []).extend(_measure(*calls, warm_up=warm_up))
            for name, own in cells.items():
                row(name, *own)


if __name__ == "__main__":
    main(*sys.argv[1:])
