"""The recursion in exact rationals."""

import itertools
import math
import pickle
import re
import signal
import time
from collections import Counter
from fractions import Fraction as F

import numpy as np
import pytest

import fishermuller as fm
from helpers.engine import counts_of

PAPER = {"U": F(1, 10), "w": F(3, 2), "r": F(1, 4)}
ASYMMETRIC = {(0, 0): F(5, 7), (2, 0): F(1, 7), (1, -1): F(1, 7)}


def plain_recursion(kernel, w, r, generations):
    def weighted(f):
        return {g: p * math.prod(a**n for a, n in zip(w, g, strict=True)) for g, p in f.items()}

    f, means = {(0,) * len(w): F(1)}, [F(1)]
    for _ in range(generations):
        mutated, marginals = Counter(), [Counter() for _ in w]
        for (g, p), (step, q) in itertools.product(weighted(f).items(), kernel.items()):
            mutated[tuple(map(sum, zip(g, step, strict=True)))] += p / means[-1] * q
        for (g, p), locus in itertools.product(mutated.items(), range(len(w))):
            marginals[locus][g[locus]] += p
        f = {
            g: (1 - r) * mutated[g] + r * math.prod(m[n] for m, n in zip(marginals, g, strict=True))
            for g in itertools.product(*marginals)
        }
        means.append(sum(weighted(f).values()))
    return means, {g: p for g, p in f.items() if p}


def test_known_values():
    result = fm.exact(U="1/10", w="1.5", r=F(1, 4), generations=2)
    assert result.mean_fitness == [1, F(6721, 6400), F(52094751745, 46255965184)]


@pytest.mark.parametrize("r", [F(0), F(2, 7), F(1)])
@pytest.mark.parametrize(
    ("kernel", "w"),
    [
        (ASYMMETRIC, [F(3, 2), F(4, 5)]),
        ({(1, 0): F(1, 3), (1, 2): F(2, 3)}, [F(2), F(1)]),
        ({(-1,): F(1, 2), (-3,): F(1, 2)}, [F(5, 3)]),
        ({(0, 0, 0): F(1, 2), (1, 0, 1): F(1, 4), (0, 1, 0): F(1, 4)}, [F(2), F(3, 2), F(1, 3)]),
    ],
)
def test_equals_a_plain_recursion_in_lowest_terms(kernel, w, r):
    result = fm.exact(mutation=kernel, w=w, r=r, loci=len(w), generations=4)
    # Fractions compare by their parts, so this also fails for one that is not reduced.
    assert (result.mean_fitness, result.frequencies) == plain_recursion(kernel, w, r, 4)
    assert sum(result.frequencies.values()) == 1


@pytest.mark.parametrize("mutation", ["single", "double"])
def test_closed_forms_hold_exactly(mutation):
    U, a, b = F(1, 10), F(3, 2), F(11, 10)
    both = U**2 if mutation == "double" else 0
    asexual, sexual = (
        fm.exact(U=U, w=[a, b], r=r, generations=30, mutation=mutation) for r in (0, 1)
    )
    for t in range(31):
        x, y, hit = a**t, b**t, U / 2 + both
        assert asexual.mean_fitness[t] == 1 - U - both + U / 2 * (x + y) + both * x * y
        assert sexual.mean_fitness[t] == (1 - hit + hit * x) * (1 - hit + hit * y)
    assert sum(asexual.frequencies.values()) == sum(sexual.frequencies.values()) == 1


@pytest.mark.parametrize(
    ("U", "r", "loci", "generations"),
    [("0.1", "0.25", 2, 10), ("1e-6", "1e-9", 2, 8), ("0.1", 0, 2, 40), ("0.1", "0.5", 3, 5)],
)
def test_agrees_with_the_floating_recursion(U, r, loci, generations):
    result = fm.exact(U=U, w="3/2", r=r, loci=loci, generations=generations)
    model = fm.Model(N="inf", U=float(U), s=math.log(1.5), r=float(r), loci=loci)
    runs, frame = fm.simulate(model, generations=generations), result.to_frame()
    assert frame["generation"].equals(runs["generation"])
    np.testing.assert_allclose(runs["log_mean_fitness"], frame["log_mean_fitness"], rtol=1e-12)
    population = fm.Population(model)
    population.advance(generations)
    assert counts_of(population, "log_frequency") == pytest.approx(
        {g: math.log(f.numerator) - math.log(f.denominator) for g, f in result.frequencies.items()},
        abs=1e-10,
    )


def test_numbers_too_long_to_print_still_show_and_pickle():
    result = fm.exact(U="1/2", w="1e400", r=0, loci=1, generations=12)
    assert result.mean_fitness[-1] == F(1 + 10**4800, 2)
    assert "generation 12: 13 classes" in repr(result)
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.to_frame().row(0) == (0, 1.0, 0.0)
    assert result.to_frame().row(-1) == (12, None, pytest.approx(4800 * math.log(10) - math.log(2)))


def largest_feasible(**arguments):
    with pytest.raises(fm.SizeLimitError) as refusal:
        fm.exact(**arguments, generations=1e15)
    return int(re.search(r"largest feasible generation is (\d+)", str(refusal.value))[1])


@pytest.mark.parametrize("changes", [{}, {"r": 0}, {"r": 1, "loci": 5}, {"U": 0}])
def test_the_largest_feasible_generation_runs_and_the_next_is_refused(changes, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.003")
    largest = largest_feasible(**(PAPER | changes))
    assert len(fm.exact(**(PAPER | changes), generations=largest).mean_fitness) == largest + 1 > 3
    with pytest.raises(fm.SizeLimitError, match=f"is {largest},"):
        fm.exact(**(PAPER | changes), generations=largest + 1)


def test_time_is_limited_too(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "1000")
    assert largest_feasible(**PAPER) == 16
    assert largest_feasible(**PAPER, loci=32) == 0


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize(
    "long_call",
    [
        lambda: fm.exact(**PAPER, generations=15),
        lambda: fm.Population(fm.Model(N="inf", U=0.1, s=0.02, r=0.1)).advance(3000),
        lambda: fm.Population(fm.Model(N="inf", U=0.1, s=0.02)).advance(1e10),
    ],
    ids=["exact", "recursion", "closed form"],
)
def test_a_signal_ends_a_long_call(long_call):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            start = time.process_time()
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            long_call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    # Python would also raise once the call had returned, which takes ten times this long.
    assert time.process_time() - start < 2 + 0.3 * fm.build_info()["threads"]


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"U": 0.1}, TypeError, "U must be a Fraction.*already rounded.*0.1"),
        ({"U": None}, TypeError, "U must"),
        ({"r": True}, TypeError, "r must"),
        ({"U": "3/2"}, ValueError, "U must be from 0 to 1, got '3/2'"),
        ({"r": -1}, ValueError, "r must be from 0 to 1"),
        *(({"w": text}, ValueError, "w must be a") for text in ["1/0", "1/2/3", "nan", "", "x"]),
        ({"w": 0}, ValueError, "above 0"),
        ({"w": [2, 2, 2]}, ValueError, "one per locus"),
        ({"U": "1e-999999999"}, fm.SizeLimitError, "U has more than 10000 digits"),
        ({"w": 10**20_000}, fm.SizeLimitError, "w has more than"),
        ({"generations": 1.5}, ValueError, "generations must"),
        ({"loci": 0}, ValueError, "loci must"),
        ({"mutation": "poisson"}, ValueError, "'single', 'double'"),
        ({"mutation": "double", "loci": 3}, ValueError, "loci=2"),
        ({"mutation": "double", "U": "0.7"}, ValueError, r"U \+ U\^2"),
        ({"mutation": ASYMMETRIC}, ValueError, "leave out U"),
        ({"mutation": {(0, 0): "0.9"}, "U": None}, ValueError, "sum to exactly 1"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        fm.exact(**(PAPER | {"generations": 2} | changes))
