"""Release 0.1's numbers, pickles and interface. See fixtures/make_release_0_1.py."""

import importlib
import json
import pickle
from pathlib import Path

import pytest

import fishermuller as fm
import pins

FOLDER = Path(__file__).parent / "fixtures" / "release-0.1"


def lines(name):
    return [json.loads(line) for line in (FOLDER / name).read_text().splitlines()]


INTERFACE = {part: held for line in lines("interface.jsonl") for part, held in line.items()}


@pytest.mark.parametrize("case", lines("runs.jsonl"), ids=lambda case: str(case["seed"]))
def test_a_seed_gives_the_same_numbers(case):
    assert pins.fingerprint(case) == case["expected"], case["model"]


@pytest.mark.parametrize("case", lines("analyses.jsonl"), ids=lambda case: case["call"])
def test_a_seed_gives_the_same_estimates(case):
    found = pins.estimate(case)
    for name, values in case["expected"].items():
        # NumPy and Polars may sum in another order on another machine.
        assert found[name].to_list() == pytest.approx(values, rel=1e-9, nan_ok=True), name


def test_pickles_open_whole_and_continue():
    stored = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    ids, digests = zip(*stored["expected"], strict=True)
    made = [fm.Model.from_id(text) for text in ids]
    for models in (stored["models"], pickle.loads(stored["fresh models"])):
        assert models == made
        assert [(hash(m), repr(m), m.id) for m in models] == [
            (hash(m), repr(m), m.id) for m in made
        ]
        assert [m.replace(r=0.5) for m in models] == [m.replace(r=0.5) for m in made]
    assert stored["cycle"] == fm.Cycle([1, 1e9, "1e400"])
    assert stored["effects"] == pytest.approx(fm.gamma_effects(mean=2, shape=2, s=1))
    assert stored["effects"].tail == 1e-12
    populations = pickle.loads(stored["populations"])
    for one, model, digest in zip(populations, made, digests, strict=True):
        assert (one.model, one.seed, one.replicate, one.generation) == (model, 5, 1, 40)
        one.advance(30)
        assert pins.digest(one.classes()) == digest


@pytest.mark.parametrize("name", INTERFACE["modules"])
def test_a_public_module_is_where_it_was(name):
    assert importlib.import_module(f"fishermuller.{name}").__doc__


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_a_call_means_what_it_meant(name):
    then, now = INTERFACE["signatures"][name], pins.signatures()[name]
    if then is None:
        assert now is None
        return
    by_position = [parameter for parameter in then if parameter[1].startswith("POSITIONAL")]
    assert now[: len(by_position)] == by_position
    assert [parameter for parameter in then if parameter not in now] == []
    assert [new for new in now if new not in then and new[2] is None] == []


def test_frames_keep_their_columns(tmp_path):
    now = pins.columns(tmp_path / "sweep")
    for name, then in INTERFACE["columns"].items():
        assert now[name][: len(then)] == then, name
    # Stored runs are joined with new ones, which one more column would prevent.
    assert now["simulate"] == now["sweep"] == INTERFACE["columns"]["simulate"]


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_commands_keep_their_flags(command):
    then, now = INTERFACE["flags"][command], pins.flags()[command]
    assert {flag: now[flag] for flag in then} == then
    assert [flag for flag, (required, _) in now.items() if required and flag not in then] == []
