"""The formats that 0.4 added, and its seeded values. See fixtures/make_release_0_4.py."""

import json
import pickle
import shutil
import warnings
from pathlib import Path

import polars as pl
import pytest

import fishermuller as fm
from fishermuller.simulation import checkpoint
from helpers import pins

FOLDER = Path(__file__).parents[1] / "fixtures" / "release-0.4"
STORED = pins.parts(FOLDER / "stored.jsonl")
CHECKPOINTS = sorted((FOLDER / "checkpoints").iterdir())

pytestmark = pytest.mark.filterwarnings("ignore:.*stream version")


def copy_of(name, tmp_path):
    return shutil.copytree(FOLDER / name, tmp_path / name)


def test_every_form_is_among_the_checkpoints():
    forms = [json.loads(checkpoint.read(path)["state"])["form"] for path in CHECKPOINTS]
    names = {form if isinstance(form, str) else next(iter(form)) for form in forms}
    assert names >= {"table", "strains", "clones", "groups", "window", "list", "waiting", "extinct"}
    assert any(form["groups"]["plate"] for form in forms if "groups" in form)


def test_checkpoints_and_pickles_hold_the_individuals_that_were_saved():
    pickled = pickle.loads(pickle.loads((FOLDER / "objects.pickle").read_bytes())["populations"])
    for populations in pickled, map(fm.Population.load, CHECKPOINTS):
        assert [pins.individuals(one) for one in populations] == STORED["individuals"]


def test_seeded_values_change_only_with_the_stream_version():
    expected = pickle.loads((FOLDER / "objects.pickle").read_bytes())["expected"]
    found = []
    for text, _ in expected:
        one = fm.Population(fm.Model.from_id(text), seed=5, replicate=1)
        one.advance(70)
        found.append([text, pins.digest(one.classes())])
    assert found == expected or fm.build_info()["stream_version"] > STORED["stream_version"]


@pytest.mark.parametrize("name", ["sweep", "groups", "crossed"])
def test_a_sweep_loads_whole_and_is_extended(name, tmp_path):
    folder, then = copy_of(name, tmp_path), STORED[name]
    assert fm.load(folder).collect().to_dict(as_series=False) == then["rows"]

    models = [fm.Model.from_id(text) for text in dict.fromkeys(then["rows"]["model"])]
    run, is_old = then["run"] | {"replicates": 4}, pl.col("replicate") < then["run"]["replicates"]
    rows = fm.sweep(models, folder, **run).collect()
    assert rows.filter(is_old).to_dict(as_series=False) == then["rows"]
    simulate = fm.simulate_groups if run.pop("rows", None) else fm.simulate
    assert rows.filter(~is_old).equals(simulate(models, **run).filter(~is_old))


def test_the_crossed_sweep_has_the_new_format_and_the_rows_of_0_3():
    assert json.loads((FOLDER / "crossed" / "manifest.json").read_text())["format"] == 3
    old = fm.load(FOLDER.with_name("release-0.3") / "sweep").collect()
    assert fm.load(FOLDER / "crossed").filter(pl.col("replicate") < 2).collect().equals(old)


@pytest.mark.parametrize("name", STORED["estimates"])
def test_an_estimators_folder_gives_its_rows_and_warnings_without_a_run(name, tmp_path):
    folder, then = copy_of(f"estimates/{name}", tmp_path), STORED["estimates"][name]
    written = {file: file.stat().st_mtime_ns for file in folder.rglob("*.json")}
    with warnings.catch_warnings(record=True, action="always") as warned:
        rows = getattr(fm, name)(fm.Model.from_id(then["model"]), path=folder, **then["arguments"])
    assert rows.write_json() == then["rows"]
    assert [one.category.__name__ for one in warned] == then["warnings"]
    assert {file: file.stat().st_mtime_ns for file in folder.rglob("*.json")} == written
