"""`fm.write`."""

import csv
import json
import shutil
import warnings
from types import SimpleNamespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fishermuller as fm
from fishermuller.io import writing

MODELS = fm.grid(fm.Model(N=1e4, U=1e-2, s=0.1), N=[1e4, "1e400"], loci=[1, 2])
RUN = {"generations": 20, "replicates": 2, "seed": 2**64 - 1}


def cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("lazy", [False, True])
def test_runs_come_back_with_every_bit(tmp_path, lazy):
    runs = fm.simulate(MODELS, **RUN)
    for name in ("a.parquet", "a.CSV", "a.json"):
        fm.write(fm.sweep(MODELS, tmp_path / "sweep", **RUN) if lazy else runs, tmp_path / name)
    text = pl.read_csv(tmp_path / "a.CSV", schema={**runs.schema, "lead": pl.String})
    for found in (
        pl.read_parquet(tmp_path / "a.parquet"),
        text.with_columns(pl.col("lead").str.json_decode(pl.List(pl.Int64))),
        pl.DataFrame(json.loads((tmp_path / "a.json").read_text()), schema=runs.schema),
    ):
        assert_frame_equal(found, runs, check_exact=True)


def test_nested_values_are_json_in_csv(tmp_path):
    rows = [[[1, None], ['a,"b"'], {"x": [0.5]}, [3, 4]], [[], [], {"x": []}, [5, 6]]]
    frame = pl.DataFrame([*rows, [None] * 4], schema=["a", "^b$", "*", "d"], orient="row")
    array = pl.col("d").cast(pl.Array(pl.Int64, 2))
    fm.write(frame.with_columns(array), tmp_path / "a.csv")
    head, *found, nulls = cells(tmp_path / "a.csv")
    assert (head, nulls) == (frame.columns, [""] * 4)
    assert [list(map(json.loads, row)) for row in found] == rows


def test_text_is_no_formula_in_csv(tmp_path):
    names = ["=1+1", "@a", "+ara", "Ara-1", "-1", "+2"]
    fm.write(pl.DataFrame({"=name": names, "x": -1.5}), tmp_path / "a.csv")
    expected = ["'=1+1", "'@a", "'+ara", "Ara-1", "-1", "+2"]
    assert cells(tmp_path / "a.csv") == [["'=name", "x"], *([name, "-1.5"] for name in expected)]


@pytest.mark.parametrize("ending", ["csv", "parquet", "json"])
def test_a_failed_write_leaves_the_old_file(tmp_path, ending):
    (path := tmp_path / f"a.{ending}").write_text("old")
    with pytest.raises(pl.exceptions.InvalidOperationError):
        fm.write(pl.LazyFrame({"a": ["x"]}).cast(pl.Int64), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_mistakes(tmp_path):
    frame = pl.DataFrame({"a": [1]})
    with pytest.raises(ValueError, match=r"must end in one of \.csv"):
        fm.write(frame, tmp_path / "a.xlsx")
    with pytest.raises(TypeError, match="frame must be a Polars"):
        fm.write(tmp_path / "a.csv", frame)
    with pytest.raises(FileNotFoundError, match=r"none/a\.csv"):
        fm.write(frame, tmp_path / "none" / "a.csv")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("rows", [0, 1, 50])
def test_batches_join_up(tmp_path, monkeypatch, lazy, rows):
    monkeypatch.setattr(writing, "_BATCH_BYTES", 500)
    frame = pl.DataFrame({"a": range(50), "b": ["x,]", None] * 25}).head(rows)
    for name, whole in (("a.csv", frame.write_csv()), ("a.json", frame.write_json())):
        fm.write(frame.lazy() if lazy else frame, tmp_path / name)
        assert (tmp_path / name).read_text() == whole


def test_gigabytes_of_one_id_are_announced_or_refused_before_they_are_written(
    tmp_path, monkeypatch
):
    frame = pl.DataFrame({"model": ["x" * 2_000_000]})[[0] * 1000]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3e9))
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="over 2 GB"):
        fm.write(frame.lazy(), tmp_path / "a.csv")
    with pytest.raises(fm.SizeLimitError, match=r"4 GB, and 3 GB are free.*\.parquet"):
        fm.write(pl.concat([frame, frame]).lazy(), tmp_path / "a.json")
    assert list(tmp_path.iterdir()) == []
    fm.write(frame, tmp_path / "a.parquet")
    assert (tmp_path / "a.parquet").stat().st_size < 1e7


@pytest.mark.parametrize("order", [[0, 0, 0], [0, 0, 1, 1, 0, 2, 3], [2, 2, 1]])
def test_long_texts_come_back_from_parquet_as_they_were(order, tmp_path):
    texts = pl.Series(["a" * 20_000, "a" * 20_000 + "b", None, "short"]).gather(order)
    frame = pl.DataFrame({"model": texts, "^.*$": texts.reverse(), "row": range(len(order))})
    fm.write(frame, tmp_path / "long.parquet")
    back = pl.read_parquet(tmp_path / "long.parquet")
    assert back.schema == frame.schema and back.rows() == frame.rows()


def test_a_long_id_is_written_once_and_analysed_as_before(tmp_path):
    model = fm.Model(N=fm.Cycle(range(1000, 1200)), U=1e-3, s=0.1)
    runs = fm.simulate(fm.grid(model, r=[0, 1]), generations=6000, replicates=12, seed=1)
    fm.write(runs, tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").stat().st_size < len(runs) * len(model.id) / 5
    back = pl.read_csv(tmp_path / "runs.csv")
    assert fm.speed(back).equals(fm.speed(runs))
    assert fm.with_parameters(back)["model"].equals(runs["model"])
