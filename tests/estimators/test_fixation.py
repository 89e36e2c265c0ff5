"""`fixation`."""

import math

import numpy as np
import pytest

import fishermuller as fm
from helpers.genealogies import SEXUAL
from verification.ancestry import speed_by_substitutions, survival


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (fm.Model(N=50, U=0.01, s=0, r=0.1, effects={-1: 0.5, 2: 0.5}), [1 / 50] * 4),
        (fm.Model(N=fm.Cycle([10, 90]), U=0.01, s=0, loci=1), [1 / 50]),
        (
            fm.Model(N=1e6, U=1e-11, s=0.1, loci=1, effects={1: 0.5, 4: 0.5}),
            [survival(0.1), survival(0.4)],
        ),
    ],
)
def test_fixation_is_known_when_neutral_or_alone(model, expected):
    found = fm.fixation(model, rel_error=0.02, seed=1)
    errors = found["fixation_probability_se"].to_numpy()
    assert (abs(found["fixation_probability"].to_numpy() - expected) < 4 * errors).all()
    assert (errors < 0.06 * np.array(expected)).all() and found["converged"].all()


def test_rates_times_effects_are_the_speed():
    model = fm.Model(N=300, U=0.02, s=(0.2, 0.1), r=0.1, effects={-1: 0.7, 2: 0.3})
    speed, se = speed_by_substitutions(model, 0.05, 12)
    direct = fm.estimate_speed(model, seed=1).row(0, named=True)
    assert abs(speed - direct["speed"]) < 4 * math.hypot(se, direct["speed_se"]) < 0.1 * speed


@pytest.mark.parametrize(("size", "mutation", "s"), [("1e300", 1e-100, 20), ("1e50", 1e-20, 5)])
def test_replicates_in_step_do_not_hide_their_error(size, mutation, s):
    model = fm.Model(N=size, U=mutation, s=s, loci=1)
    fitness = fm.simulate(model, generations=55_000, record_every=5000, seed=1)["log_mean_fitness"]
    expected = (fitness[-1] - fitness[1]) / 50_000 / s
    for rel_error in (0.01, 0.002):
        found = fm.fixation(model, rel_error=rel_error, seed=0).row(0, named=True)
        error = found["substitution_rate_se"]
        assert abs(found["substitution_rate"] - expected) < 3 * error
        assert found["converged"] and error <= rel_error * found["substitution_rate"]


def test_a_substitution_in_every_generation_has_a_small_error():
    found = fm.fixation(fm.Model(N=20, U=1, s=0.1, loci=1), seed=1).row(0, named=True)
    assert found["fixation_probability"] == pytest.approx(1 / 20)
    assert found["fixation_probability_se"] <= 0.01 / 20


def test_a_step_that_never_fixed_has_a_bound():
    model = fm.Model(N=1e4, U=1e-5, s=0.1, loci=1, effects={-3: 0.5, 1: 0.5 - 1e-12, 5: 1e-12})
    found = fm.fixation(model, rel_error=0.05, seed=1, threads=1)
    assert found.equals(fm.fixation(model, rel_error=0.05, seed=1, threads=2))
    harmful, common, unseen = found.iter_rows(named=True)
    assert harmful["substitutions"] == unseen["substitutions"] == 0
    time = common["substitutions"] / common["substitution_rate"]
    assert 1.96 * harmful["substitution_rate_se"] * time == pytest.approx(-math.log(0.025), 1e-3)
    assert 1.96 * unseen["fixation_probability_se"] == pytest.approx(1, 1e-3)


def test_fixation_says_when_the_work_ran_out():
    with pytest.warns(UserWarning, match="max_work ended the run"):
        assert not fm.fixation(SEXUAL, max_work=1e5, seed=1)["converged"].any()
    with pytest.warns(UserWarning, match="nothing fixed"):
        found = fm.fixation(fm.Model(N=1e4, U=1e-3, s=-0.2, loci=1), max_work=2e9, seed=1)
    assert found["substitution_rate"].item() == 0 < found["substitution_rate_se"].item()


def test_a_probability_below_the_floats_is_null():
    row = fm.fixation(fm.Model(N="1e400", U=1e-30, s=5, loci=1), rel_error=0.1, seed=1).row(
        0, named=True
    )
    assert row["fixation_probability"] is None and row["substitution_rate"] > 0
    assert row["log10_supply"] == pytest.approx(370)


def test_fixation_without_mutation_has_no_rows():
    assert fm.fixation(SEXUAL.replace(U=0)).is_empty()


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (SEXUAL.replace(N="inf"), 'N="inf"'),
        (SEXUAL.replace(effects=None, sites=5), "stationary state"),
        (SEXUAL.replace(epistasis=1), "stationary state"),
    ],
)
def test_fixation_refuses_what_has_no_stationary_lines(model, text):
    with pytest.raises(ValueError, match=text):
        fm.fixation([SEXUAL, model])
