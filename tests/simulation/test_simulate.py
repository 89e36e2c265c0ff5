"""`simulate`: its frame, its reproducibility, its edges and its refusals."""

import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fishermuller as fm
from helpers.models import BASE, VARIED


def run(models=BASE, **arguments):
    return fm.simulate(models, **{"generations": 300, "seed": 1} | arguments)


def assert_same(left, right):
    assert_frame_equal(left, right, check_exact=True)


def test_rows_and_columns():
    runs = run([BASE, VARIED[4]], generations=25, record_every=10, replicates=range(3, 5))
    assert runs.columns == [
        *("model", "N", "log10_N", "U", "s", "r", "loci", "seed", "replicate", "generation"),
        *("log_mean_fitness", "mean_mutations", "guess_speed", "lead"),
    ]
    assert runs.select("N", "log10_N", "replicate", "generation").rows() == [
        (*size, replicate, generation)
        for size in [(1e9, 9), (None, 400)]
        for replicate in (3, 4)
        for generation in (0, 10, 20, 25)
    ]
    assert fm.Model.from_id(runs["model"][-1]) == VARIED[4]
    assert runs["lead"].list.len().to_list() == runs["loci"].to_list()
    assert len(run(generations=1e5)) == 101


def test_a_replicate_does_not_depend_on_the_rest_of_the_call():
    assert_same(run(VARIED, replicates=2), pl.concat(run(m, replicates=2) for m in VARIED))
    seventh = run(replicates=100).filter(pl.col("replicate") == 7)
    assert_same(run(replicates=range(7, 8)), seventh)


def test_recording_changes_nothing():
    sparse = run(VARIED, record_every=150)
    assert_same(run(VARIED, record_every=1).filter(pl.col("generation") % 150 == 0), sparse)


def test_threads_change_nothing():
    alone = run(VARIED, replicates=3, threads=1)
    for threads in (2, 8):
        assert_same(run(VARIED, replicates=3, threads=threads), alone)


@pytest.mark.parametrize("cap", ["scalar", "neon", "avx2", "avx512"])
def test_instruction_sets_change_nothing(cap, monkeypatch):
    widest = run(VARIED)
    monkeypatch.setenv("FISHERMULLER_SIMD", cap)
    order = ["scalar", "neon", "avx2", "avx512"]
    assert order.index(fm.build_info()["simd"]) <= order.index(cap)
    assert_same(run(VARIED), widest)


def test_seeds_replicates_and_models_have_their_own_streams():
    def final(model=BASE, **arguments):
        return run(model, **arguments)["log_mean_fitness"][-1]

    assert final(seed=0, replicates=range(1, 2)) != final(seed=1)
    assert final(BASE.replace(recombination="crossover")) != final()  # the same dynamics
    fresh = run(seed=None)
    assert fresh["seed"][0] != run(seed=None)["seed"][0]
    assert_same(run(seed=fresh["seed"][0]), fresh)
    assert run(seed=2**64 - 1)["seed"][0] == 2**64 - 1


def test_a_model_given_twice_runs_once():
    assert_same(run([BASE, BASE.replace()]), run())


def test_fitness_does_not_overflow():
    runs = run(fm.Model(N=1000, U=1, s=1), generations=2000)
    assert runs["log_mean_fitness"].to_numpy() == pytest.approx(runs["generation"], abs=1e-9)


def test_classes_further_apart_in_fitness_than_floats_reach():
    model = fm.Model(N=10**6, U=0, s=100, r=1)
    runs = run(model, generations=2, initial={(20, 0): 500_000, (0, 20): 500_000})
    assert runs["log_mean_fitness"].to_numpy() == pytest.approx(
        [2000, 4000 - math.log(4), 4000], abs=0.01
    )


def test_scattered_classes_need_no_window():
    far = {(0, 0): 10**9 - 5000, (10**12, 10**12): 5000}
    assert run(BASE.replace(s=0), initial=far, generations=5)["lead"][-1][0] >= 10**12


@pytest.mark.parametrize("N", [1, 1000, 1e30, "1e5000"])
def test_without_mutation_nothing_happens_at_no_cost(N):
    runs = run(BASE.replace(N=N, U=0), generations=1e15)
    assert runs.select("log_mean_fitness", "mean_mutations", "guess_speed").unique().rows() == [
        (0, 0, 0)
    ]


@pytest.mark.parametrize("N", [1, 50])
def test_neutral_mutations_gather_at_the_mutation_rate(N):
    runs = run(BASE.replace(N=N, s=0, U=1e-3), generations=20_000, replicates=400)
    assert runs["log_mean_fitness"].abs().max() == 0
    final = runs.filter(pl.col("generation") == 20_000)["mean_mutations"]
    assert abs(final.mean() - 20) < 5 * final.std() / math.sqrt(400)


def test_a_small_log_mean_fitness_keeps_its_digits():
    runs = run(fm.Model(N=1e100, U=1e-12, s=-0.01), generations=3)
    expected = np.log1p(1e-12 * np.expm1(-0.01 * np.arange(4)))
    assert runs["log_mean_fitness"].to_numpy() == pytest.approx(expected, rel=1e-12, abs=0)


def test_counts_may_carry_a_rounding_error():
    initial = {(0, 0): 1e4 * (1 - 0.07), (1, 0): 1e4 * 0.07}
    assert run(BASE.replace(N=1e4), initial=initial)["mean_mutations"][0] == pytest.approx(0.07)


def test_zero_generations_give_the_initial_state():
    runs = run(BASE.replace(N=4), generations=0, initial={(0, 0): 3, (2, 1): 1, (9, 9): 0})
    assert runs.select("generation", "mean_mutations", "lead").rows() == [(0, 0.75, [2, 1])]
    assert runs["log_mean_fitness"][0] == pytest.approx(math.log(0.75 + 0.25 * math.exp(0.15)))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"models": "BASE"}, TypeError, "models must"),
        ({"models": []}, ValueError, "at least one"),
        ({"generations": 10.5}, ValueError, "generations must be a whole number.*10.5"),
        ({"generations": -1}, ValueError, "generations must"),
        ({"generations": float("nan")}, ValueError, "generations must"),
        ({"generations": float("inf")}, ValueError, "generations must"),
        ({"generations": True}, TypeError, "generations must"),
        ({"replicates": 0}, ValueError, "replicates"),
        ({"replicates": range(-1, 2)}, ValueError, "replicates"),
        ({"replicates": [1, 2]}, TypeError, "range"),
        ({"record_every": 0}, ValueError, "record_every"),
        ({"seed": -1}, ValueError, "seed must"),
        ({"threads": 0}, ValueError, "threads must"),
        ({"progress": "yes"}, TypeError, "progress must"),
        ({"initial": {(0, 0): 5}}, ValueError, "sum to N = 1000000000, got a sum of 5"),
        ({"initial": {(0,): 1e9}}, ValueError, "one number per locus"),
        ({"initial": {(-1, 0): 1e9}}, ValueError, "from 0"),
        ({"initial": {(0, 0): 1e9 - 0.5, (1, 0): 0.5}}, ValueError, "whole number"),
        ({"initial": {(0, 0): 1e9 + 1, (1, 0): -1}}, ValueError, "whole number"),
        ({"models": BASE.replace(sites=2), "initial": {(3, 0): 1e9}}, ValueError, "0 to 2"),
        ({"generations": 1e15, "record_every": 1}, fm.SizeLimitError, "1e.15 rows.*record_every"),
        ({"replicates": 1e15}, fm.SizeLimitError, "rows"),
        (
            {"models": BASE.replace(N="1e5000", s=0.001, loci=3), "generations": 1e4},
            fm.SizeLimitError,
            "fewer loci",
        ),
        (
            {"models": BASE.replace(N="1e400"), "initial": {(0, 0): "1e400", (10**9, 10**9): 1}},
            fm.SizeLimitError,
            "classes; the limit",
        ),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        run(**arguments)


@pytest.mark.parametrize("name", ["FISHERMULLER_SIMD", "FISHERMULLER_MEMORY_GB"])
def test_bad_settings_are_named(name, monkeypatch):
    monkeypatch.setenv(name, "plenty")
    with pytest.raises(ValueError, match=f"{name}.*plenty"):
        run()


@pytest.mark.parametrize(
    "model", [fm.Model(N=1e250, U=0.1, s=0, loci=3), fm.Model(N=1e12, U=0.5, s=0, r=1, loci=12)]
)
def test_classes_that_outgrow_memory_stop_the_run(model, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.02")
    with pytest.raises(fm.SizeLimitError, match=r"the limit is 0\.020 GB"):
        run(model, generations=200)
