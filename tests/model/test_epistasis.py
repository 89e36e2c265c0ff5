"""Loci that interact. Single generations are compared with the slow model in test_step.py."""

import itertools
import json
import math
import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from helpers import slow_model
from helpers.engine import counts_of
from verification._goodness import ALARM

LETHAL = -math.inf
VALLEY = {(0, 0): 0, (0, 1): LETHAL, (1, 0): -0.1, (1, 1): 0.2}
BASE = fm.Model(N=1000, U=0.01, s=0.05, r=0.1)
GENOTYPES = fm.Model(N=1000, U=0.01, sites=1, landscape=VALLEY)
DOOMED = fm.Model(N=3, U=0.5, s=-0.1, r=0.1, epistasis=4)


def final(model, generations, **arguments):
    runs = fm.simulate(model, generations=generations, record_every=generations, **arguments)
    return runs.filter(generation=generations)["log_mean_fitness"].to_numpy()


def additive(gains):
    genotypes = itertools.product((0, 1), repeat=len(gains))
    return {genotype: sum(itertools.compress(gains, genotype)) for genotype in genotypes}


GAINS = (0.05, -0.02, 0.11, 0.07)
SITES = fm.Model(N=500, U=0.02, s=GAINS, loci=4, sites=1, r=0.2, recombination="crossover")
SAME = [
    (SITES, SITES.replace(s=None, landscape=additive(GAINS))),
    (BASE, BASE.replace(epistasis={0: 0, 1: 1})),
    (BASE.replace(r=1), BASE.replace(r=1, s=-0.025, epistasis={-1: 2, 0.5: -1, 3: -6})),
]


@pytest.mark.parametrize(("plain", "spelt_out"), SAME)
def test_what_happens_to_be_additive_is_the_plain_model(plain, spelt_out, form):
    samples = [final(model, 100, replicates=600, seed=1) for model in (plain, spelt_out)]
    assert stats.ttest_ind(*samples).pvalue > ALARM
    assert stats.ks_2samp(*(np.round(sample, 9) for sample in samples)).pvalue > ALARM


@pytest.mark.parametrize(("plain", "spelt_out"), SAME)
def test_so_it_is_without_drift(plain, spelt_out):
    runs = [fm.simulate(m.replace(N="inf"), generations=300, seed=1) for m in (plain, spelt_out)]
    for name in ("log_mean_fitness", "mean_mutations"):
        assert runs[1][name].to_list() == pytest.approx(runs[0][name].to_list(), rel=1e-10)
    assert runs[1]["lead"].equals(runs[0]["lead"])
    assert runs[1]["guess_speed"].is_null().all()


@pytest.mark.parametrize(
    ("s", "epistasis"),
    [
        (-0.05, 2),
        (-0.05, 0.01),
        (-0.1, -0.5),
        (-0.1, {-0.35: LETHAL, -0.3: -0.1, 0: 0}),
        (-0.05, {-1: -3, -0.2: -0.2, 0: 0, 1: -5}),
        (1, {0: 0, 2: -0.1, 5: -1}),
    ],
)
@pytest.mark.parametrize("loci", [1, 2])
def test_the_asexual_load_does_not_depend_on_the_curve(s, epistasis, loci):
    model = fm.Model(N="inf", U=0.3, s=s, loci=loci, mutation="poisson", epistasis=epistasis)
    assert 1 - math.exp(final(model, 900)[0]) == pytest.approx(1 - math.exp(-0.3), rel=1e-8)


def test_dropping_the_tail_changes_nothing():
    model = fm.Model(N="inf", U=0.4, s=-0.05, r=0.3, epistasis=0.05)
    one, expected = fm.Population(model), {(0, 0): 1}
    one.advance(140)
    assert one.classes().height < 140 * 141 / 2
    for _ in range(140):
        expected = {g: f for g, f in slow_model.offspring(model, expected).items() if f > 1e-18}
    assert one.log_mean_fitness == pytest.approx(
        slow_model.row(model, expected)["log_mean_fitness"], rel=1e-11
    )
    # Under the new model the most mutated classes matter, so they are worked out again.
    one.model = model.replace(s=0.5, epistasis=None)
    assert max(map(max, one.classes()["mutations"].to_list())) == 140


def test_a_window_in_slabs_weighs_its_cells_alike():
    plain = fm.Model(N="inf", U=0.1, s=0.02, r=0.01)
    runs = [final(m, 400, threads=2) for m in (plain, plain.replace(epistasis={0: 0, 1: 1}))]
    assert runs[1] == pytest.approx(runs[0], rel=1e-11)


def test_lethal_classes_end_the_growth_of_an_infinite_population():
    model = fm.Model(N="inf", U=0.1, s=0.1, r=0.1, epistasis={0: 0, 0.5: 0.5, 0.55: LETHAL})
    last = fm.simulate(model, generations=50_000).row(-1, named=True)
    assert last["lead"] == [6, 6]
    assert 0.3 < last["log_mean_fitness"] < 0.5


@pytest.mark.parametrize(("loci", "generations"), [(1, 20), (2, 10_000)])
def test_what_lethals_removed_is_not_taken_for_a_dropped_tail(loci, generations):
    model = fm.Model(N="inf", U=0.1, s=-0.1, loci=loci, epistasis={-0.55: LETHAL, -0.5: 0, 0: 0})
    population = fm.Population(model)
    population.advance(generations)
    population.model = plain = model.replace(epistasis=None)
    assert fm.simulate(plain, generations=1, initial=population)["lead"][0].to_list() == [6] * loci
    population.model = plain.replace(s=0.1)


def test_diminishing_returns_give_a_power_law():
    model = fm.Model(N=1e7, U=1e-6, s=0.01, loci=1, effects="exponential(5)", epistasis=5)
    runs = fm.simulate(model, generations=100_000, record_every=10_000, replicates=4, seed=1)
    means = runs.group_by("generation").agg(pl.col("log_mean_fitness").mean())
    early, late = (means.filter(generation=t)["log_mean_fitness"][0] for t in (10_000, 100_000))
    # The law leaves out factors that change as a logarithm of the effects.
    assert (late - early) / math.log(10) == pytest.approx(1 / (2 * 5), rel=0.2)


def test_a_cliff_beyond_the_float_range_is_followed():
    model = fm.Model(N=1e4, U=0.01, s=1, loci=1, epistasis={0: 0, 2: 0.2, 3: -5000})
    assert final(model, 300, seed=1)[0] == pytest.approx(0.2 + math.log(0.99), abs=0.005)


@pytest.mark.parametrize("N", [3, 1e9, "1e400", "inf"])
def test_extinction_is_a_result(N, form, tmp_path):
    model = DOOMED.replace(N=N, U=1, r=0)  # the third mutation is lethal, and all take one a time
    if N == "1e400" and form == "list":
        model = model.replace(N=1e250)
    runs = fm.simulate(model, generations=6, seed=1)
    assert [f > LETHAL for f in runs["log_mean_fitness"]] == [True] * 3 + [False] * 4
    assert runs["mean_mutations"].to_list() == pytest.approx([0, 1, 2, *[None] * 4])
    one = fm.Population(model, seed=1)
    one.advance(10**12)
    one.save(tmp_path / "saved")
    for copy in (one, fm.Population.load(tmp_path / "saved")):
        copy.advance(5)
        assert (copy.generation, copy.log_mean_fitness) == (10**12 + 5, LETHAL)
        assert copy.classes().is_empty()
        with pytest.raises(ValueError, match="died out"):
            copy.model = model.replace(epistasis=None)


@pytest.mark.parametrize(
    "model",
    [DOOMED.replace(N=6, U=0.2), GENOTYPES.replace(r=0.3), BASE.replace(N="inf", epistasis=2)],
    ids=repr,
)
def test_a_saved_run_continues_exactly(model, form):
    whole, split = (fm.Population(model, seed=1) for _ in range(2))
    whole.advance(60)
    for _ in range(6):
        split = pickle.loads(pickle.dumps(split))
        split.advance(10)
    assert counts_of(split, "log_frequency") == counts_of(whole, "log_frequency")
    assert split.log_mean_fitness == whole.log_mean_fitness


@pytest.mark.parametrize(
    "model",
    [BASE.replace(epistasis=2.5), BASE.replace(epistasis={-1: LETHAL, 0: 0, 1e-5: 1}), GENOTYPES],
    ids=repr,
)
def test_a_model_survives_as_text(model):
    assert fm.Model.from_id(model.id) == model == eval(repr(model), vars(fm))
    assert hash(pickle.loads(pickle.dumps(model))) == hash(model)
    json.loads(model.id, parse_constant=pytest.fail)  # other readers know no Infinity


def test_one_model_has_one_id():
    assert BASE.replace(epistasis=0).id == BASE.id
    assert BASE.replace(epistasis={1: 2, 0: 0}) == BASE.replace(epistasis=[(0.0, 0), ("1", 2)])
    as_text = {"".join(map(str, key)): value for key, value in reversed(VALLEY.items())}
    assert GENOTYPES.replace(landscape=as_text).id == GENOTYPES.id
    for text, table in [
        ("exponential(5)", fm.exponential_effects(mean=5, s=1)),
        (" Gamma(5, 2)", fm.gamma_effects(mean=5, shape=2, s=1)),
    ]:
        assert BASE.replace(effects=text).id == BASE.replace(effects=table).id


def test_the_largest_landscape_runs():
    gains = [0.1] * 16
    model = fm.Model(N=1e4, U=0.01, loci=16, sites=1, r=0.1, landscape=additive(gains))
    assert 1.5 < final(model, 1500, seed=1)[0] <= 1.6


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (GENOTYPES, {"landscape": {(0, 0): 0, (1, 1): 1}}, r"leaves out 2 .* first \(0, 1\)"),
        (GENOTYPES, {"landscape": VALLEY | {"01": 0}}, r"\(0, 1\) twice"),
        (GENOTYPES, {"landscape": VALLEY | {(0, 2): 0}}, "from 0 to 1"),
        (GENOTYPES, {"landscape": VALLEY | {(0, 1): math.nan}}, "nan"),
        (GENOTYPES, {"landscape": VALLEY | {(0, 1): math.inf}}, "got inf"),
        (GENOTYPES, {"landscape": dict.fromkeys(VALLEY, LETHAL)}, "every genotype"),
        (GENOTYPES, {"sites": 2}, "needs sites=1"),
        (GENOTYPES, {"loci": 3}, "one number per locus"),
        (GENOTYPES, {"loci": 17}, "up to 16 loci"),
        (GENOTYPES, {"epistasis": 1}, "leave out epistasis"),
        (BASE, {"epistasis": {0: 0}}, "two points"),
        (BASE, {"epistasis": {0: 0, 1: math.nan}}, "nan"),
        (BASE, {"epistasis": {0: 0, math.nan: 1}}, "nan"),
        (BASE, {"epistasis": [(0, 0), (1, 1), (1, 2)]}, "twice"),
        (BASE, {"epistasis": {0: 0, 1: LETHAL}}, "Add a point"),
        (BASE, {"epistasis": math.nan}, "nan"),
        (BASE, {"epistasis": -0.1}, "infinite fitness"),
        (BASE, {"epistasis": -0.1, "s": -0.1, "effects": {1: 0.9, -1: 0.1}}, "infinite fitness"),
        (BASE, {"epistasis": -1, "sites": 10}, "infinite fitness"),
        (BASE, {"N": "inf", "mutation": "poisson", "s": -1, "epistasis": {-1: 1, 0: 0}}, "no fin"),
        (BASE, {"effects": "gamma(5)"}, "MEAN, SHAPE"),
    ],
)
def test_bad_fitness_is_refused_when_the_model_is_made(model, changes, message):
    with pytest.raises(ValueError, match=message):
        model.replace(**changes)


def test_a_bad_start_is_refused_when_it_is_given():
    with pytest.raises(ValueError, match="nobody is viable"):
        fm.Population(GENOTYPES, initial={(0, 1): 1000})
    with pytest.raises(ValueError, match="nobody is viable"):
        fm.simulate(GENOTYPES.replace(landscape=VALLEY | {(0, 0): LETHAL}), generations=1)
    falling = BASE.replace(effects={-1: 1}, epistasis=-1)
    with pytest.raises(ValueError, match="infinite"):  # only their recombinant gets there
        fm.Population(falling, initial={(12, 0): 500, (0, 12): 500})
    one = fm.Population(GENOTYPES.replace(landscape=additive([0, 0])), initial={(0, 1): 1000})
    with pytest.raises(ValueError, match="nobody is viable"):
        one.model = GENOTYPES
    assert one.log_mean_fitness == 0


@pytest.mark.parametrize("effects", [{-1: 1}, {-1: 0.5, 1: 0.5}])
def test_poisson_hits_may_not_climb_a_curve_without_drift(effects):
    """From level 100 the omitted hits would decide: ln mean fitness was -25 for -11 by t = 12."""
    optimum = {-1: -1, 0: 0, 1: -1}
    model = fm.Model(
        N="inf", U=0.1, s=0.5, loci=1, effects=effects, mutation="poisson", epistasis=optimum
    )
    afar = fm.Population(model.replace(mutation="single"), initial={100: 1})
    for initial in {100: 1}, afar, afar.classes():
        with pytest.raises(ValueError, match="from a sum of 50 they climb"):
            fm.simulate(model, generations=1, initial=initial)
    with pytest.raises(ValueError, match="they climb"):
        afar.model = model
    assert afar.model.mutation == "single"
    burnt_in = fm.Population(model)
    burnt_in.advance(10)
    assert final(model, 10, initial=burnt_in) == pytest.approx(final(model, 20), rel=1e-12)


@pytest.mark.parametrize("changes", [{"N": "inf"}, {"U": 0}, {}], ids=repr)
def test_a_lethal_wild_type_has_no_speed(changes):
    model = GENOTYPES.replace(landscape=VALLEY | {(0, 0): LETHAL}, **changes)
    with pytest.raises(ValueError, match="nobody is viable"):
        fm.estimate_speed(model, seed=1)


@pytest.mark.parametrize(
    "model",
    [
        GENOTYPES.replace(N="inf", U=1, landscape=VALLEY | {(1, 0): LETHAL}),
        fm.Model(N="inf", s=-0.1, loci=1, mutation={1: 0.3333333333, 2: 0.6666666666}, epistasis=1),
    ],
    ids=repr,
)
def test_an_infinite_population_that_dies_out_has_no_speed(model):
    assert final(model, 20) == LETHAL
    with pytest.warns(UserWarning, match="the speed is null"):
        assert fm.estimate_speed(model, seed=1)["speed", "converged"].row(0) == (None, False)


def test_a_ratchet_down_a_curve_is_not_said_to_level_off():
    model = fm.Model(N=50, U=0.5, s=-0.01, loci=1, epistasis={-99: -200, -50: -50, 0: 0})
    runs = fm.simulate(model, generations=3000, replicates=8, seed=1)
    with pytest.warns(UserWarning) as caught:
        assert fm.speed(runs)["speed"].item() < 0
    said = " ".join(str(warning.message) for warning in caught)
    assert "no steady speed:" in said and "levels off" not in said


@pytest.mark.parametrize("U", [60, 100])
def test_the_fewest_poisson_hits_count_however_rare(U):
    model = fm.Model(N="inf", U=U, s=-0.1, loci=1, mutation="poisson")
    assert final(model, 40) == pytest.approx(U * math.expm1(-0.1 * 40), rel=1e-12)


@pytest.mark.parametrize(
    "changes", [{"s": 10}, {"s": 1, "epistasis": {0: LETHAL, 100: 0, 101: 0}}], ids=repr
)
def test_selection_can_raise_a_dropped_tail_before_the_first_draw(changes):
    old = fm.Model(N="inf", U=0.1, s=-0.1, loci=1)
    burnt_in = fm.Population(old)
    burnt_in.advance(300)
    means = []
    for N in 1e9, "inf":
        branch = fm.Population(old.replace(N=N, U=0, **changes), seed=1, initial=burnt_in)
        branch.advance(1)
        levels, _, log_frequency = branch.classes()
        means.append(levels.list.first().dot(log_frequency.exp()))
    assert means[0] == pytest.approx(means[1], abs=1e-3)  # ten errors of a mean of 1e9


def test_an_assigned_model_brings_a_dropped_tail_back_as_a_branch_does():
    one = fm.Population(fm.Model(N="inf", U=0.1, s=-0.1, loci=1), seed=1)
    one.advance(300)
    model = one.model.replace(N=1e9, U=0, s=10)
    branch = fm.Population(model.replace(N="inf"), initial=one)
    one.model = model
    means = []
    for population in one, branch:
        population.advance(1)
        levels, _, log_frequency = population.classes()
        means.append(levels.list.first().dot(log_frequency.exp()))
    assert means[0] == pytest.approx(means[1], abs=2e-3)  # ten errors of a mean of 1e9
