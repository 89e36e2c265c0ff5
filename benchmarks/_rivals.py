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
    """Up to three loci on the box of occupied classes, with one library draw per class.

    It allocates only when the box grows, and draws nothing for a class that cannot appear.
    """
    fitness = np.exp(s * np.arange(int(min(4096, 700 / s))))
    cells, spare, margins = np.full(1, size), np.zeros(1), np.zeros((3, len(fitness)))
    # The occupied box, and where it lies in the last generation's box of b by c cells a layer.
    i0, j0, k0, i1, j1, k1, b, c, shed = 0, 0, 0, 0, 0, 0, 1, 1, 0
    hit, unhit = U / loci, 1 - U
    for _ in range(generations):
        rows, columns = b, c
        a, b, c = i1 - i0 + 1 + (loci > 2), j1 - j0 + 1 + (loci > 1), k1 - k0 + 2
        if len(spare) < a * b * c:
            spare = np.empty(2 * a * b * c)
        counts, cells, spare = cells, spare, cells
        for cell in range(a * b * c):
            cells[cell] = 0.0
        # Unsigned, so that Numba need not allow for indices from the end.
        one, row, layer, total = np.uint64(1), np.uint64(c), np.uint64(b * c), 0.0
        for i in range(i1 - i0 + 1):
            for j in range(j1 - j0 + 1):
                old = np.uint64(((i0 + i) * rows + j0 + j) * columns + k0)
                new, level = np.uint64((i * b + j) * c), np.uint64(i + j)
                for k in range(np.uint64(k1 - k0 + 1)):
                    weight = counts[old + k] * fitness[level + k]
                    if weight > 0:
                        total += weight
                        cells[new + k] += weight * unhit
                        cells[new + k + one] += weight * hit
                        if loci > 1:
                            cells[new + k + row] += weight * hit
                        if loci > 2:
                            cells[new + k + layer] += weight * hit
        if r > 0:
            margins[:, : max(a, b, c)] = 0.0
            for i in range(a):
                for j in range(b):
                    new, across = np.uint64((i * b + j) * c), 0.0
                    for k in range(row):
                        across += cells[new + k]
                        margins[2, k] += cells[new + k]
                    margins[0, i] += across / total
                    margins[1, j] += across / total
            for i in range(a):
                for j in range(b):
                    new, outer = np.uint64((i * b + j) * c), r * margins[0, i] * margins[1, j]
                    for k in range(row):
                        cells[new + k] = (1 - r) * cells[new + k] + outer * margins[2, k]
        if size <= 2**53:  # a chain of binomials, in which the commonest class takes the rest
            most, left, rest = np.argmax(cells[: a * b * c]), int(size), total
            cells[most] = 0.0
            for cell in range(np.uint64(a * b * c)):
                if cells[cell] > 0:
                    share = cells[cell] / rest
                    rest -= cells[cell]
                    if share > 1e-9:
                        drawn = rng.binomial(left, share)
                    else:  # the library's binomial rounds 1 - share
                        drawn = min(left, rng.poisson(left * share))
                    cells[cell], left = drawn, left - drawn
            cells[most] = left
        else:
            for cell in range(np.uint64(a * b * c)):
                due = cells[cell] * (size / total)
                if due > 1e9:
                    cells[cell] = due + math.sqrt(due) * rng.standard_normal()
                elif due > 0:
                    cells[cell] = rng.poisson(due)
        i0, j0, k0, i1, j1, k1 = a, b, c, 0, 0, 0
        for i in range(a):
            for j in range(b):
                start, first, last = (i * b + j) * c, 0, c - 1
                while first < c and cells[start + first] == 0:
                    first += 1
                if first < c:
                    while cells[start + last] == 0:
                        last -= 1
                    i0, j0, k0 = min(i0, i), min(j0, j), min(k0, first)
                    i1, j1, k1 = max(i1, i), max(j1, j), max(k1, last)
        shed += i0 + j0 + k0
    carried = present = 0.0
    for cell in range((i1 + 1) * b * c):
        carried += cells[cell] * (cell // (b * c) + cell // c % b + cell % c - i0 - j0 - k0)
        present += cells[cell]
    return shed + carried / present


@functools.cache
def _compiled() -> Any:
    import numba

    return numba.njit(_textbook_loop, error_model="numpy")


def _numbers(model: fm.Model) -> tuple[float, float, float, float]:
    return float(sizes_of(model)[0]), model.U or 0.0, s_per_locus(model)[0], model.r


def textbook(model: fm.Model, generations: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    return float(_compiled()(*_numbers(model), model.loci, generations, rng))


def numpy_multinomial(model: fm.Model, generations: int, seed: int) -> float:
    """Two loci, in whole-array operations."""
    size, U, s, r = _numbers(model)
    rng = np.random.default_rng(seed)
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
