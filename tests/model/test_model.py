import dataclasses
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import fishermuller as fm

BASE = {"N": 1000, "U": 1e-3, "s": 0.01}
NAN = float("nan")


def model(**changes):
    return fm.Model(**BASE | changes)


@pytest.mark.parametrize(
    "spellings",
    [
        [1e100, 10**100, "1e100", " 10E+99 ", np.float64(1e100), Decimal("1e100")],
        [10**5000, "1e5000", Fraction(10**5000), "1" + "0" * 5000],
        [316, 316.227766, np.int32(316), np.float32(316.2), "316", "3.16e2"],
        [2**53, float(2**53), np.uint64(2**53)],
        ["inf", "Inf"],
        [fm.Cycle([10, 1e20]), fm.Cycle(np.array([10.2, 1e20])), fm.Cycle(("10", "1e20"))],
    ],
    ids=lambda spellings: type(spellings[0]).__name__,
)
def test_spellings_of_a_size_are_one_model(spellings):
    models = [model(N=size) for size in spellings]
    assert len(set(models)) == len({one.id for one in models}) == 1


def test_other_spellings_are_one_model():
    assert model(s=[0.01, 0.01], r=-0.0, effects={1: 1}).id == model(s=np.float64(0.01)).id
    assert model(effects={"-2": 0.5, 1: 0.5, 3: 0}) == model(effects={1.0: 0.5, -2: 0.5})


@pytest.mark.parametrize(
    "one",
    [
        model(N=10**5000 + 1, s=(0.1, -0.2), r=0.3),
        model(N="inf", mutation="double", effects={-1: 0.25, 2: 0.75}),
        model(N=fm.Cycle([1, "1e400"]), loci=12, recombination="crossover"),
        model(U=None, mutation={(0, 0): 0.9, (2, -1): 0.1}),
        model(s=None, sites=1, landscape=[[0, 1], [0, 2]]),
    ],
    ids=lambda one: one.id[-30:],
)
def test_a_model_survives_its_id_its_repr_and_pickle(one):
    assert fm.Model.from_id(one.id) == pickle.loads(pickle.dumps(one)) == one
    assert eval(repr(one), {"Model": fm.Model, "Cycle": fm.Cycle}) == one == one.replace()
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.r = 1


def test_the_id_is_pinned_since_it_keys_the_random_streams():
    assert model(N=1e9).id == '{"N":"1e9","U":0.001,"s":0.01,"r":0.0,"loci":2}'


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"N": NAN}, ValueError, "N must.*nan"),
        ({"N": 0.9}, ValueError, "N must be at least 1, got 0.9"),
        ({"N": -(10**5000)}, ValueError, "N must be at least 1"),
        ({"N": "many"}, ValueError, "N must.*many"),
        ({"N": "1e-999999999"}, ValueError, "N is .*, which would become 0"),
        ({"N": "1e999999999"}, fm.SizeLimitError, "limit is 1e100000"),
        ({"N": float("inf")}, ValueError, '"1e400".*"inf"'),
        ({"N": True}, TypeError, "N must.*True"),
        ({"N": np.True_}, TypeError, "N must.*True"),
        ({"N": [10, 20]}, TypeError, "grid.*Cycle"),
        ({"U": None}, TypeError, "U must"),
        ({"U": NAN}, ValueError, "U must be a number from 0 to 1, got nan"),
        ({"U": 1.1}, ValueError, "U must.*1.1"),
        ({"U": True}, TypeError, "U must.*True"),
        ({"U": Decimal("1e-400")}, ValueError, "U is too small"),
        ({"r": -0.1}, ValueError, "r must.*-0.1"),
        ({"r": "0.1"}, TypeError, "r must"),
        ({"s": float("inf")}, ValueError, "s must.*inf"),
        ({"s": [0.1] * 3}, ValueError, r"one per locus \(loci=2\), got 3"),
        ({"s": [0.1, True]}, TypeError, "s must"),
        ({"loci": 0}, ValueError, "loci must.*1 to 100000"),
        ({"loci": 2.5}, ValueError, "loci must"),
        ({"mutation": "triple"}, ValueError, "'single', 'double', 'poisson'"),
        ({"mutation": "double", "loci": 3}, ValueError, "loci=2"),
        ({"mutation": "double", "U": 0.7}, ValueError, "0.618"),
        ({"mutation": {(0, 0): 1}}, ValueError, "leave out U"),
        ({"U": None, "mutation": {(0, 0): 0.9}}, ValueError, "sum to 1"),
        ({"U": None, "mutation": {(0, 0): 1.5, (1, 0): -0.5}}, ValueError, "0 to 1"),
        ({"U": None, "mutation": {(0, 0, 0): 1}}, ValueError, "one number per locus"),
        ({"U": None, "mutation": {(0, 0): 1}, "effects": {2: 1}}, ValueError, "leave out effects"),
        ({"recombination": "free"}, ValueError, "'two_parent'"),
        ({"effects": {0.5: 1}}, ValueError, "step of effects"),
        ({"effects": {1: 0.5, "1": 0.5}}, ValueError, "twice"),
        ({"effects": [1]}, TypeError, "mapping"),
        ({"sites": 0}, ValueError, "sites must"),
        ({"sites": 3, "mutation": "poisson"}, ValueError, '"single"'),
        ({"sites": 3, "effects": {2: 1}}, ValueError, "landscape"),
        ({"sites": 1, "landscape": [0, 1]}, ValueError, "leave out s"),
        ({"s": None, "landscape": [0, 1]}, ValueError, "sites=1"),
        ({"s": None, "sites": 1, "landscape": [[0, 1]] * 3}, ValueError, "one per locus"),
        ({"N": "inf", "mutation": "poisson"}, ValueError, "no finite speed"),
    ],
)
def test_bad_arguments_are_named(changes, error, words):
    with pytest.raises(error, match=words):
        model(**changes)


@pytest.mark.parametrize("sizes", [[], [10, 0], [10, "inf"], 10, "10"])
def test_bad_cycles(sizes):
    with pytest.raises((ValueError, TypeError), match="Cycle"):
        fm.Cycle(sizes)


def test_grid_is_the_product_with_the_last_axis_fastest():
    models = fm.grid(model(), N=np.logspace(1, 2, 3), r=[0, 1], mutation="double")
    assert [(m.N, m.r) for m in models] == [(n, r) for n in (10, 32, 100) for r in (0, 1)]
    assert {m.mutation for m in models} == {"double"}
    with pytest.raises(TypeError, match="no argument 'n'"):
        fm.grid(model(), n=[1])
