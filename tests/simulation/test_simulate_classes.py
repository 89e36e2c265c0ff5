"""`simulate_classes`."""

import polars as pl
import pytest

import fishermuller as fm

BASE = fm.Model(N=1e4, U=1e-3, s=0.05, r=0.1)
DOOMED = fm.Model(N=4, U=0.1, s=-0.1, epistasis=3)


def test_classes_are_those_of_each_population():
    models = [BASE, BASE.replace(loci=7), BASE.replace(N="inf"), BASE.replace(N="1e400"), DOOMED]
    rows = fm.simulate_classes(models, generations=70, record_every=30, replicates=3, seed=2)
    assert rows.columns[:10] == fm.simulate(BASE, generations=1).columns[:10]
    parts = []
    for model in models:
        for replicate in range(3):
            one = fm.Population(model, seed=2, replicate=replicate)
            for t in (0, 30, 60, 70):
                one.advance(t - one.generation)
                labels = {"model": pl.lit(model.id), "replicate": replicate, "generation": t}
                parts.append(one.classes().with_columns(**labels))
    expected = pl.concat(parts)
    assert rows[expected.columns].rows() == expected.rows()


def test_too_many_classes_are_refused(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.002")
    with pytest.raises(fm.SizeLimitError, match=r"rows of classes.*record_every"):
        fm.simulate_classes(BASE, generations=5000, record_every=1)
