"""invasion."""

import functools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from fishermuller.estimators import invasion_trials, settling
from helpers.analyses import silently

DRIFT = fm.Model(N=40, U=0, s=0)
WAVE = fm.Model(N=1e6, U=1e-3, s=0.1)


def invade(model, invader, frequency, **settings):
    return silently(fm.invasion, model, invader, frequency=frequency, **{"seed": 1} | settings)


def agrees(row, expected, error=0):
    return abs(row["probability"] - expected) < 4 * math.hypot(row["probability_se"], error)


def fixation_by_phase(size, costs):
    """For each phase and number of copies, from the Wright-Fisher chain."""
    counts = np.arange(size + 1)
    chances = [counts * math.exp(-c) / (counts * math.expm1(-c) + size) for c in costs]
    steps = [stats.binom.pmf(counts, size, p.clip(0, 1)[:, None]) for p in chances]
    period = functools.reduce(np.matmul, steps)
    fixed = np.linalg.matrix_power(period, 2**14)[:, -1]
    return [fixed := step @ fixed for step in reversed(steps)]


def test_a_cost_gives_the_probability_of_the_markov_chain():
    row = invade(DRIFT, {"cost": -0.1}, 0.025, rel_error=0.03)
    assert row["converged"]
    assert 0 < row["probability_se"] <= 0.03 * row["probability"]
    assert agrees(row, fixation_by_phase(40, [-0.1])[0][1])


def test_it_begins_at_a_random_phase_after_the_last_change():
    model = DRIFT.replace(N=fm.Schedule({0: 1000, 70: 40}))
    row = invade(model, {"cost": fm.Schedule({0: -0.5, 10: 0.4}, period=20)}, 0.05, rel_error=0.03)
    phases = [fixed[2] for fixed in fixation_by_phase(40, [-0.5] * 10 + [0.4] * 10)]
    assert agrees(row, np.mean(phases))
    assert not agrees(row, phases[-1])  # phase 0


@pytest.mark.parametrize(
    "model",
    [
        WAVE,
        WAVE.replace(N=300, U=1e-5),
        WAVE.replace(N=fm.Cycle([7, 1000])),
        WAVE.replace(N=50, demes=3, migration=0.05),
        fm.Model(N=200, U=0.1, s=-0.1, loci=1, epistasis=2),
    ],
    ids=["interference", "rare sweeps", "cycle", "demes", "synergy"],
)
def test_a_strain_that_differs_in_nothing_wins_with_its_frequency(model):
    row = invade(model, {}, 0.3)
    assert agrees(row, row["frequency"])
    assert row["relative_probability"] == row["probability"] / row["frequency"]


def test_sex_pays_the_twofold_cost_in_a_huge_population():
    # From an independent class-based simulation.
    row = invade(fm.Model(N=1e14, U=1e-4, s=0.1), {"r": 1, "cost": 0.693147}, 0.01)
    assert agrees(row, 0.737, 0.02)


def test_a_few_sexuals_win_mostly_in_rare_states_of_the_resident():
    # From 500,000 trials of an independent class-based simulation.
    row = invade(WAVE.replace(N=1e4), {"r": 1, "cost": 0.15}, 1e-3, rel_error=0.1)
    assert agrees(row, 0.00835, 0.00021)


def test_the_resident_has_levelled_off_before_it_is_invaded():
    # While sites are left to gain a mutator is favoured, and after that it only adds to the load.
    model = fm.Model(N=500, U=0.002, s=0.2, loci=1, sites=40)
    row = invade(model, {"U": 0.01}, 0.5, rel_error=0.2)
    assert row["relative_probability"] < 0.3


@pytest.mark.parametrize("inside", [False, True])
def test_mutation_that_has_ended_is_waited_out_wherever_it_is_written(inside):
    U = {"U": fm.Schedule({0: 0.02, 100: 0})}
    where = {"demes": {"a": U, "b": U}} if inside else {"demes": 2, **U}
    row = invade(fm.Model(N=500, s=0.05, migration=0.1, **where), {"cost": -0.01}, 0.1)
    assert agrees(row, -math.expm1(-2 * 0.01 * 100))  # of 100 copies in one clone


def test_sex_gains_nothing_in_a_resident_that_has_become_one_clone():
    model = fm.Model(N=1000, U=fm.Schedule({0: 0.05, 100: 0}), s=0.05)
    assert agrees(invade(model, {"r": 1}, 0.1, rel_error=0.1), 0.1)


def test_in_a_sexual_resident_the_neutral_chance_is_measured():
    invaders = [{"cost": 0}, {"r": 1}, {"cost": -0.02}]
    found = fm.invasion(WAVE.replace(N=1e4, r=1), invaders, frequency=0.02, rel_error=0.15, seed=1)
    neutral, same, fitter = found.iter_rows(named=True)
    assert not agrees(neutral, 0.02)
    assert neutral["relative_probability"] == same["relative_probability"] == 1
    assert fitter["relative_probability"] == fitter["probability"] / neutral["probability"]
    assert fitter["relative_probability_se"] > fitter["probability_se"] / neutral["probability"]


def test_a_neutral_chance_too_small_to_measure_gives_no_relative_probability():
    with pytest.warns(fm.NullResultWarning, match="neutral strain's chance"):
        found = fm.invasion(
            DRIFT.replace(N=1e12, r=1), {"cost": -1}, frequency=1e-11, rel_error=0.2, seed=1
        )
    assert found["probability"].item() > 0.99
    assert found["relative_probability"].item() is None


def test_the_frame_has_a_row_for_each_model_and_invader():
    invaders = [{"cost": -0.1}, {"U": 0, "r": 0.5}]
    found = fm.invasion(fm.grid(DRIFT, N=[10, 15]), invaders, frequency=0.25, rel_error=0.3)
    assert found.columns[7:] == [
        *("invader", "frequency", "probability", "probability_se", "relative_probability"),
        *("relative_probability_se", "trials", "converged", "seed"),
    ]
    assert list(map(json.loads, found["invader"])) == invaders * 2
    assert found["N", "frequency"].rows() == [(10, 0.3)] * 2 + [(15, 4 / 15)] * 2


def test_a_result_depends_on_neither_the_workers_nor_its_company():
    run = {"frequency": 0.1, "rel_error": 0.2, "seed": 1}
    invaders = [{"r": 0.1}, {"U": 0.01}]
    one = fm.invasion(WAVE.replace(N=1e3), invaders, threads=1, **run)
    with ThreadPoolExecutor(3) as pool:
        assert one.equals(fm.invasion(WAVE.replace(N=1e3), invaders, executor=pool, **run))
    assert one[1].equals(fm.invasion(WAVE.replace(N=1e3), invaders[1], threads=2, **run))


def test_undecided_trials_widen_the_error_to_either_end():
    # The strain wins for sure, but only after some 1e10 generations.
    with pytest.warns(UserWarning, match="Not converged|trials were undecided") as caught:
        found = fm.invasion(
            DRIFT.replace(N=1e15), {"cost": -1e-9}, frequency=0.01, max_work=1e8, seed=1
        )
    assert any("undecided" in str(one.message) for one in caught)
    assert {one.filename for one in caught} == {__file__}
    row = found.row(0, named=True)
    assert not row["converged"]
    assert row["probability"] + 1.96 * row["probability_se"] >= 1


def test_certain_and_hopeless_invaders_have_honest_errors():
    row = invade(DRIFT, {"cost": -2}, 0.5)
    assert (row["probability"], row["converged"]) == (1, True)
    assert 1.96 * row["probability_se"] * row["trials"] > 3
    with pytest.warns(UserWarning, match="won none of .* too rare for max_work: below"):
        found = fm.invasion(DRIFT, {"cost": 2}, frequency=0.1, max_work=1e8, seed=1)
    assert found["probability"].item() == 0 < found["probability_se"].item()


@pytest.mark.parametrize("seed", range(4))
def test_near_one_the_error_allows_for_rare_moments_at_which_every_trial_is_lost(seed):
    costs = [5] + [-1.2] * 299
    invader = {"cost": fm.Schedule({0: costs[0], 1: costs[1]}, period=len(costs))}
    row = invade(DRIFT, invader, 0.05, seed=seed)
    assert agrees(row, np.mean([fixed[2] for fixed in fixation_by_phase(40, costs)]))


def test_near_zero_the_error_allows_for_rare_moments_at_which_every_trial_is_won():
    costs, seeds = [-10] + [0.15] * 299, 80
    invader = {"cost": fm.Schedule({0: costs[0], 1: costs[1]}, period=len(costs))}
    exact = np.mean([fixed[1] for fixed in fixation_by_phase(10, costs)])
    call = {"frequency": 0.1, "rel_error": 0.25, "threads": 1}
    rows = [invade(DRIFT.replace(N=10), invader, seed=seed, **call) for seed in range(seeds)]
    misses = sum(abs(row["probability"] - exact) > 1.96 * row["probability_se"] for row in rows)
    assert misses <= stats.binom.isf(1e-3, seeds, 0.05)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (WAVE.replace(U=fm.Schedule({0: 1e-3, 10**13: 1e-4})), "max_work does not pay"),
        (
            fm.Model(N=3, U=0.5, s=-1, loci=1, epistasis={-1: -math.inf, -0.5: -0.5, 0: 0}),
            "died out",
        ),
    ],
)
def test_a_resident_that_cannot_be_had_gives_null(model, message):
    with pytest.warns(UserWarning, match=message):
        found = fm.invasion(model, {}, frequency=0.3, max_work=1e8, seed=1)
    assert found["probability", "converged"].row(0) == (None, False)


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (WAVE.replace(growth=2), {}, "invasion cannot serve a model with growth"),
        (WAVE.replace(strains={"a": {}, "b": {}}), {}, "cannot serve a model with strains"),
        (WAVE.replace(N="inf"), {}, "needs a finite N"),
        (WAVE.replace(epistasis=2), {}, "needs a stationary resident"),
        (WAVE, {"invader": {"s": 0.2}}, "invader may give U, r and cost, got 's'"),
        (WAVE, {"invader": {"share": 0.2}}, "got 'share'"),
        (WAVE, {"invader": []}, "at least one"),
        (WAVE, {"invader": "r=1"}, "invader must be a mapping"),
        (WAVE, {"invader": {"r": 2}}, "invader.*r must be"),
        (WAVE, {"frequency": 1e-7}, "rounds to nobody"),
        (WAVE.replace(N=fm.Cycle([10, 1e6])), {}, "rounds to nobody among the 10 "),
        (WAVE, {"frequency": 1}, "rounds to everybody"),
        (WAVE, {"frequency": 2}, "frequency must be"),
        (WAVE, {"frequency": math.nan}, "frequency must be"),
        (WAVE, {"rel_error": 0}, "rel_error must be"),
    ],
)
def test_bad_input_is_refused_by_name(model, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fm.invasion(model, **{"invader": {"r": 1}, "frequency": 0.01} | change)


def test_invaders_share_the_run_that_shows_when_their_resident_has_settled(monkeypatch):
    rounds, run = [], settling.run_segments
    monkeypatch.setattr(settling, "run_segments", lambda *task: rounds.append(task) or run(*task))
    call = {"frequency": 0.1, "rel_error": 0.5, "seed": 1, "threads": 1}
    resident = WAVE.replace(N=1e3, r=0.1)
    fm.invasion(resident, {}, **call)
    alone = len(rounds)
    fm.invasion(resident, [{"U": 2e-3}, {"cost": 0.01}], **call)
    assert len(rounds) == 2 * alone > 0


def test_a_result_does_not_depend_on_how_many_residents_run_together(monkeypatch):
    call = {"frequency": 0.1, "rel_error": 0.2, "seed": 1, "threads": 1}
    together = fm.invasion(WAVE.replace(N=1e3), {"U": 0.01}, **call)
    monkeypatch.setattr(invasion_trials, "_MOST_TOGETHER", 3)
    monkeypatch.setattr(invasion_trials, "_CALL_SIZE", 1)
    monkeypatch.setattr(settling, "LANES", 1)
    assert together.equals(fm.invasion(WAVE.replace(N=1e3), {"U": 0.01}, **call))
