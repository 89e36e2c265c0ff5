import copy
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from helpers.engine import counts_of
from helpers.models import BASE, VARIED
from verification._goodness import ALARM


@pytest.mark.parametrize("model", VARIED, ids=repr)
def test_a_saved_run_continues_as_a_whole_one(model, tmp_path):
    end = 400 if model.N == "inf" else 1000
    whole, part = (fm.Population(model, seed=3, replicate=5) for _ in range(2))
    whole.advance(end)
    part.advance(337)
    part.save(tmp_path / "part")
    copies = [fm.Population.load(tmp_path / "part"), copy.deepcopy(part)]
    for one in (*copies, pickle.loads(pickle.dumps(part)), part):
        one.advance(end - 337)
        assert one.generation == end
        assert one.classes().equals(whole.classes())
    runs = fm.simulate(model, generations=end, seed=3, replicates=range(5, 6))
    assert runs["log_mean_fitness"][-1] == whole.log_mean_fitness


def test_any_damage_to_a_checkpoint_is_named(tmp_path):
    path, population = tmp_path / "saved", fm.Population(BASE, seed=1)
    population.advance(50)
    population.save(path)
    content = path.read_bytes()
    places = [*range(100), *range(100, len(content), 17)]
    flipped = (content[:i] + bytes([content[i] ^ 1]) + content[i + 1 :] for i in places)
    for damaged in (*flipped, *(content[:i] for i in places), content + b"\0"):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"saved.*damaged"):
            fm.Population.load(path)


def test_counts_beyond_the_float_range_are_null_and_the_front_is_whole():
    population = fm.Population(fm.Model(N="1e400", U=1e-6, s=0.01, loci=1), seed=1)
    population.advance(3000)
    classes = population.classes()
    assert 0 < classes["count"].null_count() < len(classes)
    front = classes.tail(3)
    assert front["count"].to_list() == front["count"].round().to_list()
    logs = front["count"].log() - 400 * math.log(10)
    assert logs.to_numpy() == pytest.approx(front["log_frequency"].to_numpy(), abs=1e-9)


@pytest.mark.parametrize("N", [10**6, 10**20, 10**5000], ids=["1e6", "1e20", "1e5000"])
def test_one_individual_drifts_at_any_size(N):
    model, initial = fm.Model(N=N, U=0, s=0.1), {(0, 0): N - 1, (1, 0): 1}
    runs = fm.simulate(model, generations=10, replicates=20_000, initial=initial, seed=1)
    lost = runs.filter(generation=10)["lead"].list.first() == 0
    expected = 0.0
    for _ in range(10):  # a branching process with Poisson offspring
        expected = math.exp(math.exp(0.1) * (expected - 1))
    assert stats.binomtest(lost.sum(), len(lost), expected).pvalue > ALARM


@pytest.mark.parametrize("size", [7, 1e5, 1e30, "1e400", "inf", fm.Cycle([5, 9])], ids=str)
def test_the_size_can_change_and_change_back(size):
    population = fm.Population(BASE, seed=1)
    population.advance(200)
    before = population.log_mean_fitness
    population.model = BASE.replace(N=size, U=0)
    assert population.log_mean_fitness == pytest.approx(before, rel=1e-12)
    population.advance(1)
    assert np.exp(population.classes()["log_frequency"]).sum() == pytest.approx(1)
    population.model = BASE.replace(N=1234, s=0.5)
    population = copy.deepcopy(population)
    population.advance(1)
    assert sum(counts_of(population).values()) == 1234


def test_a_new_rate_ends_the_wait_drawn_under_the_old():
    population = fm.Population(BASE.replace(N=10, U=1e-30), seed=1)
    population.advance(1e9)
    population.model = population.model.replace(U=1, r=0)
    population.advance(4)
    assert population.log_mean_fitness == pytest.approx(4 * BASE.s)


def test_a_model_that_cannot_hold_the_classes_is_refused():
    population = fm.Population(BASE, seed=1)
    population.advance(500)
    before = population.classes()
    for model, words in [(BASE.replace(loci=3), "loci"), (BASE.replace(sites=1), "sites=1")]:
        with pytest.raises(ValueError, match=words):
            population.model = model
    assert population.model == BASE
    assert population.classes().equals(before)
