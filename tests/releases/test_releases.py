"""The stored objects and interface of each release. See fixtures/make_release_*.py."""

import importlib
import pickle
from pathlib import Path

import pytest
import tskit
from matplotlib.figure import Figure

import fishermuller as fm
from helpers import pins

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = ["release-0.1", "release-0.2", "release-0.3", "release-0.4"]
LATER = RELEASES[1:]
# The modules that must keep their names
IN_THE_MANUAL = ["plot", "rational", "theory"]
IN_PICKLES = [
    *("model", "model._tables", "model.definition", "model.schedule", "population", "sizes"),
    *("fitting.observations", "fitting.prior", "fitting.result"),
]
INTERFACES = {release: pins.parts(FIXTURES / release / "interface.jsonl") for release in RELEASES}
STORED = {release: pins.parts(FIXTURES / release / "stored.jsonl") for release in LATER}


def each(part):
    return [(release, name) for release in RELEASES for name in INTERFACES[release][part]]


@pytest.mark.parametrize("release", RELEASES)
def test_pickled_models_open_whole(release):
    stored = pickle.loads((FIXTURES / release / "objects.pickle").read_bytes())
    ids = [text for text, _ in stored["expected"]]
    made = [fm.Model.from_id(text) for text in ids]
    assert [m.id for m in made] == ids
    for models in (stored["models"], pickle.loads(stored["fresh models"])):
        assert models == made
        assert [(hash(m), repr(m), m.id) for m in models] == [
            (hash(m), repr(m), m.id) for m in made
        ]
        assert [m.replace(r=0.5) for m in models] == [m.replace(r=0.5) for m in made]
    assert stored["cycle"] == fm.Cycle([1, 1e9, "1e400"])
    assert stored["effects"] == pytest.approx(fm.gamma_effects(mean=2, shape=2, s=1))
    if release not in RELEASES[:2]:
        assert stored["schedule"] == fm.Schedule({0: (0.05, -0.01), 20: (-0.01, 0.05)}, period=40)
    if release in RELEASES[:3]:
        assert stored["effects"].tail == 1e-12
    else:
        assert vars(stored["effects"]) == vars(fm.gamma_effects(mean=2, shape=2, s=1))


@pytest.mark.parametrize("release", LATER)
def test_a_stored_genealogy_is_read(release):
    ts = tskit.load(FIXTURES / release / "genealogy.trees")
    assert fm.mutation_frequencies(ts).to_dict(as_series=False) == STORED[release]["genealogy"]


@pytest.mark.parametrize("release", LATER)
def test_a_pickled_fit_opens_whole(release):
    fit, then = (
        pickle.loads((FIXTURES / release / "fit.pickle").read_bytes()),
        STORED[release]["fit"],
    )
    assert fit.summary.to_dict(as_series=False) == then["summary"]
    assert pins.digest(fit.samples) == then["samples"]
    assert [model.id for model in fit.models(3, then.get("treatment"))] == then["models"]
    assert [fit.p_value, fit.converged, list(fit.warnings), fit.seed] == then["rest"]
    assert "noise" in repr(fit)
    ax = Figure().subplots()
    fm.plot.fit(fit, ax=ax)
    assert ax.collections


@pytest.mark.parametrize("name", IN_THE_MANUAL + IN_PICKLES)
def test_a_public_module_is_where_it_was(name):
    assert importlib.import_module(f"fishermuller.{name}").__doc__


@pytest.mark.parametrize(("release", "name"), each("signatures"))
def test_a_call_means_what_it_meant(release, name):
    then, now = INTERFACES[release]["signatures"][name], pins.signatures()[name]
    if then is None:
        assert now is None
        return
    by_position = [parameter for parameter in then if parameter[1].startswith("POSITIONAL")]
    assert now[: len(by_position)] == by_position
    assert [parameter for parameter in then if parameter not in now] == []
    assert [new for new in now if new not in then and new[2] is None] == []


def test_frames_keep_their_columns(tmp_path):
    now = pins.columns(tmp_path / "sweep")
    for name, then in INTERFACES["release-0.1"]["columns"].items():
        assert now[name][: len(then)] == then, name
    # Stored frames are joined with new ones, which one more column would prevent.
    assert now["simulate"] == now["sweep"] == INTERFACES["release-0.1"]["columns"]["simulate"]
    for release in LATER:
        then = INTERFACES[release]["columns"]
        assert {name: now[name] for name in then} == then


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_commands_keep_their_flags(release, command):
    then, now = INTERFACES[release]["flags"][command], pins.flags()[command]
    assert [flag for flag in then if flag not in now] == []
    optional = {flag: held for flag, held in then.items() if not held[0]}
    assert {flag: now[flag] for flag in optional} == optional
    assert [flag for flag, (required, _) in now.items() if required and flag not in then] == []
