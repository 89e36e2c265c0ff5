"""Short seeded runs through every scheme, rule, range of N and form of the engine.

As a script it prints a digest of each, by which two machines can be compared.
"""

import hashlib
import itertools
import json

import fishermuller as fm
from fishermuller.ancestry import backward
from helpers.pins import digest

# Nearly exponential, but from whole numbers: SciPy's tables round differently on ARM.
MANY_STEPS = {step: 5**step / 6 ** (step + 1) for step in range(160)}
SCHEMES = [
    {"U": 1e-3, "s": 0.05},
    {"U": 0.02, "s": 0.05, "mutation": "double"},
    {"U": 0.05, "s": 0.02, "mutation": "poisson", "effects": {-1: 0.8, 2: 0.2}},
    {"U": 1e-3, "s": 0.002, "effects": MANY_STEPS, "loci": 1},
    {"s": 0.04, "mutation": {(0, 0): 0.989, (2, 0): 0.004, (1, 1): 0.001, (0, -1): 0.006}},
    {"U": 0.02, "sites": 3, "landscape": [0, -0.02, 0.1, 0.08]},
    {"U": 0.01, "s": 0.05, "epistasis": 4},
]
SIZES = {5: 200, fm.Cycle([3, 20]): 200, 1e7: 100, 1e25: 30, "1e320": 6}
RULES = ["communal", "two_parent", "crossover"]

MEMORY = 10**9
TWO = fm.Model(N=1e6, U=1e-5, s=0.1, r=0.01)
ONE = fm.Model(N=1e4, U=1e-4, s=0.1, loci=1)
ISLANDS = fm.Model(N=1e4, U=1e-4, s=0.05, r=0.01, demes=21, migration=0.01)
GENOME = fm.Model(
    N=200, U=0.2, s=0.02, r=0.5, loci=300, recombination=fm.genetic_map([1, 0.2], loci=300)
)
RIVALS = {"wild": {}, "sexual": {"r": 0.5, "cost": 0.002, "share": 0.2}}
PAYOFFS = {("sexual", "sexual"): -0.05}
# Models that spend some of their first generations in each form.
BY_FORM = {
    "table": [
        *fm.grid(TWO, N=[1e6, 1e14, 1e20], U=1e-6),
        TWO.replace(N=7, U=0.05),
        *fm.grid(ONE, N=[1e4, 1e12, 1e22]),
        ONE.replace(N=40, growth=1.02),
        TWO.replace(N=1e12, U=1e-9, growth=0.98),
        TWO.replace(N=fm.Cycle([1e3, 1e5, 1e13]), s=fm.Schedule({0: 0.1, 20: -0.02}, period=30)),
        TWO.replace(N=1e4, epistasis=2),
        TWO.replace(N=200, U=0.01, sites=(4, 2)),
        ONE.replace(U=0.01, effects={-1: 0.95, 1: 0.05}),
    ],
    "strains": [
        TWO.replace(strains=RIVALS, switching={("wild", "sexual"): 1e-3}),
        TWO.replace(strains=RIVALS, strain_locus=0, payoffs=PAYOFFS),
        ONE.replace(N=50, growth=1.1, strains={"a": {}, "b": {"s": 0.2, "share": 0.5}}),
    ],
    "deme table": [
        ISLANDS,
        ISLANDS.replace(N=1e14, U=1e-10, migration=fm.stepping_stone(21, 0.01)),
        ISLANDS.replace(N=30, U=0.01, growth=1.1, strains=RIVALS),
        ISLANDS.replace(strains=RIVALS, strain_locus=0, payoffs=PAYOFFS),
        ISLANDS.replace(loci=3, recombination="two_parent"),
    ],
    "separate groups": [
        ONE.replace(N=1e45, U=1e-20, demes=2, migration=0.01),
        ONE.replace(U=1e-3, r=0.1, loci=4, recombination=0.2, strains=RIVALS, strain_locus=1),
    ],
    "clones": [
        GENOME,
        GENOME.replace(mutation="poisson", effects={-2: 0.5, 0: 0.2, 1: 0.3}, recombination=0.5),
        GENOME.replace(sites=2, epistasis=0.5, recombination="tract(70)"),
        GENOME.replace(N=60, growth=1.5, strains=RIVALS, demes=3, migration=0.05),
        GENOME.replace(strains=RIVALS, strain_locus=7, payoffs=PAYOFFS),
    ],
    "window": [TWO.replace(N=1e30, U=0.01, r=1)],
    "list": [fm.Model(N=1e5, U=1e-3, s=0.1, r=0.01, loci=8)],
    "waiting": [ONE.replace(N=300)],
}
GENERATIONS = 60


def cases():
    """Pairs of a model and its generations."""
    for scheme, (N, generations), r in itertools.product(SCHEMES, SIZES.items(), [0, 0.1]):
        if "effects" not in scheme or generations >= 100:  # their windows would be huge
            yield fm.Model(N=N, r=r, **scheme), generations
    for rule, (N, loci) in itertools.product(RULES, [(4, 3), (1e5, 3), (3e3, 6), (300, 32)]):
        yield fm.Model(N=N, U=0.01, s=0.05, r=0.2, loci=loci, recombination=rule), 60
    yield fm.Model(N="inf", U=1e-3, s=0.05, r=0.1), 30


def runs(model, generations, **more):
    return fm.simulate(model, generations=generations, record_every=10, seed=1, **more)


def forms_of(model, generations):
    """The forms that one replicate has after each of these generations."""
    population, forms = fm.Population(model, seed=1), set()
    for _ in range(generations):
        population.advance(1)
        match json.loads(population._core.state(MEMORY))["form"]:
            case {"groups": groups}:
                forms.add("deme table" if groups.get("plate") else "separate groups")
            case form:
                forms |= {form} if isinstance(form, str) else set(form)
    return forms


def ancestry_digest(model):
    """Of the backward pass itself, since tskit is not to be had for every processor."""
    start, limits = backward.origin(model, 1, hits=True), (1, MEMORY, None)
    traced = backward.trace(start, model.loci, range(2), [(GENERATIONS, 5)], 1000, limits)
    arrays = (array.tobytes() for one in traced for array in one[:-1])
    return hashlib.sha256(b"".join(arrays)).hexdigest()[:16]


def digests():
    """Pairs of what was run and a digest. Many replicates fill the lanes, and one runs alone."""
    for case in cases():
        yield "schemes and rules", digest(runs(*case, replicates=2)[:, "replicate":])
    for form, models in BY_FORM.items():
        for model in models:
            for replicates in 1, 37 if form in ("table", "strains") else 3:
                yield form, digest(runs(model, GENERATIONS, replicates=replicates)[:, "replicate":])
            yield "genealogies", ancestry_digest(model)
    for model in ONE, TWO, ISLANDS:
        rows = fm.simulate_barcodes(model, barcodes=50, generations=[GENERATIONS], seed=1)
        yield "barcodes", digest(rows[:, "replicate":])


if __name__ == "__main__":
    print(json.dumps(list(digests())))
