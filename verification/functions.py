"""Every public function on every kind of model: it is right, or it refuses by name.

Each model here behaves in the long run like one plain model, but its top-level arguments, and its
values in generation 0, are others. A function that took it for a simpler one would be far off.
`python -m verification.functions NAME ...` tries only those.
"""

import math
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import polars as pl
from matplotlib.figure import Figure

import fishermuller as fm
from fishermuller.model.controls import asexual_control
from verification import Check

TRUE: dict[str, Any] = {"U": 2e-4, "s": 0.1, "r": 0.2}
DECOY: dict[str, Any] = {"U": 1e-9, "s": 0, "r": 0}
SIZE = 40_000
PLAIN = fm.Model(N=SIZE, **TRUE)
LATE: dict[str, Any] = {name: fm.Schedule({0: DECOY[name], 3: TRUE[name]}) for name in TRUE}
HALVES = {name: TRUE | {"N": SIZE // 2} for name in "ab"}

# Each with the words by which a refusal may name it.
KINDS = {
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
# What the models may really differ by: a delay of three generations, or selection within demes.
SLACK = 0.02
RUN: dict[str, Any] = {"generations": 3000, "replicates": 12, "seed": 1}
ROUGH: dict[str, Any] = {"rel_error": 0.02, "seed": 1}

Estimate = tuple[float, float]


def _estimate(frame: pl.DataFrame, column: str) -> Estimate:
    return frame[column][0], frame[f"{column}_se"][0]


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


def _fixed_mutations(model: fm.Model) -> Estimate:
    many = fm.genealogies(model, generations=1000, samples=10, replicates=12, seed=1)
    return _mean([fm.mutation_frequencies(ts)["frequency"].sum() for ts in many])


def _mock(model: fm.Model) -> Estimate:
    """The gain between two assays, since each is relative to the ancestor, which has its costs."""
    rows = fm.mock_experiment(model, populations=12, generations=[500, 2000], noise=0.01, seed=1)
    gain = pl.col("log_fitness").sort_by("generation").diff().last()
    return _mean(rows.group_by("population").agg(gain)["log_fitness"])


def _fit(model: fm.Model) -> Estimate:
    """Where the top-level U is a decoy, varying it must be refused or leave it unknown."""
    data = fm.mock_experiment(PLAIN, populations=8, generations=[100, 200], noise=0.01, seed=1)
    draws = fm.fit(data, model, vary={"U": (2e-5, 2e-3)}, seed=1).samples["U"].log().to_numpy()
    return float(draws.mean()), float(draws.std())


def _theory(name: str, *arguments: Any) -> Callable[[fm.Model], Estimate]:
    return lambda model: (float(getattr(fm.theory, name)(model, *arguments)), 0)


def _plots(model: fm.Model) -> Estimate:
    """They have no number to compare, but must draw something."""
    short: dict[str, Any] = RUN | {"generations": 200, "replicates": 1}
    population = fm.Population(model, seed=1)
    population.advance(200)
    samples = dict.fromkeys(range(20, 201, 20), 20)
    drawn = [
        (fm.plot.trajectories, _runs(model)),
        (fm.plot.speed, fm.speed(_runs(model))),
        (fm.plot.mni, fm.mni(_runs(model))),
        (fm.plot.ratio, _ratios(model)),
        (fm.plot.classes, population),
        (fm.plot.groups, fm.simulate_groups(model, **short)),
        (fm.plot.genotypes, fm.simulate_classes(model, **short)),
        (fm.plot.muller, fm.genealogy(model, generations=200, samples=samples, seed=1)),
    ]
    axes = [plot(shown, ax=Figure().subplots()) for plot, shown in drawn]  # type: ignore[operator]
    return sum(ax.has_data() for ax in axes), 0


FORMULAS = ["sswm_speed", "rbw_speed", "asexual_speed", "sexual_speed", "desai_fisher_speed"]
FORMULAS += ["asexual_mni", "log10_critical_size", "infinite_speed"]
CALLS: dict[str, Callable[[fm.Model], Estimate | None]] = {
    "simulate": lambda model: _final(_runs(model)),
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
    "fixation": lambda model: _estimate(fm.fixation(model, **ROUGH), "fixation_probability"),
    "invasion": lambda model: _estimate(
        fm.invasion(model, {"cost": -0.1}, frequency=0.02, rel_error=0.1, seed=1), "probability"
    ),
    "survival": lambda model: _estimate(fm.survival(model, generations=50, seed=1), "probability"),
    "mutation_frequencies": _fixed_mutations,
    "mock_experiment": _mock,
    "fit": _fit,
    "plots": _plots,
    "theory.log_mean_fitness": _theory("log_mean_fitness", 300),
    **{f"theory.{name}": _theory(name) for name in FORMULAS},
}


def _tried(name: str, model: fm.Model) -> tuple[Estimate | str | None, bool]:
    """The result or the refusal, and whether there was a warning."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            return CALLS[name](model), bool(warned)
        except ValueError as error:
            return str(error), False


def function(name: str) -> Iterator[Check]:
    plain = _tried(name, PLAIN)[0]
    for kind, (model, words) in KINDS.items():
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


if __name__ == "__main__":
    for call in sys.argv[1:]:
        for check in function(call):
            print(*check, flush=True)
