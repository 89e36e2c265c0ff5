"""Models with several sizes or time scales. An estimate is right within its error, or it warns.

The long-time speeds quoted here come from plain runs far longer than those tested.
"""

import math

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.estimators.mutation_effects import log_effective_size
from helpers.analyses import WAVE, made_up, quietly, silently, walks

Z = 4
SEASONS = fm.Model(N=fm.Cycle([1e3] * 500 + [1e9] * 500), U=1e-5, s=0.05, loci=1)
WEAK_LOCUS = fm.Model(N=1e100, U=1e-6, s=(0.5, 0.005), r=1)


def misses(row, truth, column="speed"):
    return abs(row[column] - truth) / row[f"{column}_se"]


def test_the_mni_allows_for_large_steps_that_were_not_seen():
    model = fm.Model(N=1e3, U=1e-5, s=0.05, effects={1: 0.999, 20: 0.001})
    truth = sum(0.01 * p * -math.expm1(-0.1 * k) * k**2 for k, p in model.effects.items())
    settings = {"generations": 20_000, "replicates": 12, "record_every": 400}
    for seed in range(10):
        row = quietly(fm.mni, fm.simulate(model, seed=seed, **settings)).row(0, named=True)
        assert misses(row, truth, "mni") < Z
    with pytest.warns(UserWarning, match="large steps too rare"):
        fm.mni(fm.simulate(model, seed=6, **settings))


def test_a_large_step_that_leaves_fitness_alone_still_parts_the_leads():
    steps = {(0, 0): 1 - 2e-6 - 2e-8, (1, 0): 1e-6, (0, 1): 1e-6, (99, -99): 1e-8, (-99, 99): 1e-8}
    leads = np.random.default_rng(1).poisson(3, (12, 41, 2)).cumsum(axis=1)
    frame = made_up(WAVE.replace(U=None, mutation=steps), leads=leads, every=5000)
    plain = fm.mni(frame.with_columns(model=pl.lit(WAVE.id)))["mni_se"].item()
    expected = math.hypot(plain, 2e-8 * 198**2)  # neutral steps fix at their mutation rate
    assert quietly(fm.mni, frame)["mni_se"].item() == pytest.approx(expected)


def test_the_mni_of_a_few_cells_has_the_error_of_its_moves():
    leads = np.zeros((4, 5, 2), int)
    leads[:, :, 0] = [0, 0, 20, 0, 20]  # as a walk might go by chance, and as an offset would
    row = fm.mni(made_up(WAVE, leads=leads, every=5000)).row(0, named=True)
    assert row["mni"] == 0
    assert row["mni_se"] >= 400 / 5000 * math.sqrt(6 / 8)


def test_an_offset_that_comes_with_the_season_is_not_taken_for_a_walk():
    model = fm.Model(N=fm.Cycle([1e3] * 20 + [1e5] * 79), U=6e-5, s=-0.06)
    leads = np.zeros((64, 7, 2), int)
    leads[::2, -1, 0] = 1  # only the last row falls in the lean season
    row = quietly(fm.mni, made_up(model, leads=leads, every=200), burn_in=600).row(0, named=True)
    assert 0 < row["mni"] < 3 * row["mni_se"]


def test_a_long_cycle_is_measured_whole():
    models = [SEASONS, SEASONS.replace(loci=2, r=1)]
    runs = fm.simulate(models, generations=12_000, replicates=64, seed=1)
    row = silently(fm.speed, runs)
    assert (row["burn_in"], row["generations"]) == (3000, 12_000)
    assert misses(row, 4.985e-4) < Z
    assert row["speed_se"] < 3e-6
    speeds = fm.speed(runs)["speed"]
    assert fm.speed_ratio(runs)["ratio"][1] == speeds[1] / speeds[0]


def test_rows_that_hold_no_whole_cycles_widen_the_error_and_warn():
    runs = fm.simulate(SEASONS, generations=12_000, replicates=64, record_every=121, seed=1)
    with pytest.warns(UserWarning, match="record_every that divides 1000"):
        row = fm.speed(runs).row(0, named=True)
    assert misses(row, 4.985e-4) < Z
    assert row["guess_speed"] is None


def test_each_replicate_is_cut_to_whole_cycles_of_its_own():
    model = WAVE.replace(N=fm.Cycle([1e9] * 6999 + [1e3]))
    parts = []
    for seed, rows in enumerate([101, 124]):
        heights = np.tile(0.03 * np.arange(rows) + np.arange(rows) % 7, (6, 1))
        parts.append(made_up(model, heights).with_columns(seed=seed))
    found = quietly(fm.speed, pl.concat(parts), burn_in=30_000)
    assert found["speed"].item() == pytest.approx(3e-5, rel=1e-12)


def test_a_step_that_sweeps_between_bottlenecks_is_waited_for():
    cycle = fm.Cycle([10] + [1e6] * 199)
    model = fm.Model(N=cycle, U=1e-3, s=0.02, loci=1, effects={1: 1 - 3e-8, 50: 3e-8})
    row = silently(fm.estimate_speed, model, rel_error=0.05, seed=148)
    assert misses(row, 4.40e-4) < 3


@pytest.mark.parametrize("gain", [2**-12, 2**-5, 2**-2])
def test_the_size_that_a_step_meets_is_that_of_the_branching_process(gain):
    sizes = [1e5, 2e5, 4e5] + [1e6] * 97
    chance, supply = 1.0, []
    for t in reversed(range(200_000)):
        chance = -math.expm1(-math.exp(gain) * sizes[(t + 1) % 100] / sizes[t % 100] * chance)
        supply.append(sizes[t % 100] * chance)
    found = math.exp(log_effective_size(WAVE.replace(N=fm.Cycle(sizes)), gain))
    assert found * -math.expm1(-2 * gain) == pytest.approx(np.mean(supply[-100:]), rel=0.15)


@pytest.mark.parametrize(
    ("change", "limit"),
    [({"s": (0.05, 0.01), "r": 1}, 0.06), ({"s": 0.05, "effects": {1: 1, 2: 1e-100}}, 0.1)],
)
def test_an_infinite_population_short_of_its_limit_warns(change, limit):
    runs = fm.simulate(fm.Model(N="inf", U=1e-6, **change), generations=1200, record_every=1)
    with pytest.warns(UserWarning, match=f"0.05.* so far, and the long-time speed is {limit}"):
        fm.speed(runs.filter(pl.col("generation") <= (800 if limit == 0.06 else 1200)), burn_in=500)


def test_the_estimators_wait_for_a_weak_locus_only_if_it_matters():
    fine = silently(fm.estimate_speed, WEAK_LOCUS, rel_error=1e-4, seed=1)
    assert abs(fine["speed"] - 0.500105) < Z * fine["speed_se"] + 5e-7 < 1e-4
    rough = silently(fm.estimate_speed, WEAK_LOCUS, rel_error=0.01, seed=1)
    assert misses(rough, 0.500105) < Z
    assert rough["generations"] < fine["burn_in"]


def test_a_weak_locus_that_has_not_started_is_in_the_error():
    row = silently(fm.speed, fm.simulate(WEAK_LOCUS, generations=600, replicates=4, seed=1))
    assert misses(row, 0.500105) < 2


def test_a_slow_locus_that_makes_up_the_error_warns():
    model = WAVE.replace(s=(0.05, 0.004), r=1)
    with pytest.warns(UserWarning, match="slowest steps need a burn_in of about"):
        fm.speed(made_up(model, walks(64, 101, drift=0.002, noise=1e-5), every=20))


def test_the_mni_waits_for_weak_deleterious_steps():
    model = fm.Model(N=1e9, U=0.01, s=-0.002, effects={1: 0.5, 50: 0.5})
    with pytest.warns(UserWarning, match=r"needs a burn_in of about 29\d\d"):
        fm.mni(fm.simulate(model, generations=400, replicates=2, seed=1))


def test_a_ratchet_that_clicked_a_few_times_warns():
    heights = np.zeros((12, 51))
    heights[:3, 30:] = -0.01
    with pytest.warns(UserWarning, match="only about 3 substitutions"):
        fm.speed(made_up(WAVE.replace(N=200, s=-0.01), heights))


def test_stretches_shorter_than_the_memory_warn():
    broad = WAVE.replace(U=1e-3)
    with pytest.warns(UserWarning, match="error bar needs .* or 12 replicates"):
        fm.speed(made_up(broad, walks(1, 101), every=60))
    silently(fm.speed, made_up(broad, walks(12, 101), every=60))
    silently(fm.speed, made_up(WAVE, walks(1, 101), every=120))


def test_an_oscillation_that_the_replicates_share_is_in_the_error():
    heights = walks(32, 101, noise=1e-4) + 0.05 * np.sin(np.arange(101) / 7)
    assert misses(quietly(fm.speed, made_up(WAVE, heights)).row(0, named=True), 3e-5) < Z


@pytest.mark.parametrize("analyse", [fm.speed, fm.speed_ratio, fm.mni])
def test_sites_give_the_early_value_and_say_so(analyse):
    model = fm.Model(N=1e6, U=1e-4, s=0.05, sites=10**6)
    runs = fm.simulate(model, generations=5000, replicates=12, seed=1)
    with pytest.warns(UserWarning, match="long-time speed is zero:\n.*1000 to 5000") as caught:
        analyse(runs)
    assert caught[0].filename == __file__
