"""Hits on step 0 in genealogies."""

import numpy as np
import pytest

import fishermuller as fm
from fishermuller.ancestry import backward
from verification import sequencing
from verification._references import compare


@pytest.mark.parametrize("name", sequencing.SCHEMES)
def test_a_line_has_neutral_hits_at_their_rate(name):
    _, passed, detail = sequencing.passenger_rate(name, 100)
    assert passed, detail


def test_neutral_diversity_is_that_of_msprime():
    assert [check for check in sequencing.neutral_diversity(300) if not check[1]] == []


def test_passengers_cost_nothing_in_the_generations_between_them():
    model = fm.Model(N=1e12, U=1e-13, s=0.1, r=0.5, loci=1, effects={0: 1})
    many = fm.genealogies(model, generations=1e15, samples=1, replicates=100, seed=1)
    times = [ts.mutations_time for ts in many]
    assert compare("count", list(map(len, times)), 100, 0)[1]
    assert compare("time", np.concatenate(times), 5e14, 0)[1]


def test_a_branch_goes_on_with_the_schedule_of_its_source():
    model = fm.Model(N=1, U=fm.Schedule({0: 0, 7: 1, 8: 0}), s=0, loci=1, effects={0: 1})
    population = fm.Population(model, seed=1)
    population.advance(5)
    ts = fm.genealogy(model, generations=10, samples=1, initial=population, seed=1)
    assert fm.mutation_frequencies(ts).select("step", "origin").rows() == [(0, 3)]


def test_a_jump_that_selection_picked_is_its_many_hits():
    model = fm.Model(N="1e300", U=1e-10, s=5, loci=1, mutation="poisson")
    ts = fm.genealogy(model, generations=60, samples=1, seed=1)
    assert [one.metadata["step"] for one in ts.mutations()] == [1] * ts.node(0).metadata["levels"][
        0
    ]
    assert np.unique(ts.mutations_time, return_counts=True)[1].max() > 5


def test_threads_and_replay_change_no_passenger(monkeypatch):
    model = fm.Model(
        N=30, U=0.02, s=0.1, r=0.1, mutation="poisson", effects={-1: 0.1, 0: 0.8, 1: 0.1}
    )
    run = {"generations": 2000, "samples": {700: 3, 2000: 4}, "seed": 1}
    alone = [fm.genealogy(model, replicate=index, **run) for index in range(3)]
    monkeypatch.setattr(backward, "ALLOWANCE", 0)
    assert list(fm.genealogies(model, replicates=3, threads=2, **run)) == alone


def test_too_many_passengers_are_refused(monkeypatch):
    model = fm.Model(N=10, U=0.5, s=0, loci=1, effects={0: 1})
    with pytest.raises(ValueError, match="locus_length=1000 is too short"):
        fm.genealogy(model, generations=1e12, samples=2, locus_length=1000)
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.05")
    with pytest.raises(fm.SizeLimitError, match="too large for memory"):
        fm.genealogy(model, generations=1e12, samples=2, locus_length=1e14)
