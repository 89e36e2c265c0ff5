"""What must hold for any valid model, on seeded random ones."""

import itertools
import math
import pickle
from collections.abc import Mapping

import numpy as np
import pytest

import fishermuller as fm
from helpers import slow_model


def random_model(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    def rate():
        return pick(0, 1, 5e-324, 1 - 2**-53, rng.random(), *10 ** rng.uniform(-9, 0, 4))

    def distribution(keys):
        return dict(zip(keys, rng.dirichlet([0.5] * len(keys)), strict=True))

    loci = pick(1, 1, 2, 2, 2, 3, 3, 4, 7, 12, 32)
    digits = {1: 5000, 2: 400, 3: 18}.get(loci, 3)

    def size():
        exponent = rng.uniform(0, pick(1, min(digits, 17), digits))
        return f"{10 ** (exponent % 1)}e{int(exponent)}"

    def gain():
        return pick(0, 1000, -1000, *rng.normal(0, 0.1, 5), *rng.normal(0, 5, 2))

    arguments = {
        "N": pick(size(), size(), size(), fm.Cycle([size(), size(), size()])),
        "U": rate(),
        "s": pick(gain(), [gain() for _ in range(loci)]),
        "r": rate(),
        "loci": loci,
        "recombination": pick("communal", "two_parent", "crossover"),
    }
    sites = pick(1, 2, 9)
    steps = {tuple(rng.integers(-1, 2, loci).tolist()) for _ in range(4)}
    extras = [
        {},
        {"sites": sites},
        {"sites": sites, "s": None, "landscape": rng.normal(0, pick(0.1, 300), (loci, sites + 1))},
        {"effects": distribution([-2, 0, 1])},
        {"U": None, "mutation": distribution(sorted(steps))},
    ]
    if loci == 2:
        extras.append({"mutation": "double", "U": 0.6 * rate()})
    if loci < 3:
        extras.append({"N": "inf"})
    extras.append({"mutation": "poisson", "N": round(10 ** rng.uniform(0, min(digits, 20)))})
    arguments |= pick(*extras)
    if rng.random() < 0.6 or arguments["N"] == "inf" or loci > 7:
        return fm.Model(**arguments)

    def value():
        return pick(-math.inf, *rng.normal(0, 0.1, 3), *rng.normal(0, 300, 2))

    if "landscape" in arguments:
        arguments["landscape"][:, 0] = 0  # so that the wild type is viable
    genotypes = list(itertools.product((0, 1), repeat=loci))
    listed = {genotype: value() if any(genotype) else 0 for genotype in genotypes}
    points = {-rng.random(): value(), 0: 0, rng.uniform(0.01, 5): value()}
    plain = {name: arguments[name] for name in ("N", "r", "loci", "recombination")}
    return pick(
        lambda: fm.Model(**arguments, epistasis=10 ** rng.uniform(-9, 6)),
        lambda: fm.Model(**arguments, epistasis=points),
        lambda: fm.Model(**plain, U=rate(), sites=1, landscape=listed),
    )()


@pytest.mark.parametrize("seed", range(400))
def test_random_models(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    end = int(rng.integers(1, 300 if model.loci == 1 else 30))
    runs = fm.simulate(model, generations=end, seed=seed)
    extinct = runs["log_mean_fitness"] == -math.inf
    interacting = model.epistasis is not None or isinstance(model.landscape, Mapping)
    assert extinct.is_sorted() and (interacting or not extinct.any())
    columns = ["log_mean_fitness", "mean_mutations", *["guess_speed"] * (not interacting)]
    assert np.isfinite(runs.filter(~extinct).select(columns).to_numpy()).all()

    whole, split = fm.Population(model, seed=seed), fm.Population(model, seed=seed)
    whole.advance(end)
    for stop in [*np.sort(rng.integers(0, end, 3)), end]:
        split.advance(stop - split.generation)
        split = pickle.loads(pickle.dumps(split))
        classes = split.classes()
        if split.log_mean_fitness == -math.inf:
            assert classes.is_empty()
            continue
        assert np.exp(classes["log_frequency"]).sum() == pytest.approx(1)
        assert classes["mutations"].is_unique().all()
        size = slow_model.size(model, split.generation)
        if size != "inf" and size < 1e308:
            counts = classes["count"].to_list()
            assert all(count >= 1 and count == int(count) for count in counts)
            if size <= 2**53:
                assert sum(map(int, counts)) == size
            else:
                assert math.fsum(counts) == pytest.approx(size, rel=1e-13)
    assert split.classes().equals(whole.classes())
    assert split.log_mean_fitness == whole.log_mean_fitness == runs["log_mean_fitness"][-1]
