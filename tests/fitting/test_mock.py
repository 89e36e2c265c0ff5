import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from helpers.fits import MODEL


def test_it_is_the_frame_that_a_table_gives(tmp_path):
    models = {"slow": MODEL, "fast": MODEL.replace(U=1e-3)}
    settings = {"generations": [200, 0, 100], "noise": 0.01, "clones": 2, "seed": 1}
    data = fm.mock_experiment(models, populations={"fast": 3, "slow": 2}, **settings)
    assert data["treatment"].to_list() == ["slow"] * 18 + ["fast"] * 27
    data.write_csv(tmp_path / "lines.csv")
    columns = {"fitness": "log_fitness", "mutations": "mutations", "treatment": "treatment"}
    assert fm.read_experiment(tmp_path / "lines.csv", scale="log", **columns).equals(data)
    assert "treatment" not in fm.mock_experiment(MODEL, populations=1, **settings)


def test_its_populations_are_replicates_of_simulate():
    data = fm.mock_experiment(
        MODEL, populations={"a": 2, "b": 2}, generations=[0, 300], noise=0, seed=1
    )
    runs = fm.simulate(MODEL, generations=300, replicates=4, record_every=300, seed=1)
    assert data["log_fitness"].to_list() == runs["log_mean_fitness"].to_list()


def test_treatments_share_the_error_of_a_day():
    settings = {"generations": range(400), "noise": 0.01, "day_noise": 0.03, "seed": 1}
    data = fm.mock_experiment(MODEL.replace(U=0), populations={"a": 1, "b": 1}, **settings)
    one, other = data["log_fitness"].to_numpy().reshape(2, -1)
    assert np.std(one - other) == pytest.approx(0.01 * 2**0.5, rel=4 / 800**0.5)
    assert np.std(one + other) == pytest.approx(np.hypot(0.06, 0.01 * 2**0.5), rel=4 / 800**0.5)


def test_a_population_that_died_out_has_no_more_rows():
    lethal = fm.Model(N=3, U=0.8, s=-0.05, loci=1, epistasis=4)
    data = fm.mock_experiment(
        lethal, populations=2, generations=[1, 500], noise=0, clones=1, seed=1
    )
    assert data.group_by("generation").agg(pl.len()).rows() == [(1, 4)]


@pytest.mark.parametrize(
    "changes, error, message",
    [
        ({"generations": 100}, TypeError, "must list the assays"),
        ({"generations": []}, ValueError, "got 0"),
        ({"generations": [5, 5]}, ValueError, "each assay once"),
        ({"noise": -1}, ValueError, "noise must be"),
        ({"populations": 0}, ValueError, "populations must be"),
        ({"populations": 1e9}, fm.SizeLimitError, "the limit is 1,000,000"),
        ({"model": {"a": MODEL}, "populations": {"b": 1}}, ValueError, "the same treatments"),
        ({"model": {"a": MODEL, "A": MODEL}}, ValueError, "more than case"),
        ({"model": [MODEL]}, TypeError, "one Model"),
        ({"clones": 20_000}, ValueError, "at least the 20000 clones"),
    ],
)
def test_bad_input_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        fm.mock_experiment(
            **{"model": MODEL, "populations": 2, "generations": [5], "noise": 0} | changes
        )
