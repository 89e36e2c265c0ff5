"""Plain simulators to compare with. Each returns the mean number of mutations at the end."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import fishermuller as fm
from fishermuller.model import s_per_locus, sizes_of

Rival = Callable[[fm.Model, int, int], float]


def _textbook_loop(
    size: float, U: float, s: float, r: float, loci: int, generations: int, rng: Any
) -> float:
    """Up to three loci on the box of occupied classes, with one library draw per class."""
    counts, shed = np.full((1, 1, 1), size), 0
    fitness = np.exp(s * np.arange(int(min(4096, 700 / s))))
    for _ in range(generations):
        a, b, c = counts.shape
        mean = np.zeros((a + (loci > 2), b + (loci > 1), c + 1))
        total = 0.0
        for i in range(a):
            for j in range(b):
                for k in range(c):
                    weight = counts[i, j, k] * fitness[i + j + k]
                    total += weight
                    mean[i, j, k] += weight * (1 - U)
                    mean[i, j, k + 1] += weight * (U / loci)
                    if loci > 1:
                        mean[i, j + 1, k] += weight * (U / loci)
                    if loci > 2:
                        mean[i + 1, j, k] += weight * (U / loci)
        mean *= 1 / total
        a, b, c = mean.shape
        if r > 0:
            margins = np.zeros((3, max(a, b, c)))
            for i in range(a):
                for j in range(b):
                    for k in range(c):
                        margins[0, i] += mean[i, j, k]
                        margins[1, j] += mean[i, j, k]
                        margins[2, k] += mean[i, j, k]
            for i in range(a):
                for j in range(b):
                    outer = r * margins[0, i] * margins[1, j]
                    for k in range(c):
                        mean[i, j, k] = (1 - r) * mean[i, j, k] + outer * margins[2, k]
        cells = mean.reshape(-1)
        if size <= 2**53:  # a chain of binomials, from the last cell back
            before, left = np.cumsum(cells), int(size)
            for cell in range(len(cells) - 1, -1, -1):
                share = cells[cell] / before[cell] if cells[cell] > 0 else 0.0
                drawn = 0
                if share > 1e-9:
                    drawn = rng.binomial(left, share)
                elif share > 0:
                    drawn = min(left, rng.poisson(left * share))
                cells[cell], left = drawn, left - drawn
        else:
            for cell in range(len(cells)):
                due = size * cells[cell]
                cells[cell] = rng.normal(due, math.sqrt(due)) if due > 1e9 else rng.poisson(due)
        i0, j0, k0, i1, j1, k1 = a, b, c, 0, 0, 0
        for i in range(a):
            for j in range(b):
                for k in range(c):
                    if mean[i, j, k] > 0:
                        i0, j0, k0 = min(i0, i), min(j0, j), min(k0, k)
                        i1, j1, k1 = max(i1, i), max(j1, j), max(k1, k)
        counts, shed = mean[i0 : i1 + 1, j0 : j1 + 1, k0 : k1 + 1].copy(), shed + i0 + j0 + k0
    carried = 0.0
    for place, count in np.ndenumerate(counts):
        carried += count * sum(place)
    return shed + carried / float(counts.sum())


@functools.cache
def _compiled() -> Any:
    import numba

    return numba.njit(_textbook_loop)


def _numbers(model: fm.Model) -> tuple[float, float, float, float]:
    return float(sizes_of(model)[0]), model.U or 0.0, s_per_locus(model)[0], model.r


def textbook(model: fm.Model, generations: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    return float(_compiled()(*_numbers(model), model.loci, generations, rng))


def numpy_multinomial(model: fm.Model, generations: int, seed: int) -> float:
    """Two loci, in whole-array operations."""
    (size, U, s, r), rng = _numbers(model), np.random.default_rng(seed)
    counts, shed = np.array([[int(size)]]), 0
    for _ in range(generations):
        rows, columns = counts.shape
        weights = counts * np.exp(s * np.add.outer(np.arange(rows), np.arange(columns)))
        mean = np.zeros((rows + 1, columns + 1))
        mean[:-1, :-1] = (1 - U) * weights
        mean[1:, :-1] += U / 2 * weights
        mean[:-1, 1:] += U / 2 * weights
        mean /= mean.sum()
        if r > 0:
            mean = (1 - r) * mean + r * np.outer(mean.sum(axis=1), mean.sum(axis=0))
        counts = rng.multinomial(int(size), mean.ravel()).reshape(mean.shape)
        i, j = counts.nonzero()
        counts, shed = counts[i[0] : i[-1] + 1, j.min() : j.max() + 1], shed + i[0] + j.min()
    return float(shed + (counts * np.indices(counts.shape).sum(axis=0)).sum() / size)


def fwdpy11_individuals(model: fm.Model, generations: int, seed: int) -> float:
    """N/2 diploids without recombination, whose fitness is the product of their two genomes'."""
    import fwdpy11

    size, U, s, _ = _numbers(model)
    diploids, gain = int(size) // 2, math.expm1(s)
    parameters = fwdpy11.ModelParams(
        sregions=[fwdpy11.ConstantS(0, 1, 1, gain, 1.0)],
        rates=(0.0, U, None),
        gvalue=fwdpy11.Multiplicative(2 + gain),  # a homozygote has (1 + gain)^2
        demography=fwdpy11.ForwardDemesGraph.tubes([diploids], generations, burnin_is_exact=True),
        simlen=generations,
        prune_selected=False,  # so that fixed mutations stay in the counts
    )
    population = fwdpy11.DiploidPopulation(diploids, 1.0)
    fwdpy11.evolvets(fwdpy11.GSLrng(seed + 1), population, parameters, 100)
    return float(np.sum(population.mcounts) / size)
