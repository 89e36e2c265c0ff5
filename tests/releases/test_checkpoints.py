"""Each release's checkpoints and pickled populations open in their stored state, and go on."""

import io
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import fishermuller as fm
from fishermuller.model import resolve
from fishermuller.simulation import checkpoint
from helpers.engine import counts_of, pinned_form

FIXTURES = Path(__file__).parents[1] / "fixtures"
CHECKPOINTS = sorted(FIXTURES.rglob("*.checkpoint"))

pytestmark = pytest.mark.filterwarnings("ignore:.*stream version")


class Raw:
    """Takes the place of `Population` in a pickle, and keeps what that was given."""

    def __setstate__(self, saved):
        self.saved = saved


class RawUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return Raw if name == "Population" else super().find_class(module, name)


def opened(saved, **changes):
    one = fm.Population.__new__(fm.Population)
    one.__setstate__(saved | {"state": json.dumps(json.loads(saved["state"]) | changes)})
    return one


def assert_whole_and_goes_on(one, saved):
    then, now = json.loads(saved["state"]), json.loads(one.__getstate__()["state"])
    assert (one.model.id, one.seed, one.replicate, one.generation) == (
        saved["model"],
        saved["seed"],
        saved["replicate"],
        then["generation"],
    )
    if "clones" in now["form"] and "clones" not in then["form"]:
        levels = zip(*[iter(then["classes"]["levels"])] * one.model.loci, strict=True)
        counts = (math.ldexp(*count) for count in then["classes"]["counts"])
        assert counts_of(one) == dict(zip(levels, counts, strict=True))
    else:
        assert now["classes"] == then["classes"]
        # A wait that another stream drew is dropped.
        dropped = "waiting" in then["form"] and now["stream_version"] != then.get("stream_version")
        assert now["form"] == ("loose" if dropped else then["form"])

    # It goes on alike each time that it is opened, and when it is saved again on the way.
    again, alive = opened(saved), one.log_mean_fitness > -math.inf
    one.advance(10)
    again.advance(4)
    again = pickle.loads(pickle.dumps(again))
    again.advance(6)
    assert one.generation == then["generation"] + 10
    assert one.classes().equals(again.classes())
    assert one.classes().is_empty() != alive
    if one.model.N == "inf" and one.generation == 50:  # these ran under one model throughout
        unbroken = fm.Population(one.model)
        unbroken.advance(50)
        assert one.log_mean_fitness == pytest.approx(unbroken.log_mean_fitness, rel=1e-12)


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: str(path.relative_to(FIXTURES)))
def test_a_checkpoint(path):
    assert_whole_and_goes_on(fm.Population.load(path), checkpoint.read(path))


def largest_size(path):
    return resolve(fm.Model.from_id(checkpoint.read(path)["model"])).largest_size or math.inf


@pytest.mark.parametrize(
    "path",
    [path for path in CHECKPOINTS if "0.3" in path.parts[-3] and largest_size(path) <= 1e299],
    ids=lambda path: path.name,
)
def test_classes_become_clones_where_the_model_takes_those(path):
    counted = fm.Population.load(path)
    with pinned_form("clones"):
        one = fm.Population.load(path)
        assert one.generation == counted.generation
        assert_frame_equal(one.classes(), counted.classes(), rel_tol=1e-12)
        assert one.log_mean_fitness == pytest.approx(counted.log_mean_fitness, rel=1e-12)
        if largest_size(path) <= 1e6:
            again = pickle.loads(pickle.dumps(one))
            one.advance(3)
            again.advance(3)
            assert one.classes().equals(again.classes())


@pytest.mark.parametrize("release", ["release-0.1", "release-0.2", "release-0.3", "release-0.4"])
def test_pickled_populations(release):
    content = pickle.loads((FIXTURES / release / "objects.pickle").read_bytes())["populations"]
    stored = RawUnpickler(io.BytesIO(content)).load()
    for one, raw in zip(pickle.loads(content), stored, strict=True):
        assert_whole_and_goes_on(one, raw.saved)


def test_any_generator_of_another_stream_seeds_an_independent_run():
    """One neutral generation from a half and half is binomial."""
    model, runs = fm.Model(N=400, U=0, s=0, loci=1), 400
    saved = fm.Population(model, seed=1, initial={(0,): 200, (1,): 200}).__getstate__()
    scores = []
    for index in range(runs):
        one = opened(saved, stream_version=1, random={"key": [7] * 20, "counter": index})
        one.advance(1)
        scores.append((one.classes()["count"][0] - 200) / 10)
    assert abs(np.mean(scores)) < 4 / math.sqrt(runs)
    assert abs(np.mean(np.square(scores)) - 1) < 4 * math.sqrt(2 / runs)


def test_a_damaged_generator_of_this_stream_is_refused():
    saved = fm.Population(fm.Model(N=10, U=0, s=0), seed=1).__getstate__()
    with pytest.raises(ValueError, match="unreadable"):
        opened(saved, random={"counter": 1})
