"""A replicate has the same bits however it is run."""

import pytest

import fishermuller as fm
from helpers.varied_runs import cases, runs


@pytest.mark.parametrize(("model", "generations"), list(cases()))
def test_on_any_instruction_set_and_threads_alone_or_among_others(model, generations, monkeypatch):
    among = runs(model, generations, replicates=4, threads=2).filter(replicate=2)
    for cap in ["avx2", "scalar"]:
        monkeypatch.setenv("FISHERMULLER_SIMD", cap)
        assert runs(model, generations, replicates=range(2, 3), threads=1).equals(among), cap
    stepped = fm.Population(model, seed=1, replicate=2)
    stepped.advance(generations)
    assert stepped.log_mean_fitness == among["log_mean_fitness"][-1]
