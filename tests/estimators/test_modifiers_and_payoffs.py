"""The estimators, for strains that interbreed or have payoffs."""

import math

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from helpers.analyses import silently
from verification import modifiers

CROWDING = {("invader", "invader"): -0.9}


@pytest.mark.parametrize("number", range(len(modifiers.INVASIONS)))
def test_the_reference_invasions(number):
    _, passed, detail = modifiers.invasion_row(modifiers.INVASIONS[number], 0.1)
    assert passed, detail


def test_a_modifier_that_changes_nothing_wins_with_its_frequency():
    _, passed, detail = modifiers.neutral("two loci", 0.07)
    assert passed, detail


def test_a_modifier_is_measured_against_its_frequency():
    resident = fm.Model(N=200, U=0.02, s=0.1, r=0.1)
    row = silently(fm.invasion, resident, {"r": 1}, frequency=0.1, strain_locus=0, seed=1)
    assert row["strain_locus"] == 0
    assert row["relative_probability"] == pytest.approx(row["probability"] / 0.1)


def chain(size, benefit, crowding, generations):
    """The chance of each number of invaders at the end, from each at the start."""
    x = np.arange(size + 1) / size
    weights = x * np.exp(benefit - crowding * x)
    steps = stats.binom.pmf(np.arange(size + 1), size, (weights / (weights + (1 - x)))[:, None])
    return np.linalg.matrix_power(steps, generations)


@pytest.mark.parametrize("crowding", [-0.3, 0.3])
def test_payoffs_give_the_probability_of_the_markov_chain(crowding):
    given = {"payoffs": {("invader", "invader"): -crowding}, "rel_error": 0.08, "seed": 1}
    row = silently(fm.invasion, fm.Model(N=40, U=0, s=0), {"cost": -0.1}, frequency=0.1, **given)
    expected = chain(40, 0.1, crowding, 2**16)[4, -1]
    assert abs(row["probability"] - expected) < 4 * row["probability_se"]
    assert (row["converged"], row["coexistence"]) == (True, 0)


def test_it_says_when_strains_coexist_and_stops():
    given = {
        "payoffs": CROWDING,
        "frequency": 1 / 500,
        "rel_error": 0.1,
        "max_work": 1e10,
        "seed": 1,
    }
    with pytest.warns(fm.TransientWarning, match="The strains coexist") as caught:
        row = fm.invasion(fm.Model(N=500, U=0, s=0), {"cost": -0.4}, **given).row(0, named=True)
    assert len(caught) == 1
    assert (
        abs(row["coexistence"] - chain(500, 0.4, 0.9, 256)[1, 1:].sum()) < 4 * row["coexistence_se"]
    )
    assert (row["probability"], row["converged"]) == (0, False)
    assert row["payoffs"] == '[["invader","invader",-0.9]]'


def test_a_folder_keeps_rows_with_and_without_them_apart(tmp_path):
    def run(**given):
        model, invader = fm.Model(N=40, U=0.1, s=0.1), {"r": 1}
        return fm.invasion(model, invader, frequency=0.2, rel_error=0.3, seed=1, **given)

    for given in (
        {},
        {"strain_locus": 0},
        {"strain_locus": 1},
        {"payoffs": {("invader", "invader"): 1}},
    ):
        assert run(path=tmp_path, **given).equals(run(**given))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strain_locus": 2}, "strain_locus, which counts the loci=2 from 0"),
        ({"payoffs": {("invader", "wild"): 1}}, "unknown strain 'wild'.*'invader', 'resident'"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        fm.invasion(fm.Model(N=40, U=0, s=0), {}, frequency=0.1, **given)


def test_strains_that_differ_only_in_name_do_not_compete_if_they_interbreed():
    plain = fm.Model(N=1e4, U=1e-3, s=0.1, r=0.1)
    marked = plain.replace(strains={"a": {}, "b": {"share": 0.5}}, strain_locus=0)
    found, expected = (silently(fm.estimate_speed, one, seed=1) for one in (marked, plain))
    error = math.hypot(found["speed_se"], expected["speed_se"])
    assert abs(found["speed"] - expected["speed"]) < 4 * error


def test_a_speed_warns_if_payoffs_keep_the_strains_together():
    strains, payoffs = {"a": {}, "b": {"share": 0.5}}, {("a", "b"): 1, ("b", "a"): 1}
    model = fm.Model(N=1e4, U=1e-3, s=0.05, r=1, lengths=[0, 1], strains=strains)
    model = model.replace(strain_locus=0, payoffs=payoffs)
    with pytest.warns(fm.TransientWarning, match="strains were still competing"):
        row = fm.estimate_speed(model, seed=1, max_work=1e10).row(0, named=True)
    assert row["speed"] > 0
