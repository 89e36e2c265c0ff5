"""Every public function on every kind of model: it is right, or it refuses by name.

Each model here behaves in the long run like a plain model, but its top-level arguments, its loci or
its values in generation 0 are others. A function that took it for a simpler one would be far off.
`python -m verification.functions NAME ...` tries only those.
"""

import math
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.figure import Figure

import fishermuller as fm
from fishermuller.model import effects_of
from fishermuller.model.controls import asexual_control
from verification import Check, _filtered_plots

TRUE: dict[str, Any] = {"U": 2e-4, "s": 0.1, "r": 0.2}
DECOY: dict[str, Any] = {"U": 1e-9, "s": 0, "r": 0}
SIZE = 40_000
PLAIN = fm.Model(N=SIZE, **TRUE)
LATE: dict[str, Any] = {name: fm.Schedule({0: DECOY[name], 3: TRUE[name]}) for name in TRUE}
HALVES = {name: TRUE | {"N": SIZE // 2} for name in "ab"}

# Each with the words by which a refusal may name it.
OF_GROUPS = {
    "a schedule": (fm.Model(N=fm.Schedule({0: 50, 3: SIZE}), **LATE), ["chedule"]),
    "a period": (
        PLAIN.replace(r=fm.Schedule({0: 0, 1: 0.4}, period=2)),
        ["chedule"],
    ),
    "growth": (PLAIN.replace(growth=3), ["growth"]),
    "a strain": (fm.Model(N=SIZE, **DECOY, strains={"only": TRUE}), ["strain"]),
    "a strain that takes over": (
        fm.Model(N=SIZE, **DECOY, strains={"old": {"cost": 9}, "new": TRUE | {"share": 0.01}}),
        ["strain"],
    ),
    "demes": (fm.Model(N=7, **DECOY, demes=HALVES, migration=0.5), ["deme"]),
    "islands": (PLAIN.replace(N=SIZE // 4, demes=4, migration=0.75), ["deme"]),
    "everything": (
        fm.Model(N=SIZE // 2, **DECOY, growth=3, strains={"only": LATE}, demes=2, migration=0.5),
        ["chedule", "growth", "strain", "deme"],
    ),
}

# Long genomes make each mutant and recombinant on its own, so these are small.
SMALL = fm.Model(N=200, U=0.01, s=0.1, r=0.1)
HIT = np.isin(np.arange(120), [10, 70])  # the two loci that mutate
LONG = SMALL.replace(loci=len(HIT), lengths=HIT.astype(int), recombination="tract(60)")
CHROMOSOMES: dict[str, Any] = {"r": 0.2, "recombination": "genetic_map(0.3, 0.3)"}
# Each offspring draws its allele anew, so a couple's mean r is half of that of "much".
MODIFIER: dict[str, Any] = {
    "strains": {"none": {"r": 0}, "much": {"r": 0.4, "share": 0.5}},
    "switching": {("none", "much"): 0.5, ("much", "none"): 0.5},
    "strain_locus": 1,
}
OF_GENOMES = {
    "a map": (SMALL.replace(r=0.4, recombination=0.25), ["map"]),
    "lengths and a list of s": (
        SMALL.replace(loci=4, lengths=[0, 3, 0, 3], s=[-1, 0.1, 5, 0.1]),
        ["lengths"],
    ),
    "a list of effects, with passengers": (
        SMALL.replace(U=0.02, lengths=[3, 1], effects=[{0: 2 / 3, 1: 1 / 3}, {1: 1}]),
        ["effects"],
    ),
    "a list of sites": (SMALL.replace(sites=[10**9, 10**8], lengths=[1, 1]), ["sites"]),
    "tracts in a long genome": (LONG, ["tract", "100 loci", "lengths"]),
    "a genetic map and lists in a long genome": (
        LONG.replace(
            **CHROMOSOMES, s=np.where(HIT, 0.1, -1), effects=[{1 if h else -5: 1} for h in HIT]
        ),
        ["effects", "100 loci"],
    ),
    "a modifier": (SMALL.replace(recombination=0.5, **MODIFIER), ["strain"]),
    "a modifier in a long genome": (
        LONG.replace(**CHROMOSOMES, **MODIFIER),
        ["strain", "100 loci"],
    ),
    # The new strain has a ln fitness of ln 10 among the founders, and of 0 once it is alone.
    "payoffs": (
        SMALL.replace(
            strains={"old": DECOY | {"cost": 9}, "new": {"cost": 9, "share": 0.1}},
            payoffs={("new", "new"): 9, ("new", "old"): 9 + math.log(10) / 0.9},
        ),
        ["strain"],
    ),
}


class Kind(NamedTuple):
    model: fm.Model
    words: list[str]
    plain: fm.Model


KINDS = {
    name: Kind(*kind, plain)
    for plain, kinds in [(PLAIN, OF_GROUPS), (SMALL, OF_GENOMES)]
    for name, kind in kinds.items()
}
# What the models may really differ by: a delay of three generations, or selection within demes.
SLACK = 0.02
RUN: dict[str, Any] = {"generations": 3000, "replicates": 12, "seed": 1}
SHORT: dict[str, Any] = RUN | {"generations": 500}
ROUGH: dict[str, Any] = {"rel_error": 0.02, "seed": 1}

Estimate = tuple[float, float]


def _estimate(frame: pl.DataFrame, column: str) -> Estimate | None:
    return None if frame[column][0] is None else (frame[column][0], frame[f"{column}_se"][0])


def _mean(values: Any) -> Estimate:
    values = pl.Series(values, dtype=pl.Float64).to_numpy()
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _final(rows: pl.DataFrame) -> Estimate:
    return _mean(rows.filter(pl.col("generation") == pl.max("generation"))["log_mean_fitness"])


@cache
def _runs(model: fm.Model) -> pl.DataFrame:
    return fm.simulate(model, **RUN)


def _guess_speed(model: fm.Model) -> Estimate | None:
    late = _runs(model).filter(pl.col("generation") > 500)
    if late["guess_speed"].null_count():
        return None
    return _mean(late.group_by("replicate").agg(pl.mean("guess_speed"))["guess_speed"])


def _sweep(model: fm.Model) -> Estimate:
    with tempfile.TemporaryDirectory() as folder:
        rows = fm.sweep(model, f"{folder}/sweep", **RUN).collect()
    assert rows.equals(_runs(model))
    return _final(rows)


def _ratios(model: fm.Model) -> pl.DataFrame:
    return fm.speed_ratio(pl.concat([_runs(model), _runs(asexual_control(model))]))


def _fixation(model: fm.Model) -> Estimate | None:
    return _estimate(fm.fixation(model, **ROUGH).tail(1), "fixation_probability")


def _fixed_mutations(model: fm.Model) -> Estimate:
    many = fm.genealogies(model, generations=1000, samples=10, replicates=12, seed=1)
    found = (fm.mutation_frequencies(ts).filter(pl.col("step") != 0) for ts in many)
    return _mean([rows["frequency"].sum() for rows in found])


def _groups(model: fm.Model) -> Estimate:
    last = fm.simulate_groups(model, **SHORT).filter(generation=SHORT["generations"])
    mutations = (pl.col("frequency") * pl.col("mean_mutations")).sum()
    return _mean(last.group_by("replicate").agg(mutations)["frequency"])


def _classes(model: fm.Model) -> Estimate:
    end = SHORT["generations"]
    last = fm.simulate_classes(model, **SHORT, record_every=end).filter(generation=end)
    mutations = (pl.col("log_frequency").exp() * pl.col("mutations").list.sum()).sum()
    return _mean(last.group_by("replicate").agg(mutations)["log_frequency"])


def _branches(model: fm.Model) -> Estimate:
    """The gain of branches from a population that was stored, whose model came from its id."""
    population = fm.Population(fm.Model.from_id(model.id), seed=1)
    population.advance(200)
    gained, se = _final(fm.simulate(model, **SHORT, initial=pickle.loads(pickle.dumps(population))))
    return gained - population.log_mean_fitness, se


def _barcodes(model: fm.Model) -> Estimate:
    rows = fm.simulate_barcodes(model, barcodes=20, generations=100, replicates=8, seed=1)
    fitness = (pl.col("count") * pl.col("log_mean_fitness").exp()).sum() / pl.sum("count")
    return _mean(rows.group_by("replicate").agg(fitness.log())["count"])


def _neutral_share(model: fm.Model) -> float:
    return effects_of(model).get(0, 0)


def _clones(model: fm.Model) -> Estimate:
    """The mutations of sequenced clones, less the passengers that are due."""
    rows = fm.mock_experiment(model, populations=12, generations=[500], noise=0, clones=1, seed=1)
    passengers = 500 * _neutral_share(model) * (model.U if isinstance(model.U, float) else 0)
    return _mean(rows["mutations"].drop_nulls() - passengers)


def _mock(model: fm.Model) -> Estimate:
    """The gain between two assays, since each is relative to the ancestor, which has its costs."""
    rows = fm.mock_experiment(model, populations=12, generations=[500, 2000], noise=0.01, seed=1)
    gain = pl.col("log_fitness").sort_by("generation").diff().last()
    return _mean(rows.group_by("population").agg(gain)["log_fitness"])


def _fit(model: fm.Model) -> Estimate:
    """Where the top-level U is a decoy, varying it must be refused or leave it unknown."""
    plain = next((kind.plain for kind in KINDS.values() if kind.model == model), model)
    data = fm.mock_experiment(plain, populations=8, generations=[100, 200], noise=0.01, seed=1)
    assert plain.U
    return _fitted_rate(data, model, plain.U / (1 - _neutral_share(model)))


def _fit_to_clones(model: fm.Model) -> Estimate:
    data = fm.mock_experiment(model, populations=4, generations=[100], noise=0.01, clones=2, seed=1)
    return _fitted_rate(data.drop("log_fitness"), model, model.U)


def _fitted_rate(data: pl.DataFrame, model: fm.Model, true: Any) -> Estimate:
    """Return ln of the fitted U over the true one."""
    fit = fm.fit(data, model, vary={"U": (true / 10, true * 10)}, seed=1)
    draws = np.log(fit.samples["U"].to_numpy() / true)
    return float(draws.mean()), float(draws.std())


def _theory(name: str) -> Callable[[fm.Model], Estimate]:
    return lambda model: (float(getattr(fm.theory, name)(model)), 0)


def _plots(model: fm.Model) -> Estimate:
    """They have no number to compare, but must draw something."""
    short: dict[str, Any] = RUN | {"generations": 200, "replicates": 1}
    population = fm.Population(model, seed=1)
    population.advance(200)
    samples = dict.fromkeys(range(20, 201, 20), 20)
    ts = fm.genealogy(model, generations=200, samples=samples, seed=1)
    drawn = [
        (fm.plot.trajectories, _runs(model)),
        (fm.plot.speed, fm.speed(_runs(model))),
        (fm.plot.ratio, _ratios(model)),
        (fm.plot.classes, population),
        (fm.plot.groups, fm.simulate_groups(model, **short)),
        (fm.plot.genotypes, fm.simulate_classes(model, **short)),
        (fm.plot.muller, ts),
        (fm.plot.frequencies, ts),
        (fm.plot.barcodes, fm.simulate_barcodes(model, barcodes=20, generations=[0, 9], seed=1)),
    ]
    axes = [plot(shown, ax=Figure().subplots()) for plot, shown in drawn]  # type: ignore[operator]
    return sum(ax.has_data() for ax in axes), 0


FORMULAS = ["sswm_speed", "rbw_speed", "asexual_speed", "sexual_speed", "desai_fisher_speed"]
FORMULAS += ["asexual_mni", "log10_critical_size", "infinite_speed"]
CALLS: dict[str, Callable[[fm.Model], Estimate | None]] = {
    "simulate": lambda model: _final(_runs(model)),
    "simulate_groups": _groups,
    "simulate_classes": _classes,
    "simulate_barcodes": _barcodes,
    "Population": _branches,
    "guess_speed": _guess_speed,
    "sweep": _sweep,
    "waiting_times": lambda model: _mean(
        fm.waiting_times(model, log_mean_fitness=10, **RUN)["generation"]
    ),
    "speed": lambda model: _estimate(fm.speed(_runs(model)), "speed"),
    "speed_ratio": lambda model: _estimate(_ratios(model), "ratio"),
    "mni": lambda model: _estimate(fm.mni(_runs(model)), "mni"),
    "estimate_speed": lambda model: _estimate(fm.estimate_speed(model, **ROUGH), "speed"),
    "advantage": lambda model: _estimate(fm.advantage(model, **ROUGH), "ratio"),
    "fixation": _fixation,
    "invasion": lambda model: _estimate(
        fm.invasion(model, {"cost": -0.1}, frequency=0.02, rel_error=0.1, seed=1), "probability"
    ),
    "survival": lambda model: _estimate(fm.survival(model, generations=50, seed=1), "probability"),
    "mutation_frequencies": _fixed_mutations,
    "mock_experiment": _mock,
    "sequenced clones": _clones,
    "fit": _fit,
    "fit to clones": _fit_to_clones,
    "plots": _plots,
    "theory.log_mean_fitness": lambda model: (
        fm.theory.log_mean_fitness(asexual_control(model), 300),
        0,
    ),
    **{f"theory.{name}": _theory(name) for name in FORMULAS},
}
# Most of these take long and add little. Even so many sites run out, so the long-run speed is 0,
# and a resident is waited for until max_work.
LEFT_OUT = {
    "invasion": ["a period", "islands", "a list of sites", "tracts in a long genome"],
    "theory.infinite_speed": ["a list of sites"],
    "fit": ["tracts in a long genome"],
    "simulate_barcodes": ["a period", "growth", "a strain", "islands"],
    "fit to clones": [name for name in KINDS if "long genome" not in name],
}


@cache
def _tried(name: str, model: fm.Model) -> tuple[Estimate | str | None, bool]:
    """The result or the refusal, and whether there was a warning."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            return CALLS[name](model), bool(warned)
        except ValueError as error:
            return str(error), False


def function(name: str) -> Iterator[Check]:
    for kind, (model, words, like) in KINDS.items():
        if kind in LEFT_OUT.get(name, ()):
            continue
        plain = _tried(name, like)[0]
        found, warned = _tried(name, model)
        title = f"{name} with {kind}"
        if isinstance(found, str):
            yield title, found == plain or any(word in found for word in words), f"refused: {found}"
        elif found is None:
            yield title, True, "null"
        elif not isinstance(plain, tuple):
            yield title, False, f"{found} where the plain model has {plain}"
        else:
            allowed = 4 * math.hypot(found[1], plain[1]) + SLACK * abs(plain[0])
            detail = f"{found[0]:.4g} ± {found[1]:.2g} for {plain[0]:.4g} ± {plain[1]:.2g}"
            yield title, abs(found[0] - plain[0]) <= allowed, detail + ", warned" * warned


def checks() -> Iterator[Check]:
    for name in CALLS:
        yield from function(name)
    yield from _filtered_plots.checks()


if __name__ == "__main__":
    for call in sys.argv[1:]:
        for check in function(call):
            print(*check, flush=True)
