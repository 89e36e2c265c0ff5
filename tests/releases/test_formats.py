"""Files of format 1, which every release must open whole. See fixtures/make_format_1.py."""

import hashlib
import json
import zlib
from pathlib import Path

import polars as pl
import pytest

import fishermuller as fm

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
MODELS = [fm.Model.from_id(text) for text in dict.fromkeys(EXPECTED["rows"]["model"])]


def test_the_sweep_opens_whole():
    assert fm.load(FIXTURES / "sweep").collect().to_dict(as_series=False) == EXPECTED["rows"]
    assert [model.id for model in MODELS] == list(dict.fromkeys(EXPECTED["rows"]["model"]))


@pytest.mark.parametrize("name", EXPECTED["checkpoints"])
def test_a_checkpoint_opens_whole_and_continues(name):
    expected = EXPECTED["checkpoints"][name]
    with pytest.warns(UserWarning, match="stream version"):
        one = fm.Population.load(FIXTURES / f"{name}.checkpoint")
    assert [one.model.id, one.seed, one.replicate, one.generation] == expected["identity"]
    classes = one.classes().to_dict(as_series=False)
    assert classes["mutations"] == expected["classes"]["mutations"]
    assert classes["count"] == expected["classes"]["count"]
    # These two are sums, which a later release may take in another order.
    close = {"rel": 1e-12, "abs": 1e-13}
    logs = expected["classes"]["log_frequency"]
    assert classes["log_frequency"] == pytest.approx(logs, **close)
    assert one.log_mean_fitness == pytest.approx(expected["log_mean_fitness"], **close)

    generations = expected["continued"][0]
    one.advance(generations)
    assert one.generation == expected["identity"][-1] + generations


def test_a_newer_sweep_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format": 4}')
    with pytest.raises(ValueError, match="needs a newer fishermuller"):
        fm.load(tmp_path)


def test_a_new_sweep_reads_as_documented(tmp_path):
    runs = fm.sweep(MODELS[0], tmp_path, generations=25, replicates=3, record_every=10).collect()
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    (entry,) = manifest["models"]
    assert (manifest["format"], manifest["version"]) == (1, fm.__version__)
    assert (entry["model"], entry["replicates"]) == (MODELS[0].id, [[0, 3]])
    settings = [
        manifest[name] for name in ("stream_version", "seed", "generations", "record_every")
    ]
    key = hashlib.sha256(":".join(map(str, [*settings, entry["model"]])).encode()).hexdigest()[:16]
    assert entry["key"] == key
    parts = sorted((tmp_path / "parts" / key).iterdir())
    assert pl.read_parquet(parts).equals(runs)
    for part in parts:
        first, stop, checksum = part.stem.split("-")
        content = f"{key}:{int(first)}:{int(stop)}:".encode() + part.read_bytes()
        assert hashlib.sha256(content).hexdigest()[:16] == checksum
        assert pl.read_parquet(part).equals(runs[int(first) : int(stop)])


def test_a_new_checkpoint_reads_as_documented(tmp_path):
    one = fm.Population(MODELS[0], seed=1)
    one.advance(30)
    one.save(tmp_path / "saved")
    title, digest, body = (tmp_path / "saved").read_bytes().split(b"\n", 2)
    assert title == b"fishermuller checkpoint 3"
    assert digest.decode() == hashlib.sha256(body).hexdigest()
    state = json.loads(json.loads(zlib.decompress(body))["state"])
    levels, counts = state["classes"]["levels"], state["classes"]["counts"]
    found = [(levels[2 * i : 2 * i + 2], m * 2.0**e) for i, (m, e) in enumerate(counts)]
    assert (state["generation"], sorted(found)) == (30, one.classes()["mutations", "count"].rows())
