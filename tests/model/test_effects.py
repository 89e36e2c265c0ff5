"""The lattice of effects, its step, its tail and its mixtures."""

import math
import pickle

import numpy as np
import pytest

import fishermuller as fm


@pytest.mark.parametrize("mean", [0.02, -0.003])
@pytest.mark.parametrize("shape", [0.2, 1, 7])
@pytest.mark.parametrize("s", [0.001, 0.05])
def test_the_lattice_keeps_the_mean_and_nearly_the_variance(mean, shape, s):
    effects = fm.gamma_effects(mean=mean, shape=shape, s=s)
    assert fm.Model(N=10, U=0.1, s=s, effects=effects).effects == effects
    gains, chances = s * np.array(list(effects)), np.array(list(effects.values()))
    assert gains @ chances == pytest.approx(mean, rel=1e-9)
    assert 0 <= (gains - mean) ** 2 @ chances - mean**2 / shape <= s**2 / 4


def test_exponential_effects_fall_geometrically_to_the_tail():
    chances = np.array(list(fm.exponential_effects(mean=0.01, s=0.002, tail=1e-30).values()))
    assert chances[2:-1] / chances[1:-2] == pytest.approx(math.exp(-0.2), rel=1e-8)
    assert 1e-31 < chances[-1] < 1e-29


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"mean": 0}, "not be zero"), ({"s": 1e-9}, "larger s"), ({"tail": 0}, "tail must")],
)
def test_bad_effects_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        fm.exponential_effects(**{"mean": 0.01, "s": 0.002} | arguments)


GOOD = fm.exponential_effects(mean=0.02, s=0.01)
BAD = fm.gamma_effects(mean=-0.1, shape=2, s=0.01, tail=1e-4)
MIXED = fm.mix_effects([(0.01, GOOD), (0.99, BAD)])
SMALL = fm.Model(N=1e9, U=1e-6, s=0.01, loci=1, effects=GOOD)


def test_a_huge_population_adapts_at_the_speed_of_the_whole_distribution():
    found = fm.estimate_speed(SMALL.replace(N=1e30), rel_error=0.005, seed=1).row(0, named=True)
    # With the default tail it would be 0.0201. The reference is rounded.
    assert found["speed"] == pytest.approx(0.0217, abs=4 * found["speed_se"] + 5e-5)


@pytest.mark.parametrize("effects", [GOOD, "exponential(2)", MIXED], ids=["table", "text", "mix"])
@pytest.mark.parametrize(
    "changes",
    [
        {"N": 1e30},
        {"N": fm.Schedule({0: 10, 5: 1e30})},
        {"N": fm.Cycle([10, 1e30])},
        {"demes": {"a": {}, "b": {"N": 1e30}}},
        {"N": 1e15, "strains": {"a": {}, "b": {"U": 0.1}}},
        {"N": 1e30, "s": fm.Schedule({0: 0, 5: 0.01})},
    ],
)
def test_a_tail_that_would_matter_is_lengthened(effects, changes):
    small = SMALL.replace(effects=effects)
    model = pickle.loads(pickle.dumps(small)).replace(**changes)
    assert model == fm.Model(**{"N": 1e9, "U": 1e-6, "s": 0.01} | changes, loci=1, effects=effects)
    assert model.effects[max(model.effects)] < 1e-23
    assert model.effects[-5 if effects is MIXED else 5] == small.effects.get(-5, small.effects[5])
    assert fm.Model.from_id(model.id) == model
    assert model.replace(N=1e9, s=0.01, demes=None, strains=None) == small


def test_other_tables_stay_as_they_are():
    assert SMALL.replace(N=1e15).effects == GOOD
    assert SMALL.replace(N=1e30, s=-0.01).effects == GOOD
    assert SMALL.replace(N="inf", effects=BAD).effects == BAD
    assert SMALL.replace(N="inf", effects=dict(GOOD)).effects == GOOD
    assert min(SMALL.replace(N=1e30, effects=MIXED).effects) == min(BAD)
    assert min(SMALL.replace(effects=BAD).replace(N=1e30, s=-0.01).effects) < min(BAD)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"N": "inf"}, "at most 1e.248"),
        ({"N": "1e300"}, "at most 1e.248"),
        ({"N": 1e200, "effects": "exponential(100)"}, "the limit is 10000"),
    ],
)
def test_a_tail_that_cannot_be_long_enough_is_refused(changes, words):
    with pytest.raises(fm.SizeLimitError, match=words):
        SMALL.replace(**changes)


@pytest.mark.parametrize("effects", [GOOD, MIXED])
def test_a_table_from_an_id_is_not_taken_beyond_its_tail(effects):
    read = fm.Model.from_id(SMALL.replace(effects=effects).id)
    assert read.replace(N=1e14).effects == read.replace(N=1e30, effects=read.effects).effects
    with pytest.raises(ValueError, match="Give effects again"):
        fm.grid(read, N=[1e9, 1e30])
    assert SMALL.replace(effects={1: 1 - 1e-12, 50: 1e-12}).replace(N=1e30).N == 10**30


def test_lengthening_never_undoes_an_edit():
    edited = fm.exponential_effects(mean=0.02, s=0.01)
    edited[-1] = edited.pop(0)
    for effects in edited, fm.mix_effects([(0.5, edited), (0.5, {0: 1})]):
        with pytest.raises(ValueError, match="edited"):
            SMALL.replace(N=1e30, effects=effects)


def test_a_longer_tail_makes_no_column_unless_it_alone_tells_models_apart():
    def has_column(models):
        return "effects" in fm.with_parameters(fm.simulate(models, generations=0, seed=1))

    assert not has_column(fm.grid(SMALL, N=[1e9, 1e20, 1e40]))
    longer = fm.exponential_effects(mean=0.02, s=0.01, tail=1e-20)
    assert has_column(fm.grid(SMALL, effects=[GOOD, longer]))


@pytest.mark.parametrize("effects", [GOOD, MIXED, fm.mix_effects([(0.5, MIXED), (0.5, {1: 1})])])
def test_effects_that_were_made_for_another_s_are_refused(effects):
    with pytest.raises(ValueError, match=r"made for s=0\.01.*every effect by 5"):
        fm.Model(N=100, U=0.1, s=0.05, effects=effects)
    with pytest.raises(ValueError, match="made for"):
        SMALL.replace(s=-0.01).replace(effects=effects)
    for s in 0, (0.01, 0.05), fm.Schedule({0: 0.05, 9: 0.01}), 0.1 * 0.1:
        assert fm.Model(N=100, U=0.1, s=s, effects=effects).effects == effects


def test_a_change_of_s_and_a_table_in_steps_rescale():
    in_steps = fm.Model(N=1e9, U=1e-6, s=0.05, loci=1, effects=fm.exponential_effects(mean=2, s=1))
    assert fm.grid(SMALL, s=[0.05]) == [SMALL.replace(s=0.05)] == [in_steps]


def test_a_mixture_adds_the_chances_of_a_common_step():
    assert MIXED[0] == pytest.approx(0.01 * GOOD[0] + 0.99 * BAD[0])
    mean = sum(step * chance for step, chance in MIXED.items())
    assert mean == pytest.approx(0.01 * 2 - 0.99 * 10, rel=1e-4)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([], "list of pairs"),
        (GOOD, "list of pairs"),
        ([(GOOD, 1)], "each share"),
        ([(0.5, GOOD)], "sum to 1"),
        ([(1, {1: 0.5})], "sum to 1"),
        ([(0.5, GOOD), (0.5, fm.exponential_effects(mean=0.1, s=0.02))], "one s"),
    ],
)
def test_a_bad_mixture_is_named(parts, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fm.mix_effects(parts)
