"""The arguments `strain_locus` and `payoffs`, and what is read from them."""

import math
import pickle

import pytest

import fishermuller as fm
from fishermuller.model import resolve
from fishermuller.model.controls import cheapest_equivalent
from fishermuller.model.long_run import has_periodic_fitness
from fishermuller.simulation.form import uses_clones

BASE = fm.Model(N=1000, U=0.01, s=0.1, strains={"a": {}, "b": {"r": 0.5, "share": 0.2}})
GAME = {("b", "b"): -0.2, ("a", "b"): 0.1}
SEASONS = fm.Schedule({0: GAME, 3: {}}, period=7)


@pytest.mark.parametrize("given", [{"strain_locus": 0}, {"payoffs": GAME}, {"payoffs": SEASONS}])
def test_ids_pickles_and_source_give_the_model_back(given):
    model = BASE.replace(**given)
    assert model != BASE
    assert fm.Model.from_id(model.id) == pickle.loads(pickle.dumps(model)) == model
    assert eval(repr(model), vars(fm) | {"Model": fm.Model, "Schedule": fm.Schedule}) == model
    assert model.replace(**dict.fromkeys(given)).id == BASE.id


def test_payoffs_of_nothing_are_none():
    for payoffs in ({}, {("a", "b"): 0}, fm.Schedule({0: {}, 5: {("a", "a"): 0}})):
        assert BASE.replace(payoffs=payoffs).id == BASE.id


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strain_locus": 2}, "strain_locus, which counts the loci=2 from 0"),
        ({"strain_locus": -1}, "strain_locus"),
        ({"strain_locus": 0.5}, "strain_locus"),
        ({"strain_locus": True}, "strain_locus"),
        ({"strain_locus": 0, "strains": None}, "strain_locus needs strains"),
        ({"strain_locus": 0, "loci": 3}, "cannot differ in r"),
        ({"payoffs": GAME, "strains": None}, "payoffs needs strains"),
        ({"payoffs": {("a", "c"): 1}}, "payoffs names the unknown strain 'c'"),
        ({"payoffs": fm.Schedule({0: {}, 4: {("c", "a"): 1}})}, "generation 4.*unknown strain 'c'"),
        ({"payoffs": {"a": 1}}, "pair of strains"),
        ({"payoffs": {("a", "b"): math.nan}}, r"payoffs\[\('a', 'b'\)\]"),
        ({"payoffs": {("a", "b"): math.inf}}, "payoffs"),
        ({"payoffs": 0.1}, "payoffs must be a mapping"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BASE.replace(**changes)


def test_communal_sex_needs_one_r_in_each_deme():
    model = BASE.replace(loci=3, r=0.5, strain_locus=1)
    with pytest.raises(ValueError, match="cannot differ in r"):
        model.replace(demes={"x": {}, "y": {"r": 0.1}})
    assert model.replace(demes={"x": {}, "y": {"r": 0.1}}, strains=["a", "b"]).strain_locus == 1


def test_a_strain_without_mutation_can_get_the_mutations_of_its_mates():
    strains = {"still": {"U": 0, "s": 0.1}, "mutator": {"U": 0.1, "s": -0.1, "share": 0.5}}
    model = fm.Model(N=100, r=1, epistasis=-1, strains=strains)
    with pytest.raises(ValueError, match=r"strain 'still'.*infinite fitness"):
        model.replace(strain_locus=0)


def test_without_sex_a_modifier_is_a_strain():
    model = BASE.replace(strains={"a": {}, "b": {"U": 0.1}}, payoffs=GAME)
    assert cheapest_equivalent(model.replace(strain_locus=1)) == model.replace(loci=1)


def test_scheduled_payoffs_have_their_period():
    model = BASE.replace(payoffs=SEASONS)
    assert resolve(model).period == 7
    assert has_periodic_fitness(model)


def test_a_branch_goes_on_in_the_schedule_of_payoffs():
    model = BASE.replace(N="inf", payoffs=SEASONS)
    source = fm.Population(model)
    source.advance(2)
    branch = fm.simulate(model, generations=3, initial=source)["log_mean_fitness"][-1]
    assert branch == pytest.approx(fm.simulate(model, generations=5)["log_mean_fitness"][-1])


def test_many_loci_are_clones_and_have_their_limit():
    model = BASE.replace(N=1e9, recombination=0.1, strain_locus=0)
    assert [uses_clones(model.replace(loci=loci)) for loci in (4, 8, 9)] == [False, False, True]
    with pytest.raises(fm.SizeLimitError, match="8 with a strain_locus"):
        fm.simulate(model.replace(N="inf", loci=9), generations=1)


def test_functions_that_cannot_serve_them_say_so():
    model = BASE.replace(strain_locus=0, payoffs=GAME)
    for call in (fm.fixation, fm.theory.sexual_speed, lambda m: fm.invasion(m, {}, frequency=0.1)):
        with pytest.raises(ValueError, match="strains and strain_locus and payoffs"):
            call(model)


def test_a_sweep_file_varies_them(tmp_path, cli):
    (tmp_path / "m.toml").write_text("""
[model]
N = 1000
U = 0.01
s = 0.1
strains = {a = {}, b = {r = 0.5, share = 0.2}}
[sweep]
strain_locus = [0, 1]
payoffs = [
    [["b", "b", -0.2], ["a", "b", 0.1]],
    {schedule = {0 = {b = {b = -0.2}, a = {b = 0.1}}, 3 = []}, period = 7},
]
[run]
generations = 20
replicates = 1
seed = 1
""")
    assert cli(f"sweep {tmp_path / 'm.toml'} --out {tmp_path / 'out'}")[0] == 0
    models = fm.grid(BASE, strain_locus=[0, 1], payoffs=[GAME, SEASONS])
    rows = fm.with_parameters(fm.load(tmp_path / "out").collect())
    assert set(rows["model"]) == {model.id for model in models}
    assert sorted(set(rows["strain_locus"])) == [0, 1]
    assert rows["payoffs"].n_unique() == 2
