"""The arguments for loci that differ and for whole genomes."""

import math
import pickle
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.io.model_files import models_over, read_axes
from fishermuller.model import brief, resolve
from fishermuller.model.controls import cheapest_equivalent
from fishermuller.model.fitness_trend import keeps_falling, keeps_rising
from fishermuller.model.labels import labels
from fishermuller.simulation.form import uses_clones

BASE = fm.Model(N=1000, U=0.1, s=0.02, r=0.3, loci=3)
FLU = BASE.replace(lengths=[2341, 1778, 890], effects=[{-1: 1}, {-1: 0.99, 5: 0.01}, {-1: 1}])
YEAST = BASE.replace(loci=1600, recombination=fm.genetic_map(np.linspace(1, 5, 16), loci=1600))
MODELS = {
    "flu": FLU,
    "yeast": YEAST,
    "one fraction": BASE.replace(loci=100_000, recombination=1e-4),
    "fractions": BASE.replace(recombination=[0.5, 0]),
    "tract": BASE.replace(loci=1000, recombination="tract(5)"),
    "sites": BASE.replace(sites=[2, 9, 5]),
    "sites of equal lengths": BASE.replace(sites=[2, 9, 5], lengths=[7, 7, 7]),
    "landscapes": BASE.replace(s=None, sites=[1, 2, 1], landscape=[[0, 1], [0, -1, 2], [0, 3]]),
    "two halves": BASE.replace(
        loci=10_000,
        s=fm.Schedule({0: [0.01] * 5000 + [-0.01] * 5000, 50: 0.01}),
        lengths=[1] * 9999 + [0],
        effects=["exponential(2)"] * 5000 + [None] * 5000,
        strains={"a": {}, "b": {"s": [0.0] * 100 + [0.1] * 9900}},
    ),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_model_comes_back_from_its_id_repr_and_pickle(model):
    assert fm.Model.from_id(model.id) == model
    assert eval(repr(model), vars(fm)) == model
    assert pickle.loads(pickle.dumps(model)).id == model.replace().id == model.id
    assert len(brief(model)) < 700


def test_a_long_map_is_short_as_text():
    assert len(YEAST.id) < 700 and len(repr(YEAST)) < 900
    assert len(MODELS["two halves"].id) < 2500
    other = YEAST.replace(recombination=fm.genetic_map([3] * 16, loci=1600))
    assert all(len(text) < 120 for text in labels([YEAST, other]).values())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"lengths": [4, 4, 4]}, {}),
        ({"lengths": [4, 18, 10], "sites": [2, 9, 5]}, {"sites": (2, 9, 5)}),
        ({"lengths": [3, 3, 3], "sites": [2, 9, 5]}, {"lengths": [1] * 3, "sites": [2, 9, 5]}),
        ({"sites": [5, 5, 5.0]}, {"sites": 5}),
        ({"effects": [{1: 1}, None, {"1": 1.0}]}, {}),
        ({"effects": [{-1: 1}] * 3}, {"effects": {-1: 1}}),
        ({"recombination": [0.1, 0.1]}, {"recombination": np.float64(0.1)}),
        ({"recombination": " Tract( 2.0 )"}, {"recombination": "tract(2)"}),
        ({"recombination": "genetic_map(0, 0)"}, {"recombination": [0, 0.5]}),
        ({"loci": 1, "recombination": fm.genetic_map(1, loci=1)}, {"loci": 1}),
        (
            {"lengths": np.array([1, 2, 0]), "sites": np.array([3, 4, 5])},
            {"lengths": [1.0, 2.0, 0.0], "sites": [3, 4, 5]},
        ),
        ({"recombination": pl.Series([0.5, 0.25])}, {"recombination": np.array([0.5, 0.25])}),
        ({"effects": np.array([{2: 1}, {1: 1}, {2: 1}])}, {"effects": ({2: 1}, None, {2: 1})}),
    ],
)
def test_equal_models_have_one_id(one, other):
    assert BASE.replace(**one) == BASE.replace(**other)
    assert BASE.replace(**one).id == BASE.replace(**other).id


def test_models_that_differ_have_different_ids():
    assert len({model.id for model in MODELS.values()}) == len(MODELS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lengths": [1, 2]}, r"lengths .* \(loci=3\), got 2"),
        ({"lengths": 3}, "lengths must be a list"),
        ({"lengths": [0, 0, 0]}, "lengths are all 0"),
        ({"lengths": [1, -1, 1]}, r"lengths\[1\]: a length must be a number from 0"),
        ({"lengths": [1, math.nan, 1]}, r"lengths\[1\]"),
        ({"lengths": np.ones((3, 2))}, r"lengths\[0\]"),
        ({"lengths": [1, 2], "loci": 2, "mutation": "double"}, "lengths needs"),
        ({"lengths": [1, 2, 3], "U": None, "mutation": {(0, 0, 0): 1}}, "lengths needs"),
        ({"sites": [1, 2]}, r"sites .* \(loci=3\), got 2"),
        ({"sites": [1, 0, 2]}, r"sites\[1\]: sites must be a whole number from 1"),
        ({"sites": [1, 2, 1], "s": None, "landscape": [0, 1]}, "landscape .* got sites="),
        ({"sites": [1, 2, 1], "s": None, "landscape": [[0, 1]] * 3}, "at locus 1 need sites=1"),
        ({"effects": [{-1: 1}]}, r"effects .* \(loci=3\), got 1"),
        ({"effects": [None, {-1: 0.5}, None]}, r"effects\[1\]: .* must sum to 1"),
        ({"effects": [1, 2, 3]}, r"effects\[0\]: effects must be a mapping"),
        ({"effects": [None, None, fm.exponential_effects(mean=0.1, s=0.01)]}, "made for s=0.01"),
        ({"recombination": 0.6}, "recombination.* from 0 to 0.5, got 0.6"),
        ({"recombination": True}, "recombination"),
        ({"recombination": None}, "recombination"),
        ({"recombination": [0.1, 0.51]}, r"recombination\[1\]: .* from 0 to 0.5"),
        ({"recombination": [0.1] * 3}, "recombination .* 2 borders .* got 3"),
        ({"recombination": "tract(3)"}, "recombination=.* shorter than loci=3"),
        ({"recombination": "tract(0)"}, "recombination=.* whole number from 1"),
        ({"recombination": "tract(1.5)"}, "recombination=.* whole number from 1"),
        ({"recombination": "tract"}, r"recombination.*tract\(LOCI\)"),
        ({"recombination": "genetic_map(1, x)"}, "recombination=.* morgans"),
        ({"loci": 100_001}, "loci must be a whole number from 1 to 100000"),
        ({"loci": 10_000, "recombination": [0.1] * 10_000}, "9999 borders"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        BASE.replace(**changes)
    assert len(str(caught.value)) < 300


def test_a_genetic_map_is_rounded_correctly_and_so_alike_on_every_machine():
    for morgans in [*np.linspace(0.001, 1, 200).tolist(), 1e-300]:
        x = -Fraction(morgans)  # -2 d, for two loci
        expm1 = sum(x**n / math.factorial(n) for n in range(1, 25))
        assert fm.genetic_map(morgans, loci=2) == [float(-expm1 / 2)]


def test_a_genetic_map_follows_haldane():
    near = (1 - math.exp(-2 * 0.5)) / 2
    assert fm.genetic_map([1, 2], loci=6) == pytest.approx([near, 0.5, near, near, near])
    assert fm.genetic_map(2, loci=4) == pytest.approx([near] * 3)
    assert fm.genetic_map([1e-6, 1.5, 0], loci=5) == pytest.approx([0.5, near, near, 0.5])
    assert fm.genetic_map(np.ones(3), loci=3) == [0.5, 0.5]


def test_loci_are_shared_out_in_proportion():
    morgans = np.random.default_rng(1).uniform(0.5, 5, 16)
    ends = np.flatnonzero(np.array([*fm.genetic_map(morgans, loci=1000), 0.5]) == 0.5)
    assert abs(np.diff(ends, prepend=-1) - 1000 * morgans / morgans.sum()).max() < 1


@pytest.mark.parametrize("morgans", [[], [1] * 5, -1, [1, math.nan], "1", [[1, 2]]])
def test_a_bad_genetic_map_is_refused(morgans):
    with pytest.raises((ValueError, TypeError), match="morgans"):
        fm.genetic_map(morgans, loci=4)


def test_each_locus_has_its_tail_lengthened():
    small = BASE.replace(effects=["exponential(2)", {-1: 1}, "exponential(2)"])
    large = small.replace(N=1e30)
    assert large.effects[0] == BASE.replace(N=1e30, effects="exponential(2)").effects
    assert large.effects[1] == {-1: 1} and large.replace(N=1000) == small
    with pytest.raises(ValueError, match="cut them off"):
        fm.Model.from_id(small.id).replace(N=1e30)


def test_a_locus_that_is_never_hit_has_no_say_in_the_long_run():
    model = BASE.replace(s=[-0.1, -0.1, 0.1], lengths=[1, 1, 0])
    assert keeps_falling(model) and not keeps_rising(model)
    assert fm.theory.infinite_speed(model.replace(N="inf", mutation="poisson")) == 0
    assert not keeps_rising(BASE.replace(s=[0.1, -0.1, 0], effects=[{-1: 1}, None, None]))


def test_a_map_of_zeros_is_asexual():
    assert resolve(BASE.replace(recombination=0)).asexual
    assert not resolve(BASE.replace(recombination=[0, 0.1])).asexual


def test_asexual_loci_are_pooled_only_where_that_is_exact():
    pooled = cheapest_equivalent(FLU.replace(r=0))
    assert (pooled.loci, pooled.lengths) == (1, None)
    assert pooled.effects[5] == pytest.approx(0.01 * 1778 / 5009)
    assert cheapest_equivalent(YEAST.replace(r=0)) == BASE.replace(r=0, loci=1)
    assert cheapest_equivalent(MODELS["sites"].replace(r=0)).sites == 16
    assert cheapest_equivalent(MODELS["sites of equal lengths"].replace(r=0)).loci == 3


def test_clones_are_kept_where_classes_cannot_serve():
    assert not uses_clones(BASE.replace(N=1e30, loci=16, recombination=0.1))
    assert uses_clones(BASE.replace(N=1e30, loci=17, recombination="tract(2)"))
    assert uses_clones(BASE.replace(N=1e30, loci=33))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"N": "inf"}, 'N="inf" can be simulated with up to 32 loci'),
        ({"N": "1e300"}, "An N above 1e.299"),
        ({"N": 1e15}, "3.7e.14 mutants and recombinants .* smaller N, U or r, or at most 16 loci"),
    ],
)
def test_a_job_beyond_clones_is_refused_before_it_starts(changes, message):
    with pytest.raises(fm.SizeLimitError, match=message):
        fm.simulate(YEAST.replace(**changes), generations=1)


def test_with_parameters_tells_genomes_apart():
    models = [FLU, FLU.replace(effects=[None, {2: 1}, None], recombination=0.1, lengths=None)]
    frame = fm.with_parameters(pl.DataFrame({"model": [model.id for model in models]}))
    assert frame["recombination"].to_list() == ["communal", "0.1"]
    assert frame["lengths"].to_list() == ["(2341.0, 1778.0, 890.0)", None]
    assert frame["effects"][1] == "({1: 1.0}, {2: 1.0}, {1: 1.0})"


def test_a_model_file_holds_genomes(tmp_path):
    def read(text):
        (tmp_path / "model.toml").write_text(
            f"[model]\nN = 1e3\nU = 0.1\ns = 0.02\nr = 0.3\n{text}"
        )
        return models_over(read_axes(tmp_path / "model.toml"))

    effects = "[{-1 = 1}, {mix = [[0.99, {-1 = 1}], [0.01, {5 = 1}]]}, {-1 = 1}]"
    assert read(f"loci = 3\nlengths = [2341, 1778, 8.9e2]\neffects = {effects}") == [FLU]
    assert read("loci = 3\nsites = [2, 9, 5]\n[sweep]\nrecombination = [0.1, [0.5, 0.01]]") == [
        BASE.replace(sites=[2, 9, 5], recombination=rule) for rule in (0.1, [0.5, 0.01])
    ]
    assert read('recombination = "genetic_map(2.8, 1)"\n[sweep]\nloci = [10, 1000]') == [
        BASE.replace(loci=L, recombination=fm.genetic_map([2.8, 1], loci=L)) for L in (10, 1000)
    ]
    with pytest.raises(ValueError, match=r"genetic_map\(2.8"):
        read("recombination = {genetic_map = [1, 2]}")


def test_formulas_weigh_the_loci_or_refuse():
    model = fm.Model(N=1e6, U=1e-8, s=[0.01, 0.02, -1], r=1, loci=3, lengths=[3, 1, 0])
    alone = [fm.Model(N=1e6, U=U, s=s, loci=1) for U, s in ((0.75e-8, 0.01), (0.25e-8, 0.02))]
    assert fm.theory.sswm_speed(model) == pytest.approx(sum(map(fm.theory.sswm_speed, alone)))
    assert fm.theory.sexual_speed(model) == pytest.approx(sum(map(fm.theory.asexual_speed, alone)))
    assert fm.theory.infinite_speed(model) == pytest.approx(0.03)
    assert fm.theory.infinite_speed(model.replace(recombination=[0, 0.1])) == 0.02
    assert fm.theory.infinite_speed(BASE.replace(loci=10_000)) == pytest.approx(200)
    for formula, changes, message in [
        (fm.theory.sexual_speed, {"recombination": 0.1}, "a map or a tract"),
        (fm.theory.asexual_mni, {"s": 0.01}, "equal lengths"),
        (lambda m: fm.theory.log_mean_fitness(m, 5), {"recombination": 0.5}, "closed form"),
    ]:
        with pytest.raises(ValueError, match=message):
            formula(model.replace(**changes))


@pytest.mark.parametrize("r", [0, 1])
@pytest.mark.parametrize("mutation", ["single", "poisson"])
def test_the_closed_form_holds_for_unequal_loci(mutation, r):
    model = FLU.replace(r=r, mutation=mutation, s=[0.1, 0.2, 0.3])
    if mutation == "poisson":
        model = model.replace(effects=[{-1: 1}, {-1: 0.9, -2: 0.1}, {-1: 0.5, 0: 0.5}])
    model = model.replace(N="inf")
    run = fm.simulate(model, generations=12, record_every=1, seed=1)
    expected = fm.theory.log_mean_fitness(model, range(13))
    assert run["log_mean_fitness"].to_numpy() == pytest.approx(expected, rel=1e-9, abs=1e-12)
