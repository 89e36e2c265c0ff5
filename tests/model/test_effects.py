"""The lattice of effects, and the warning about its tail."""

import math
import warnings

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


def test_a_population_that_would_meet_the_lumped_tail_is_warned():
    model = fm.Model(N=1e9, U=1e-6, s=0.005, effects=fm.exponential_effects(mean=0.01, s=0.005))
    with pytest.warns(UserWarning, match="tail=1e-12"):
        fm.grid(model, N=[1e9, 1e50])


@pytest.mark.parametrize("mean", [5, -5])
def test_only_a_beneficial_tail_is_warned_of(mean):
    arguments = {"N": 1e50, "U": 1e-6, "effects": f"exponential({mean})"}
    with warnings.catch_warnings(action="error"):
        fm.Model(s=-mean / 500, **arguments)
    with pytest.warns(UserWarning, match="tail=1e-12"):
        fm.Model(s=mean / 500, **arguments)
