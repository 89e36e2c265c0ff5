"""A fit that was stopped goes on from its folder."""

import shutil
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

from fishermuller.fitting import simulator
from fixtures import make_fit_folder
from helpers.fits import MODEL, measured, quiet_fit

DATA = measured(populations=3)
VARY = {"s": (0.01, 0.5)}


def counting(monkeypatch, stop_at=None):
    calls = []
    real = simulator._survivors

    def survivors(*arguments):
        calls.append(None)
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(simulator, "_survivors", survivors)
    return calls


def test_it_goes_on_to_the_same_result(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        counting(patch, stop_at=100)
        quiet_fit(DATA, vary=VARY, path=tmp_path)
    # As a kill or a bad disk may leave them.
    damaged = min((tmp_path / "copies").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-40])
    (tmp_path / "copies" / ".0123.tmp").write_bytes(b"PK")
    calls = counting(monkeypatch)
    resumed = quiet_fit(DATA.reverse(), vary=VARY, path=tmp_path, seed=None, threads=2)
    again = len(calls)
    whole = quiet_fit(DATA, vary=VARY)
    assert 0 < again < len(calls) - again - 50
    assert resumed.samples.equals(whole.samples)
    assert (resumed.seed, resumed.p_value) == (1, whole.p_value)


def test_a_folder_of_an_earlier_stream_is_used(tmp_path, monkeypatch):
    folder = shutil.copytree(make_fit_folder.FOLDER, tmp_path / "fit")
    calls = counting(monkeypatch)
    whole = make_fit_folder.fit(folder)
    assert (whole.seed, calls) == (7, [])

    min((folder / "copies").iterdir()).unlink()  # as if a kill had come before it
    resumed = make_fit_folder.fit(folder)
    assert 0 < len(calls) < 4
    assert resumed.samples.shape == whole.samples.shape
    calls.clear()
    assert make_fit_folder.fit(folder).samples.equals(resumed.samples)
    assert not calls


def test_an_old_simulation_with_an_extinct_replicate_is_run_again(tmp_path, monkeypatch):
    folder = shutil.copytree(make_fit_folder.FOLDER, tmp_path / "fit")
    file = min((folder / "copies").iterdir())
    arrays = dict(np.load(file))
    arrays[arrays["names"][0]][0] = np.nan
    np.savez(file, **arrays)
    calls = counting(monkeypatch)
    make_fit_folder.fit(folder)
    assert len(calls) == 1


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"data": DATA.with_columns(pl.col("log_fitness") + 1e-9)}, "made for other data"),
        ({"model": MODEL.replace(N=2e4)}, "made for another model"),
        ({"vary": {"s": (0.01, 0.4)}}, "made for other bounds"),
        ({"seed": 2}, "made with seed=1, not 2"),
    ],
)
def test_the_folder_of_another_fit_is_refused_and_left_as_it_is(tmp_path, changes, message):
    settings = {"data": DATA, "vary": VARY, "path": tmp_path, "max_work": 1}
    quiet_fit(**settings)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(ValueError, match=message):
        quiet_fit(**settings | changes)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name, message", [("notes.txt", "other files"), ("fit.json", "damaged")])
def test_another_folder_is_refused(tmp_path, name, message):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(ValueError, match=message):
        quiet_fit(DATA, path=tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        quiet_fit(DATA, path=tmp_path / name)


def test_a_lost_pool_is_reported_with_the_way_on():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(BrokenExecutor, match="again with a new pool and seed=1"):
        quiet_fit(DATA, executor=pool)
