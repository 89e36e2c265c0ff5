"""The paper's formulas: that they are solved, and that they fit as their docstrings say."""

import math
from pathlib import Path

import mpmath
import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller import theory

BASE = fm.Model(N=1e9, U=1e-6, s=0.01)
SIZES = [1, 2, 1e3, 1e6, 1e20, 1e300, "1e5000"]
FINITE = [
    theory.sswm_speed,
    theory.rbw_speed,
    theory.asexual_speed,
    theory.sexual_speed,
    theory.desai_fisher_speed,
    theory.asexual_mni,
]


def wave_term(v, U, s):
    return v / (2 * s**2) * (mpmath.log(v / (mpmath.e * U * s)) ** 2 + 1)


@pytest.mark.parametrize("N", SIZES)
@pytest.mark.parametrize(("U", "s"), [(1e-6, 0.01), (0.1, 0.02), (1e-100, 2), (1e-9, 1e-5)])
def test_implicit_equations_are_solved(N, U, s):
    model = fm.Model(N=N, U=U, s=s)
    log_size = pytest.approx(math.log(model.N), rel=1e-11, abs=1e-11)
    v = mpmath.mpf(theory.asexual_speed(model))
    assert wave_term(v, U, s) + mpmath.log(v / (2 * s**2 * U)) == log_size
    v = mpmath.mpf(theory.sexual_speed(model))
    assert wave_term(v, U, s) / 2 + mpmath.log(v / (2 * s**2 * U)) == log_size

    def rbw(v):
        return wave_term(v, U, s) - mpmath.log(s**3 * U / (v * mpmath.log(v / (U * s)))) / 2

    # Near v = U s this one is too steep to put the root back in, so the root is bracketed.
    v = mpmath.mpf(theory.rbw_speed(model))
    assert v > U * s
    assert rbw(v * (1 - 1e-12)) < math.log(model.N) < rbw(v * (1 + 1e-12))


def test_explicit_formulas():
    assert theory.sswm_speed(BASE.replace(N=1000)) == pytest.approx(2e-7, rel=1e-13)
    assert theory.sswm_speed(BASE.replace(N=1000, s=(0.01, 0.03))) == pytest.approx(1e-6, rel=1e-13)
    assert theory.desai_fisher_speed(BASE) == pytest.approx(1e-4 * 10 / 16 / math.log(10))
    assert theory.log10_critical_size(BASE) == pytest.approx(6 + 1800 * math.log(10))
    assert theory.asexual_speed(BASE.replace(U=0)) == theory.sswm_speed(BASE.replace(U=0)) == 0


def test_loci_add_up():
    alone = [theory.asexual_speed(BASE.replace(U=1e-6 / 3, s=s)) for s in (0.01, 0.02, 0.05)]
    together = theory.sexual_speed(BASE.replace(loci=3, s=(0.01, 0.02, 0.05)))
    assert together == pytest.approx(sum(alone), rel=1e-13)


@pytest.mark.parametrize(("loci", "factor"), [(1, 0), (2, 1), (3, 2 / 3 + math.sqrt(3) / math.pi)])
def test_imbalance(loci, factor):
    expected = factor * theory.asexual_speed(BASE) / 0.01
    assert theory.asexual_mni(BASE.replace(loci=loci)) == pytest.approx(expected, rel=1e-9)


def simulated(r=0, loci=1):
    """(log10 N, speed) at U = 1e-6 and s = 0.01, from the reference values."""

    def read(name):
        rows = pl.read_csv(Path(__file__).parents[1] / "reference" / name, infer_schema_length=None)
        return rows.filter(U=1e-6, double=0)

    finite = read("finite.csv").filter(r=r, loci=loci).select(pl.col("N").log10().round(), "speed")
    return finite.rows() + (read("huge.csv").select("log10_N", "speed").rows() if r == 0 else [])


@pytest.mark.parametrize(
    ("formula", "r", "exponents", "ratios"),
    [
        (theory.sswm_speed, 0, (3, 3), (0.97, 1.03)),
        (theory.rbw_speed, 0, (250, 2000), (1.045, 1.07)),
        (theory.asexual_speed, 0, (3, 7), (0.795, 1.03)),
        (theory.asexual_speed, 0, (9, 2000), (1.04, 1.115)),
        (theory.asexual_speed, 0, (5000, 5000), (1.325, 1.335)),
        (theory.desai_fisher_speed, 0, (9, 50), (0.86, 1.14)),
        (theory.sexual_speed, 1, (3, 100), (0.775, 1.11)),
        (theory.sexual_speed, 1e-3, (9, 20), (1.135, 1.185)),
        (theory.sexual_speed, 1e-5, (9, 20), (1.315, 1.37)),
    ],
)
def test_the_stated_fits(formula, r, exponents, ratios):
    rows = [row for row in simulated(r, 2 if r else 1) if exponents[0] <= row[0] <= exponents[1]]
    found = [formula(BASE.replace(N=10 ** int(exponent))) / speed for exponent, speed in rows]
    assert ratios[0] <= min(found) <= max(found) <= ratios[1]


@pytest.mark.parametrize("r", [0, 1])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"U": 0.1, "s": 1},
        {"U": 1, "s": -0.1},
        {"U": 1e-200, "s": (0.5, 0.2), "mutation": "double"},
        {"U": 0.2, "loci": 3, "s": (0.01, 0.03, -0.02), "effects": {-1: 0.25, 2: 0.75}},
        {"U": None, "mutation": {(0, 0): 0.9, (2, 0): 0.06, (1, 1): 0.04}},
        {"U": 3, "s": (-0.01, -0.2), "mutation": "poisson"},
    ],
)
def test_log_mean_fitness_and_speed_equal_the_engine(changes, r):
    model = BASE.replace(N="inf", r=r, **changes)
    runs = fm.simulate(model, generations=5000, record_every=1)
    log_w = runs["log_mean_fitness"]
    np.testing.assert_allclose(theory.log_mean_fitness(model, range(5001)), log_w, rtol=1e-10)
    assert theory.log_mean_fitness(model.replace(N=10), 1) == pytest.approx(log_w[1], rel=1e-10)
    assert theory.infinite_speed(model) == pytest.approx(log_w[-1] - log_w[-2], abs=1e-10)


def test_a_finite_supply_has_no_lasting_speed():
    assert theory.infinite_speed(BASE.replace(sites=10)) == 0


@pytest.mark.parametrize("formula", FINITE)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"N": "inf"}, "use infinite_speed"),
        ({"N": fm.Cycle([10, 100])}, "constant N"),
        ({"s": 0}, "s > 0"),
        ({"s": -0.01}, "s > 0"),
        ({"effects": {1: 0.5, 2: 0.5}}, "steps of one size"),
        ({"sites": 10}, "endless supply"),
        ({"sites": 1, "s": None, "landscape": [0, 1]}, "endless supply"),
        ({"U": None, "mutation": {(0, 0): 0.9, (1, 1): 0.1}}, "mapping"),
    ],
)
def test_other_kinds_of_model_are_refused(formula, changes, message):
    with pytest.raises(ValueError, match=f"{formula.__name__} .*{message}"):
        formula(BASE.replace(**changes))


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        (theory.asexual_speed, {"s": (0.01, 0.02)}, "same s"),
        (theory.sswm_speed, {"N": "1e5000"}, "float range"),
        (theory.rbw_speed, {"U": 0}, "no solution"),
        (theory.desai_fisher_speed, {"N": 1e4}, "no positive value"),
        (theory.desai_fisher_speed, {"U": 0.01}, "U < s"),
        (theory.log10_critical_size, {"U": 0}, "0 < U < 1"),
        (theory.infinite_speed, {"mutation": "poisson"}, "no finite value"),
    ],
)
def test_a_formula_without_a_value_says_so(formula, changes, message):
    with pytest.raises(ValueError, match=message):
        formula(BASE.replace(**changes))


@pytest.mark.parametrize(
    ("changes", "generation", "message"),
    [
        ({"r": 0.5}, 1, "closed form only"),
        ({"sites": 3}, 1, "closed form only"),
        ({"r": 1, "loci": 3, "recombination": "two_parent"}, 1, "closed form only"),
        ({"mutation": "poisson"}, 1e6, "float range"),
        ({}, -1, "generation must"),
        ({}, [1, 2.5], "generation must"),
    ],
)
def test_log_mean_fitness_refusals(changes, generation, message):
    with pytest.raises(ValueError, match=message):
        theory.log_mean_fitness(BASE.replace(**changes), generation)


@pytest.mark.parametrize("formula", [*FINITE, theory.infinite_speed, theory.log10_critical_size])
def test_only_one_model_is_taken(formula):
    with pytest.raises(TypeError, match="one Model"):
        formula([BASE])
