"""What must hold at the generation of a change, also where the engine jumps over idle ones."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import fishermuller as fm
from helpers import slow_groups
from helpers.plans import CLIFF, plan_of
from helpers.twin_runs import kinds_of
from verification._goodness import ALARM, chi_square

SETTINGS = {
    "finite": {},
    "huge": {"N": "1e400"},
    "infinite": {"N": "inf"},
    "growth": {"growth": 2},
    "strains": {"strains": {"a": {}, "b": {"share": 0.5}}},
    "demes": {"demes": 9, "migration": 0.1},
}


def idle(setting, **arguments):
    """Everybody carries one mutation, and no other will come."""
    model = fm.Model(**{"N": 100, "U": 0, "loci": 1} | arguments | SETTINGS[setting])
    return model, {(1,): 1 if model.N == "inf" else model.N}


@pytest.mark.parametrize("setting", SETTINGS)
def test_one_lethal_generation_is_the_last(setting):
    model, initial = idle(setting, s=fm.Schedule({0: 0.1, 77: -1, 78: 0.1}), epistasis=CLIFF)
    run = {"generations": 200, "seed": 1, "initial": initial}
    rows = fm.simulate(model, record_every=1, **run)
    assert rows["log_mean_fitness"].to_list() == pytest.approx([0.1] * 77 + [-math.inf] * 124)
    assert rows["lead"].to_list() == [[1]] * 201
    assert fm.simulate(model, record_every=200, **run)[-1].equals(rows[-1])
    waits = fm.waiting_times(model, log_mean_fitness=-math.inf, **run)
    assert waits.select("generation", "extinct").row(0) == (77, True)
    for end in (77, 200):
        population = fm.Population(model, seed=1, initial=initial)
        population.advance(end)
        with pytest.raises(ValueError, match="died out"):
            population.model = model.replace(s=0.1)
        population.advance(3)
        assert population.log_mean_fitness == -math.inf and population.classes().is_empty()


def test_a_deme_that_closes_on_the_last_individuals_stays_empty():
    demes = {"a": {"N": fm.Schedule({0: 5, 3: 0, 4: 5})}, "b": {"N": fm.Schedule({0: 0, 3: 5})}}
    model = fm.Model(N=1, U=0, s=0, demes=demes, migration={("b", "a"): 0.5})
    rows = fm.simulate(model, generations=6, seed=1)
    assert rows["log_mean_fitness"].to_list() == [0] * 3 + [-math.inf] * 4


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_crossing_that_lasts_one_generation_is_seen(setting, sign):
    model, initial = idle(setting, s=fm.Schedule({0: 0, 777: sign * 0.5, 778: 0}, period=1000))
    run = {"generations": 5000, "seed": 1, "initial": initial}
    assert fm.waiting_times(model, log_mean_fitness=sign * 0.3, **run)["generation"].item() == 777


def test_so_is_one_that_a_cost_causes():
    strains = {"only": {"cost": fm.Schedule({0: 0, 10**4: -1, 10**4 + 1: 0})}}
    model = fm.Model(N=100, U=1e-30, s=0, strains=strains)
    waits = fm.waiting_times(model, log_mean_fitness=0.5, generations=1e12, seed=1)
    assert waits["generation"].item() == 10**4


@pytest.mark.parametrize("kind", ["schedule", "everything"])
def test_waiting_times_are_those_of_the_recorded_runs(kind):
    model = plan_of(kind, size=30, rarity=0.02).model()
    run = {"generations": 150, "replicates": 150, "seed": 1}  # about one in eight arrives
    reached = fm.simulate(model, record_every=1, **run).filter(pl.col("log_mean_fitness") >= 0.25)
    firsts = dict(reached.group_by("replicate").agg(pl.min("generation")).rows())
    waits = fm.waiting_times(model, log_mean_fitness=0.25, **run)
    assert waits["generation"].to_list() == list(map(firsts.get, range(150)))
    assert len(set(firsts.values())) > 5


def test_rare_sweeps_under_a_schedule_jump_their_idle_generations():
    s = fm.Schedule({0: 0.1, 50_000: 0.05}, period=100_000)
    population = fm.Population(fm.Model(N=1000, U=1e-8, s=s), seed=1)
    population.advance(1e7)
    stepping = fm.Population(fm.Model(N=1000, U=1e-2, s=s), seed=1)
    stepping.advance(1e5)
    assert population.log_mean_fitness > 0
    assert population._core.work < stepping._core.work


def test_a_wait_counts_each_generation_at_its_own_rate():
    rates = fm.Schedule({0: 0, 300: 1e-3, 310: 1e-5}, period=1000)
    model = fm.Model(N=fm.Schedule({0: 10, 306: 30}, period=1000), U=rates, s=1, loci=1)
    waits = fm.waiting_times(model, log_mean_fitness=1e-9, generations=1e6, replicates=4000, seed=1)
    t = np.arange(30_000)
    rate = np.select([t % 1000 < 300, t % 1000 < 310], [0, 1e-3], 1e-5)
    none_yet = np.cumprod((1 - rate) ** np.where((t + 1) % 1000 < 306, 10, 30))
    chances = -np.diff(none_yet, prepend=[1, 1])
    seen = np.bincount(waits["generation"], minlength=len(chances))
    assert chi_square(seen, 4000 * chances) > ALARM


@pytest.mark.parametrize("strains", [None, {"a": {}, "b": {"share": 0.5}}])
def test_an_infinite_population_keeps_the_tail_that_a_later_season_favours(strains):
    gains = [-0.5] * 300 + [2] * 100
    model = fm.Model(N="inf", U=0.1, s=fm.Schedule({0: -0.5, 300: 2}), loci=1, strains=strains)
    logs, expected = np.zeros(1), []
    for s in gains:
        logs = logs + s * np.arange(len(logs))
        expected.append(special.logsumexp(logs))
        stay, move = (
            np.append(logs, -np.inf) + math.log(0.9),
            np.append(-np.inf, logs) + math.log(0.1),
        )
        logs = np.logaddexp(stay, move) - expected[-1]
    rows = fm.simulate(model, generations=399, record_every=1)
    assert rows["log_mean_fitness"].to_list() == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert expected[-1] > 700


@pytest.mark.parametrize("size", [10**100, 10**400, "inf"], ids=["1e100", "1e400", "inf"])
@pytest.mark.parametrize("how", ["assigned", "branched"])
def test_old_schedules_go_on_and_a_new_one_begins_only_with_a_branch(size, how):
    first = plan_of("everything", "one locus", size)
    second = first.replace(s=slow_groups.Steps({0: 0.2, 1: -0.3, 4: 0.5}))
    population, unit = fm.Population(first.model(), seed=1), 1 if size == "inf" else size
    population.advance(3)
    founders = slow_groups.in_units(first.founders(), unit)
    *_, reached = slow_groups.without_drift(first, founders, 3, unit)
    if how == "assigned":
        population.model = second.model()
    else:
        population = fm.Population(second.model(), seed=2, initial=population)
        second = first.replace(s=slow_groups.Steps({0: 0.2, 4: -0.3, 7: 0.5}))
    population.advance(3)
    *_, expected = slow_groups.without_drift(second, reached, 3, unit, 3)
    classes, total = population.classes(), sum(expected.values())
    found = dict(zip(kinds_of(second, classes), classes["log_frequency"], strict=True))
    assert found == pytest.approx({k: math.log(n / total) for k, n in expected.items()}, abs=1e-9)


def test_founders_are_shared_out_among_the_strains_at_random():
    strains = {"a": {}, "b": {"share": 0.3}, "c": {"share": 0.2}}
    model = fm.Model(N=10, U=0, s=0, loci=1, strains=strains, demes=2)
    run = {"generations": 0, "replicates": 2000, "seed": 1, "initial": {(0,): 6, (1,): 4}}
    rows = fm.simulate_groups(model, **run)
    assert rows["count"].to_list() == [5, 3, 2] * 4000
    carriers = (rows["count"] * rows["mean_mutations"]).round().cast(int).to_numpy().reshape(-1, 6)
    assert (carriers.reshape(-1, 3).sum(axis=1) == 4).all()
    expected = np.outer(
        stats.hypergeom.pmf(range(4), 10, 4, 3), stats.hypergeom.pmf(range(3), 10, 4, 2)
    )
    seen = np.bincount(3 * carriers[:, 1] + carriers[:, 5], minlength=12)
    assert chi_square(seen, 2000 * expected.ravel()) > ALARM
