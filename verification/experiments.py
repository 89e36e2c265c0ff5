"""The calibration of fits to whole experiments: treatments, shared errors and counts.

The populations come from `simulate`, or for the counts from NumPy alone, and every error is added
here. Every other fit is made to blend short copies, as it would if the model were dear.
"""

import math
import multiprocessing
import signal
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage
from verification._dask import cluster, until
from verification._fits import diagnostics, quiet_fit

ASEXUAL = fm.Model(N=1e4, U=1e-4, s=0.05, loci=1)
SEXUAL = ASEXUAL.replace(loci=2, r=fm.Schedule({0: 0, 9: 1}, period=10))
ERRORS = {"day_noise": (0, 0.02), "offset": (-0.1, 0.1), "population_spread": (0, 0.3)}


@dataclass(frozen=True)
class Design:
    experiments: int
    treatments: dict[str, tuple[fm.Model, int]]
    times: tuple[int, ...]
    vary: dict[str, tuple[float, float]]
    # The columns beside log_fitness.
    extras: frozenset[str] = field(default_factory=frozenset)

    @property
    def models(self) -> dict[str, fm.Model]:
        return {name: model for name, (model, _) in self.treatments.items()}


DESIGNS = {
    "two treatments": Design(
        8,
        {"asexual": (ASEXUAL, 12), "sexual": (SEXUAL, 6)},
        tuple(range(0, 301, 50)),
        {"U": (1e-4, 3e-3), "s": (0.02, 0.08), "sexual.loci": (1, 3)} | ERRORS,
    ),
    "sequenced populations": Design(
        8,
        {"lines": (ASEXUAL, 12)},
        tuple(range(30, 391, 30)),
        {"U": (1e-5, 3e-3), "s": (0.02, 0.1)} | ERRORS,
        frozenset({"mean_mutations", "log_fitness_se"}),
    ),
    "one assay": Design(
        30,
        {"lines": (ASEXUAL, 24)},
        (300,),
        {"s": (0.02, 0.1), "day_noise": (0.01, 0.01)},
    ),
}
# The model's arguments; and U, the lines, and the generations between two counts.
COUNTED: dict[str, tuple[dict[str, Any], tuple[float, int, int]]] = {
    "effects": (
        {"s": 0.01, "effects": dict(fm.gamma_effects(mean=-0.05, shape=0.3, s=0.01, tail=1e-4))},
        (0.01, 24, 1000),
    ),
    "Poisson mutation": ({"s": 0, "mutation": "poisson"}, (0.3, 12, 200)),
    "sites": ({"s": 0, "sites": 100}, (0.02, 24, 500)),
}
_COUNTED_EACH = 5 * EFFORT
_KILLS = 3


def checks() -> Iterator[Check]:
    yield from calibration(
        [trial(name, i) for name, own in DESIGNS.items() for i in range(own.experiments * EFFORT)]
    )
    for name in COUNTED:
        ranks = [rank_from_counts(name, seed) for seed in range(_COUNTED_EACH)]
        yield coverage(f"U from counts under {name}", ranks)
    yield from however_it_is_run()


def from_the_prior(design: Design, random: np.random.Generator) -> dict[str, float]:
    truth = {"noise": random.uniform(0.002, 0.015)}
    for name, (low, high) in design.vary.items():
        if name.endswith("loci"):
            truth[name] = round(math.exp(random.uniform(*np.log([low - 0.5, high + 0.5]))))
        elif low > 0:
            truth[name] = math.exp(random.uniform(*np.log([low, high])))
        else:
            truth[name] = random.uniform(low, high)
    return truth


def experiment(design: Design, truth: dict[str, float], seed: int) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    days = random.normal(0, truth["day_noise"], len(design.times)) + truth.get("offset", 0)
    frames = []
    for number, (name, (model, lines)) in enumerate(design.treatments.items()):
        own = {key.removeprefix(f"{name}."): value for key, value in truth.items()}
        runs = fm.simulate(
            model.replace(**{key: own[key] for key in ("U", "s", "loci") if key in own}),
            generations=design.times[-1],
            replicates=range(100 * number, 100 * number + lines),
            record_every=math.gcd(*design.times),
            seed=seed,
            threads=1,
        ).filter(pl.col("generation").is_in(design.times))
        gains = runs["log_mean_fitness"].to_numpy().reshape(lines, -1)
        factors = random.lognormal(0, truth.get("population_spread", 0), (lines, 1))
        stated = random.lognormal(-5.5, 0.7, len(runs)) * ("log_fitness_se" in design.extras)
        errors = random.normal(0, np.hypot(truth["noise"], stated))
        frame = runs.select(
            "generation",
            pl.col("mean_mutations") * random.lognormal(0, random.uniform(0, 0.1), len(runs)),
            population="replicate",
            treatment=pl.lit(name),
            log_fitness=(gains * factors + days).ravel() + errors,
            log_fitness_se=stated,
        )
        frames.append(frame.drop({"mean_mutations", "log_fitness_se"} - design.extras))
    return pl.concat(frames)


def trial(name: str, index: int) -> dict[str, Any]:
    """Return the share of the posterior below each true value, and what else the fit says."""
    design = DESIGNS[name]
    seed = 1000 * (1 + list(DESIGNS).index(name)) + index
    random = np.random.default_rng([seed, 1])
    truth = from_the_prior(design, random)
    with mock.patch("fishermuller.fitting.rounds._COSTLY_WORK", 0) if index % 2 else nullcontext():
        fit = quiet_fit(experiment(design, truth, seed), design.models, design.vary, index)
    ranks = {}
    for key in fit.summary["parameter"]:
        if len(set(design.vary.get(key, (0, 1)))) > 1:
            draws = fit.samples[key].to_numpy()
            # A tie of whole numbers is broken at random.
            ties = random.random() * np.mean(draws == truth[key])
            ranks[key] = float(np.mean(draws < truth[key]) + ties)
    alarmed = any("may be too narrow" in note for note in fit.warnings)
    facts = {"p_value": fit.p_value, "converged": fit.converged, "alarmed": alarmed}
    return {"short": index % 2 == 1, "ranks": ranks} | facts


def calibration(trials: list[dict[str, Any]]) -> Iterator[Check]:
    groups = defaultdict(list)
    for one in trials:
        for name, rank in one["ranks"].items():
            groups[name].append(rank)
            if name != "U":  # it lies on a ridge with s, so the two miss together
                groups[f"all but U, from {'short' if one['short'] else 'full'} copies"].append(rank)
    for name, ranks in sorted(groups.items()):
        yield coverage(name, ranks)
    alarms = sum(one["alarmed"] for one in trials)
    passed = alarms <= len(trials) / 40
    yield "false warnings of an error are rare", passed, f"{alarms}/{len(trials)}"
    yield from diagnostics(trials)


def rank_from_counts(name: str, seed: int) -> float:
    """Return the share of the posterior below U. At N = 1 a clone's hits come at that rate."""
    arguments, (U, lines, stretch) = COUNTED[name]
    model = fm.Model(N=1, U=U, loci=1, **arguments)
    random = np.random.default_rng(seed)
    counts = np.zeros(lines, np.int64)
    frames = []
    for generation in range(1, 2 * stretch + 1):
        hits = random.poisson(U, lines) if name == "Poisson mutation" else random.random(lines) < U
        reverts = random.random(lines) < counts / (model.sites or math.inf)
        counts = counts + np.where(reverts, -1, 1) * hits
        if generation % stretch == 0:
            columns = {"population": range(lines), "generation": generation, "mutations": counts}
            frames.append(pl.DataFrame(columns))
    fit = quiet_fit(pl.concat(frames), model, {"U": (U / 10, 3 * U)}, seed)
    return float((fit.samples["U"] < U).mean())


def _two_treatments(**settings: Any) -> Any:
    """Fit counts that must be traced, with short copies."""
    design = DESIGNS["two treatments"]
    models = {name: one.replace(effects={1: 0.7, 2: 0.3}) for name, one in design.models.items()}
    data = fm.mock_experiment(
        models, populations=6, generations=range(0, 201, 50), noise=0.01, clones=1, seed=1
    )
    vary = {"U": (1e-5, 1e-3), "sexual.loci": (1, 2), "day_noise": (0, 0.02)}
    with mock.patch("fishermuller.fitting.rounds._COSTLY_WORK", 0):
        return quiet_fit(data, models, vary, 1, **settings)


def however_it_is_run() -> Iterator[Check]:
    alone = _two_treatments()

    def same(other: Any) -> bool:
        return bool(other.samples.equals(alone.samples) and other.p_value == alone.p_value)

    with cluster() as dask:
        for _ in range(2):
            dask.worker("--nthreads=1", "--no-nanny")
        dask.client.wait_for_workers(2)
        remote = _two_treatments(executor=dask.client, threads=None)
    yield "two Dask workers give the result of one thread", same(remote), "4,000 draws"
    with tempfile.TemporaryDirectory() as folder:
        killed = sum(_killed_once_it_has_stored_more(Path(folder)) for _ in range(_KILLS))
        resumed = _two_treatments(path=folder, threads=2)
    yield "so does a fit that was killed", same(resumed) and killed > 0, f"{killed} kills"


def _killed_once_it_has_stored_more(folder: Path) -> bool:
    def stored() -> int:
        return len(list(folder.glob("copies/*.npz")))

    before = stored()
    context = multiprocessing.get_context("spawn")
    child = context.Process(target=_two_treatments, kwargs={"path": folder})
    child.start()
    try:
        until(lambda: stored() > before + 10 or not child.is_alive())
    finally:
        child.kill()
        child.join()
    return child.exitcode == -signal.SIGKILL
