"""The folder that keeps an estimator's rows."""

import functools

import pytest

import fishermuller as fm
from fishermuller.estimators import folder, jobs

MODELS = fm.grid(fm.Model(N=100, U=0.01, s=0.1, r=0.5), N=[20, 40, 60])
CALLS = {
    "estimate_speed": fm.estimate_speed,
    "advantage": fm.advantage,
    "fixation": fm.fixation,
    "survival": functools.partial(fm.survival, generations=10),
    "invasion": functools.partial(fm.invasion, invader=[{"cost": -0.1}, {}], frequency=0.5),
}
speed = functools.partial(fm.estimate_speed, rel_error=0.2)


@pytest.fixture
def estimated(monkeypatch):
    """How many estimations each call begins."""
    counts = []
    run = jobs.run_estimations
    monkeypatch.setattr(
        jobs, "run_estimations", lambda some, *rest: (counts.append(len(some)), run(some, *rest))
    )
    return counts


@pytest.mark.parametrize("name", CALLS)
def test_a_stopped_call_goes_on_to_the_same_frame(name, tmp_path, monkeypatch, estimated):
    call = functools.partial(CALLS[name], MODELS, rel_error=0.3, threads=1)
    write = folder.Folder.write

    def write_and_stop(*arguments):
        write(*arguments)
        if len(list(tmp_path.glob("rows/*"))) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(folder.Folder, "write", write_and_stop)
        with pytest.raises(KeyboardInterrupt):
            call(path=tmp_path)
    found = call(path=tmp_path)
    assert found.equals(call(path=tmp_path))
    assert estimated[0] > estimated[1] > estimated[2] == 0
    assert found.equals(call(seed=found["seed"][0]))


def test_more_models_extend_it(tmp_path, estimated):
    speed(MODELS[1], seed=1, path=tmp_path)
    assert speed(MODELS, path=tmp_path).equals(speed(MODELS, seed=1))
    assert estimated == [1, 2, 3]


def test_a_stored_row_warns_again(tmp_path):
    for _ in range(2):
        with pytest.warns(fm.PrecisionWarning, match="max_work ended"):
            speed(MODELS[0], max_work=1, path=tmp_path)


def test_another_start_is_another_row(tmp_path):
    lone = fm.Model(N=1000, U=0, s=0, loci=1, growth=2)
    call = functools.partial(fm.survival, lone, generations=30, seed=1)
    for founders in 1, 2:
        start = {0: founders}
        assert call(initial=start, path=tmp_path).equals(call(initial=start))


@pytest.mark.parametrize("damage", [lambda text: text[:20], lambda text: text.replace("0.", "1.")])
def test_a_damaged_row_is_made_again(tmp_path, damage):
    found = speed(MODELS[0], path=tmp_path)
    (file,) = tmp_path.glob("rows/*")
    file.write_text(damage(file.read_text()))
    assert speed(MODELS[0], path=tmp_path).equals(found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (functools.partial(speed, seed=2), "made with seed=1, not 2"),
        (fm.estimate_speed, "made with rel_error=0.2, not 0.01"),
        (fm.advantage, "made with function=estimate_speed"),
    ],
)
def test_another_call_is_refused(tmp_path, call, message):
    speed(MODELS[0], seed=1, path=tmp_path)
    with pytest.raises(ValueError, match=message):
        call(MODELS[0], path=tmp_path)


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="holds other files"):
        speed(MODELS[0], path=tmp_path)
