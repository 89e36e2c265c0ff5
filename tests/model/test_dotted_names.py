"""One value inside a strain or a deme: changing it, and reading it back as a column."""

import polars as pl
import pytest

import fishermuller as fm
from fishermuller.cli.options import models_of
from fishermuller.io import sweep_file

STRAINS = {"wild": {}, "v1.2": {"U": 0.1, "share": 0.1}}
DEMES = {"refuge": {"N": 50}, "drug": {"r": 0.5}}
BASE = fm.Model(N=100, U=0.01, s=0.1, strains=STRAINS, demes=DEMES, migration=0.1)
FILE = """
[run]
generations = 1
replicates = 1
[model]
N = 100
U = 0.01
s = 0.1
migration = 0.1
strains = {wild = {}, "v1.2" = {U = 0.1, share = 0.1}}
demes = {refuge = {N = 50}, drug = {r = 0.5}}
[sweep]
"""


def swept(tmp_path, lines, text=FILE):
    (tmp_path / "study.toml").write_text(text + lines)
    return sweep_file.read(tmp_path / "study.toml")[0]


def test_one_value_changes_and_the_rest_stays():
    changed = BASE.replace(**{"strains.v1.2.cost": 0.2, "demes.refuge.N": None, "r": 1})
    strains = {"wild": {}, "v1.2": {"U": 0.1, "share": 0.1, "cost": 0.2}}
    assert changed == BASE.replace(r=1, strains=strains, demes=DEMES | {"refuge": {}})
    counted = BASE.replace(**{"demes.1.s": 0.3, "demes": 2})
    assert counted.demes == {"0": {}, "1": {"s": 0.3}}


def test_the_first_strain_has_what_a_changed_share_leaves():
    model = BASE.replace(strains={"a": {"share": 0.9}, "b": {"share": 0.1}})
    assert model.replace(**{"strains.b.share": 0.3}).strains == {"a": {}, "b": {"share": 0.3}}


@pytest.mark.parametrize("name", ["demes.drug.s", '"demes.drug.s"'])
def test_a_list_under_sweep_is_an_axis_and_not_an_s_for_each_locus(name, tmp_path):
    expected = [BASE.replace(demes=DEMES | {"drug": {"r": 0.5, "s": s}}) for s in (0.01, 0.05)]
    assert swept(tmp_path, f"{name} = [0.01, 0.05]") == expected
    assert fm.grid(BASE, **{"demes.drug.s": [0.01, 0.05]}) == expected


def test_any_value_of_a_group_can_be_swept(tmp_path):
    lines = """
    strains."v1.2".cost = [0, {schedule = {0 = 0, 5 = 1}}]
    "demes.drug.s" = [[0.1, 0.2]]
    demes.refuge.N = {cycle = [10, 1e3]}
    r = [0, 1]
    """
    axes = {
        "strains.v1.2.cost": [0, fm.Schedule({0: 0, 5: 1})],
        "demes.drug.s": [(0.1, 0.2)],
        "demes.refuge.N": fm.Cycle([10, 1000]),
        "r": [0, 1],
    }
    assert swept(tmp_path, lines) == fm.grid(BASE, **axes)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("demes.drugs.s", "no deme 'drugs': its demes are"),
        ("demes.drug.cost", "unknown key 'cost'"),
        ("deme.drug.s", "no argument 'deme.drug.s'"),
        ("strains.wild", "no argument"),
    ],
)
def test_a_wrong_name_is_refused(name, words, tmp_path):
    with pytest.raises((ValueError, TypeError), match=words):
        fm.grid(BASE, **{name: [0, 1]})
    with pytest.raises(ValueError, match=words):
        swept(tmp_path, f'"{name}" = [0, 1]')


@pytest.mark.parametrize(
    ("lines", "words"),
    [("demes.new = {}", "must name a value"), ('demes.drug.s = 1\n"demes.drug.s" = 2', "twice")],
)
def test_an_unclear_sweep_is_refused(lines, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        swept(tmp_path, lines)


@pytest.mark.parametrize(
    ("name", "groups"),
    [
        ("N", {"demes": {"a": {"N": 10}, "b": {"N": 20}}}),
        ("growth", {"demes": {"a": {"growth": 2}}}),
        ("epistasis", {"demes": {"a": {"epistasis": None}}}),
        ("s", {"demes": {"a": {"s": 0}, "b": {"landscape": [0, 1]}}, "sites": 1}),
        ("r", {"strains": {"a": {"r": 0}, "b": {"r": 1}}}),
        ("demes.a.U", {"strains": {"a": {"U": 0}}, "demes": ["a"]}),
    ],
)
def test_a_change_that_holds_for_nobody_is_refused(name, groups):
    plain = fm.Model(N=100, U=0.01, s=0.1)
    model = plain.replace(**groups)
    values = [1e3, 1e9] if name == "N" else [0.5, 1]
    as_axes = {key: [value] for key, value in groups.items()}
    for change in (
        lambda: fm.grid(model, **{name: values}),
        lambda: fm.grid(plain, **{name: values}, **as_axes),
        lambda: model.replace(**{name: values[0]}),
    ):
        with pytest.raises(ValueError, match=f"{name} would change nothing, since every"):
            change()


def test_files_and_options_refuse_such_a_change_too(tmp_path):
    text = FILE.replace("r = 0.5", "N = 70")
    with pytest.raises(ValueError, match="N would change nothing"):
        swept(tmp_path, "N = [1e3, 1e9]", text)
    assert len(swept(tmp_path, "", text)) == 1
    with pytest.raises(ValueError, match="N would change nothing"):
        models_of({"model": str(tmp_path / "study.toml"), "N": "1e9"})


def runs(models):
    return fm.simulate(models, generations=1, seed=1)


def added(models):
    frame = runs(models)
    wider = fm.with_parameters(frame).filter(generation=1)
    return wider.drop(frame.columns).to_dict(as_series=False)


def test_a_column_is_added_for_what_differs_and_for_nothing_else():
    axes = {"strains.v1.2.cost": [None, 0.1], "mutation": ["single", "poisson"]}
    assert added(fm.grid(BASE, **axes)) == {
        "mutation": ["single", "poisson"] * 2,
        "strains.v1.2.cost": [0, 0, 0.1, 0.1],
    }
    assert added(fm.grid(BASE, epistasis=[0, 2], sites=[None])) == {"epistasis": [0, 2]}
    assert added(fm.grid(BASE, sites=[None, 3])) == {"sites": [None, 3]}
    assert added(fm.grid(BASE, demes=[2, 3])) == {"demes": [2, 3]}
    assert added(fm.grid(BASE, **{"demes.drug.s": [0.2, (0, 1)]})) == {
        "demes.drug.s": ["0.2", "(0.0, 1.0)"]
    }
    assert fm.with_parameters(runs(BASE)).equals(runs(BASE))
    assert fm.with_parameters(runs(BASE).clear()).equals(runs(BASE).clear())


def test_the_usual_columns_keep_their_type_and_tell_the_models_apart():
    frame = runs(fm.grid(BASE, U=[0, 0.5]))
    assert frame["U"].null_count() == len(frame)  # a strain overrides it
    assert fm.with_parameters(frame).equals(frame.with_columns(U=pl.Series([0.0, 0, 0.5, 0.5])))
    models = fm.grid(fm.Model(N=1, U=0, s=0), N=[10, "inf", "1e400", fm.Cycle([1, 2])])
    assert added(models) == {"N_text": ["10", "inf", "'1e400'", "Cycle([1, 2])"]}
    assert fm.with_parameters(runs(models))["N"].equals(runs(models)["N"])


def test_the_result_is_a_frame_of_the_same_kind():
    frame = runs(fm.grid(BASE, **{"demes.drug.s": [0.2, 0.3]})).reverse()
    expected = [0.3, 0.3, 0.2, 0.2]
    assert fm.with_parameters(frame.lazy()).collect()["demes.drug.s"].to_list() == expected
    once = fm.with_parameters(frame)
    assert fm.with_parameters(once).equals(once)
    with pytest.raises(ValueError, match="no column 'model'"):
        fm.with_parameters(frame.drop("model"))
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"model": frame["model"].to_list()}, index=[7, 5, 3, 1])
    assert fm.with_parameters(table)["demes.drug.s"].tolist() == expected
