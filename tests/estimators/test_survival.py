"""survival."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from fishermuller.estimators.proportions import proportion_error
from helpers.analyses import quietly, silently

LINES = fm.Model(N=1e30, U=0, s=0, loci=1, growth=1.2)


def lasting(growths, founders):
    """Of a branching process with Poisson offspring, by its generating function."""
    dead = 0.0
    for growth in reversed(growths):
        dead = math.exp(growth * (dead - 1))
    return 1 - dead**founders


@pytest.mark.parametrize(
    ("growth", "growths", "founders"),
    [
        (1.2, [1.2] * 12, 2),
        (0.7, [0.7] * 12, 2),
        (1.3, [1.3] * 12, 8),
        (fm.Schedule({0: 0.5, 3: 2}), [0.5] * 3 + [2] * 9, 5),
    ],
)
def test_a_branching_process_lasts_as_its_generating_function_says(growth, growths, founders):
    model = LINES.replace(growth=growth)
    found = quietly(fm.survival, model, generations=12, initial={0: founders}, seed=1)
    row = found.row(0, named=True)
    assert row["converged"]
    assert 0 < row["probability_se"] <= 0.05 * row["probability"]
    assert abs(row["probability"] - lasting(growths, founders)) < 4 * row["probability_se"]


def test_rescue_has_its_published_probability():
    # From github.com/rbazev/rescue.
    model = LINES.replace(
        growth=0.99,
        strains={"wild": {}, "rescued": {"cost": -math.log(1.02)}},
        switching={("wild", "rescued"): 1e-5},
    )
    row = silently(fm.survival, model, generations=3000, initial={0: 1e4}, seed=1)
    assert abs(row["probability"] - 0.174002) < 4 * row["probability_se"]


def test_it_counts_the_replicates_of_simulate():
    run = {"generations": 10, "initial": {0: 1}, "seed": 3}
    found = fm.survival(LINES, rel_error=0.2, **run)
    assert found.columns[7:] == ["probability", "probability_se", "replicates", "converged", "seed"]
    runs = fm.simulate(LINES, replicates=found["replicates"].item(), **run).filter(generation=10)
    assert runs["log_mean_fitness"].is_finite().mean() == pytest.approx(found["probability"].item())


@pytest.mark.parametrize("trials", [8, 100, 5000])
def test_the_error_covers_at_every_probability(trials):
    wins = np.arange(trials + 1)
    errors = np.array([proportion_error(k / trials, trials) for k in wins])
    for p in [1e-4, 0.003, 0.01, 0.1, 0.3, 0.5, 0.9, 0.99, 0.999]:
        covers = abs(wins / trials - p) <= 1.96 * errors
        assert stats.binom.pmf(wins, trials, p) @ covers > 0.92


def test_if_all_survive_the_error_is_not_zero():
    row = silently(fm.survival, LINES.replace(N=1000, growth=2), generations=20, seed=1)
    assert (row["probability"], row["converged"]) == (1, True)
    assert (1 - 1.96 * row["probability_se"]) ** row["replicates"] < 0.025


def test_too_rare_an_event_gives_a_bound():
    model = LINES.replace(N=10, growth=0.5)
    with pytest.warns(UserWarning, match="none of .* too rare for max_work: below") as caught:
        row = fm.survival(model, generations=40, max_work=1e7, seed=1).row(0, named=True)
    assert caught[0].filename == __file__
    assert (row["probability"], row["converged"]) == (0, False)
    assert 3.6 < 1.96 * row["probability_se"] * row["replicates"] < 4


def test_a_length_beyond_max_work_gives_null_and_not_a_long_wait():
    model = LINES.replace(N=1000, growth=2)
    with pytest.warns(UserWarning, match="max_work does not pay"):
        found = fm.survival(model, generations=1e15, max_work=1e8, seed=1)
    assert found["probability"].item() is None
    # The extinct cost nothing, however long they stay so.
    with pytest.warns(UserWarning, match="too rare"):
        found = fm.survival(model.replace(growth=0.1), generations=1e15, max_work=1e6, seed=1)
    assert found["probability"].item() == 0


def test_the_first_replicates_are_not_run_if_max_work_does_not_pay_for_them():
    model = fm.Model(N=1e3, U=1e-4, s=0.05, growth=1.5, demes=400, migration=0.01)
    with pytest.warns(fm.PrecisionWarning, match="max_work does not pay"):
        found = fm.survival(model, generations=32_768, max_work=1, seed=1)
    assert found["probability", "replicates"].row(0) == (None, 0)


@pytest.mark.parametrize("generations", [30, 80])
def test_survivors_that_are_still_dying_out_warn(generations):
    model = fm.Model(N=1e4, U=0, s=0, growth=0.9)
    with pytest.warns(fm.TransientWarning, match="still dying out"):
        row = fm.survival(model, generations=generations, seed=1).row(0, named=True)
    assert abs(row["probability"] - lasting([0.9] * generations, 1e4)) < 4 * row["probability_se"]


def test_a_branch_goes_on_under_its_drug():
    drug = fm.Model(N=1e6, U=0, s=0.5, growth=fm.Schedule({0: 1.5, 20: 0.7}))
    treated = fm.Population(drug, seed=1)
    treated.advance(30)
    row = quietly(fm.survival, drug, generations=20, initial=treated, seed=1).row(0, named=True)
    expected = lasting([0.7] * 20, treated.classes()["count"].sum())
    assert abs(row["probability"] - expected) < 4 * row["probability_se"]


def test_what_is_certain():
    lethal = fm.Model(N="inf", U=1, s=-1, loci=1, epistasis={-3: -math.inf, -2: -2, 0: 0})
    for generations, expected in (1, 1), (5, 0):
        row = silently(fm.survival, lethal, generations=generations)
        assert (row["probability"], row["probability_se"]) == (expected, 0)
    assert silently(fm.survival, LINES.replace(growth=0), generations=0)["probability"] == 1


def test_a_result_depends_on_neither_the_workers_nor_its_company():
    models = fm.grid(LINES, growth=[0.9, 1.2])
    run = {"generations": 10, "initial": {0: 2}, "seed": 1}
    one = fm.survival(models, threads=1, **run)
    with ThreadPoolExecutor(3) as pool:
        assert one.equals(fm.survival(models, executor=pool, **run))
    assert one[1].equals(fm.survival(models[1], threads=2, **run))


@pytest.mark.parametrize(
    "bad",
    [
        {"generations": -1},
        {"generations": 1.5},
        {"rel_error": 0},
        {"max_work": 0},
        {"seed": -1},
        {"threads": 0},
        {"executor": 4},
        {"progress": "yes"},
        {"initial": {0: 1e31}},
    ],
)
def test_bad_input_is_refused_by_name(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        fm.survival(LINES, **{"generations": 5} | bad)
