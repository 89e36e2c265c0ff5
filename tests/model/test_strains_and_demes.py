"""Strains, demes, switching and migration as arguments of a model."""

import math

import pytest

import fishermuller as fm
from fishermuller.model import resolve
from fishermuller.model.shares import share_out

BASE = fm.Model(N=1000, U=1e-3, s=0.02)
TWO = {"a": {}, "b": {}}
PEAK = {(0, 0): 0, (0, 1): -0.1, (1, 0): -math.inf, (1, 1): 0.2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strains": {}}, "at least one strain"),
        ({"strains": "ab"}, "strains must be a mapping"),
        ({"strains": {"a": 0.5}}, "strain 'a': its values must be a mapping"),
        ({"strains": {"a": {"N": 5}}}, "strain 'a': unknown key 'N'"),
        ({"strains": {"a": {}, "b": {"r": 2}}}, "strain 'b': r must be"),
        ({"strains": {"a": {}, "b": {"share": 0.6}, "c": {"share": 0.6}}}, "more than 1.*'c'"),
        ({"strains": {"a": {"share": 0.5}, "b": {"share": 0.1}}}, "first strain, 'a'"),
        ({"strains": {"a": {}, "b": {"share": 1e-4}}}, "strain 'b' rounds to nobody"),
        ({"strains": {"a": {}, "b": {"share": -0.1}}}, "strain 'b': share must be"),
        ({"strains": {"": {}}}, "not empty"),
        ({"strains": {"\ud800": {}}}, "valid text"),
        ({"strains": {1: {}, "1": {}}}, "'1' twice"),
        ({"strains": range(1001)}, "the limit is 1000"),
        ({"switching": {("a", "b"): 0.1}}, "needs strains"),
        ({"strains": TWO, "switching": {("a", "c"): 0.1}}, "unknown strain 'c'"),
        ({"strains": TWO, "switching": {("a", "a"): 0.1}}, "'a' to itself"),
        ({"strains": TWO, "switching": {"ab": 0.1}}, "pair of strains"),
        (
            {"strains": list("abc"), "switching": {("a", "b"): 0.6, ("a", "c"): 0.6}},
            "from strain 'a'",
        ),
        ({"demes": 0}, "demes, unless a mapping"),
        ({"demes": 100_001}, "the limit is 100000"),
        ({"demes": 2000, "strains": range(1000)}, "groups; the limit"),
        ({"demes": {"a": {"cost": 1}}}, "deme 'a': unknown key 'cost'"),
        ({"demes": {"a": {"N": -1}}}, "deme 'a': N must be"),
        ({"demes": {"a": {"N": "inf"}}}, "deme 'a'.*cannot be combined with demes"),
        ({"demes": 2, "N": "inf"}, "cannot be combined with demes"),
        ({"demes": 2, "N": 0}, "N is 0 in every deme"),
        ({"demes": {"a": {"growth": 1}, "b": {}}}, "deme 'b'.*all demes have growth or none"),
        ({"demes": {"a": {"s": 1}, "b": {}}, "s": None}, "s must be"),
        ({"migration": 0.1}, "needs demes"),
        ({"demes": 2, "migration": 1.1}, "migration, unless a mapping"),
        ({"demes": 3, "migration": fm.stepping_stone(4, 0.1)}, "unknown deme '3'"),
        ({"demes": 3, "migration": fm.stepping_stone(3, 0.6)}, "into deme '1'"),
        ({"demes": 3, "growth": 1, "migration": {(0, 1): 0.6, (0, 2): 0.6}}, "out of deme '0'"),
        (
            {"s": None, "sites": 1, "landscape": PEAK, "strains": {"a": {}, "b": {"s": 1}}},
            "leave out the s of strain 'b'",
        ),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BASE.replace(**changes)


def test_which_sum_is_bounded_depends_on_growth():
    assert BASE.replace(demes=3, migration={(0, 1): 0.6, (0, 2): 0.6}).migration["0", "2"] == 0.6
    assert BASE.replace(demes=3, growth=1, migration={(1, 0): 0.6, (2, 0): 0.6}).growth == 1


def test_the_order_of_groups_matters_and_that_of_pairs_does_not():
    assert BASE.replace(strains=["a", "b"]) != BASE.replace(strains=["b", "a"])
    rates = fm.stepping_stone(12, 0.1)
    one, other = (
        BASE.replace(demes=12, migration=m) for m in (rates, dict(reversed(rates.items())))
    )
    assert (one, one.id) == (other, other.id)


def test_one_deme_has_no_migration():
    assert resolve(BASE.replace(demes=1, migration=1)).migration.values == (0,)


def test_a_value_of_its_own_outlasts_a_change_of_the_model():
    model = BASE.replace(strains={"a": {"r": 0}, "b": {}}).replace(r=1)
    assert [resolve(model).tracks(0, strain)["r"].values for strain in (0, 1)] == [(0,), (1,)]


@pytest.mark.parametrize(
    ("size", "shares", "counts"),
    [
        (1000, [0.0126], [987, 13]),
        (3, [0.5, 0.5], [0, 1, 2]),
        (10**500, ["1e-400"], [10**500 - 10**100, 10**100]),
    ],
    ids=["nearest", "full", "tiny"],
)
def test_shares_are_rounded_to_individuals(size, shares, counts):
    strains = {"first": {}} | {k: {"share": share} for k, share in enumerate(shares)}
    assert share_out(resolve(BASE.replace(N=size, strains=strains)), [size]) == [tuple(counts)]


@pytest.mark.parametrize("branched", [False, True])
@pytest.mark.parametrize(("first", "share", "total"), [(100, 0.005, 500), (200, 0.004, 400)])
def test_a_share_is_of_all_demes_together_and_is_spread_over_them(first, share, total, branched):
    plain = fm.Model(N=100, U=0, s=0, demes=1000).replace(**{"demes.0.N": first})
    model = plain.replace(strains={"a": {}, "b": {"share": share}})
    classes = fm.Population(model, initial=fm.Population(plain) if branched else None).classes()
    rare = classes.filter(strain="b")
    assert (classes["count"].sum(), rare["count"].sum()) == (99_900 + first, total)
    assert rare["count"].max() == 1
    assert rare["deme"].cast(int).sort().diff().max() <= 3


def test_many_rare_strains_do_not_crowd_into_the_same_demes():
    strains = {"a": {}} | {k: {"share": 0.005} for k in range(100)}
    sizes = [100, 0, 100] * 100
    counts = share_out(resolve(BASE.replace(strains=strains)), sizes)
    assert [(sum(own), own[0]) for own in counts] == [(size, size // 2) for size in sizes]
    assert [sum(column) for column in zip(*counts, strict=True)] == [10_000] + [100] * 100
    assert {count for own in counts for count in own[1:]} == {0, 1}


def test_a_stepping_stone_needs_its_own_number_of_demes():
    chain = fm.stepping_stone((2, 3), 0.01)
    for migration in chain, fm.Schedule({0: 0.0, 5: chain}):
        with pytest.raises(ValueError, match="links 6 demes, so 18 of these 24"):
            BASE.replace(demes=24, migration=migration)
        with pytest.raises(ValueError, match="links 6 demes"):
            fm.grid(BASE.replace(demes=6, migration=migration), demes=[6, 24])
    assert BASE.replace(demes=24, migration=dict(chain)).migration == chain
    chain["5", "6"] = 0.1
    assert BASE.replace(demes=7, migration=chain).migration == chain


@pytest.mark.parametrize(
    ("shape", "periodic", "pairs", "beside_0"),
    [
        (1, True, 0, []),
        (2, True, 2, ["1"]),
        (5, False, 8, ["1"]),
        (5, True, 10, ["1", "4"]),
        ((3, 4), False, 34, ["1", "4"]),
        ((3, 4), True, 48, ["1", "3", "4", "8"]),
    ],
)
def test_stepping_stones_join_neighbours(shape, periodic, pairs, beside_0):
    rates = fm.stepping_stone(shape, 0.1, periodic=periodic)
    assert list(rates.values()) == [0.1] * pairs
    assert {(b, a) for a, b in rates} == set(rates)
    assert sorted(b for a, b in rates if a == "0") == beside_0
