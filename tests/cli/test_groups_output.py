"""What the commands print and write for models with demes and strains."""

import io

import polars as pl
import pytest
from matplotlib.figure import Figure

import fishermuller as fm
from fishermuller.io.model_column import without_tags

CHAIN = """
[model]
N = 100
U = 1e-3
s = 0.05
demes = 500
migration = {stepping_stone = 500, rate = 0.01}
"""


def test_a_long_id_is_written_once(cli, tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    line = "simulate --model chain.toml --r 0,1 --generations 2 --groups --seed 1"
    code, out, _ = cli(line)
    assert code == 0 and len(out) < 200 * 3000
    for ending in ("csv", "json", "parquet"):
        assert cli(f"{line} --out rows.{ending}")[0] == 0
    assert (tmp_path / "rows.csv").read_text() == out
    assert (tmp_path / "rows.json").stat().st_size < 400 * 3000
    ids = pl.read_parquet("rows.parquet")["model"]
    tagged = pl.read_csv(io.StringIO(out))
    assert tagged["model"].n_unique() == tagged["model_id"].count() == 2
    assert without_tags(tagged.lazy()).collect()["model"].equals(ids)
    filled = tagged.select(model=pl.coalesce(pl.first("model_id").over("model"), "model"))
    assert filled["model"].equals(ids)
    assert fm.plot.groups(tagged.filter(r=1), ax=Figure().subplots()).get_ylabel() == "deme"
    with pytest.raises(ValueError, match="Fill in the ids before you filter"):
        fm.plot.groups(tagged.filter(deme=7), ax=Figure().subplots())


def test_a_short_id_stays_in_every_row(cli):
    _, out, _ = cli("simulate --N 100 --U 0 --s 0 --demes 2 --generations 1 --groups --seed 1")
    rows = pl.read_csv(io.StringIO(out))
    assert set(rows["model"]) == {fm.Model(N=100, U=0, s=0, demes=2).id}
    assert rows.columns[-1] == "mean_mutations"


def test_a_sweep_of_groups_has_a_summary(cli, tmp_path):
    model = fm.Model(N=20, U=0.01, s=0.01, growth=1.1, strains={"a": {}, "b": {"share": 0.3}})
    models = fm.grid(model, **{"strains.b.cost": [0, 0.01]})
    run = {"generations": 40, "seed": 1, "rows": "groups", "threads": 1}
    fm.sweep(models, "study", replicates=30, **run)
    fm.sweep(models[0], "study", replicates=40, **run)
    code, out, _ = cli("summary study --out state.csv --plot state.png")
    assert code == 0 and "strains.b.cost" in out and (tmp_path / "state.png").exists()
    state = pl.read_csv("state.csv")
    assert state["replicates"].to_list() == [40, 40, 30, 30]
    last = fm.load("study").filter(model=models[0].id, generation=40).collect()
    living = last.filter(pl.sum("count").over("replicate") > 0, strain="b")
    b = state.row(1, named=True)
    assert b["extinct"] == 40 - len(living) > 0
    assert b["count"] == pytest.approx(last.filter(strain="b")["count"].mean())
    assert b["frequency"] == pytest.approx(living["frequency"].mean())
    assert b["frequency_se"] == pytest.approx(living["frequency"].std() / len(living) ** 0.5)
    assert "--burn-in is for speeds" in cli("summary study --burn-in 5")[2]
