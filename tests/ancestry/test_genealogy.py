import _thread
import io
import json
import threading
from collections import Counter

import msprime
import numpy as np
import pytest
import tskit
from scipy import stats

import fishermuller as fm
from fishermuller.ancestry import backward
from fishermuller.ancestry.assays import fitness_and_changes
from helpers.engine import counts_of
from verification import ancestry as references
from verification._goodness import ALARM

BASE = fm.Model(N=200, U=0.02, s=0.1, r=0.05)
VARIED = {
    "paper": fm.Model(N=1e9, U=1e-5, s=0.1, r=1e-3),
    "waiting": fm.Model(N=fm.Cycle([30, 100]), U=5e-4, s=0.2, r=0.3, loci=3),
    "two parents": BASE.replace(
        N=60, loci=5, recombination="two_parent", effects={-1: 0.5, 2: 0.5}
    ),
    "32 loci": BASE.replace(N=12, loci=32, recombination="two_parent", r=0.5),
    "crossover": BASE.replace(N=40, loci=4, recombination="crossover", mutation="poisson", U=0.1),
    "sites": BASE.replace(sites=3, U=0.2),
    "epistasis": fm.Model(N=1e6, U=1e-4, s=0.2, r=0.01, epistasis=2),
    "huge": fm.Model(N="1e5000", U=1e-30, s=2, loci=1),
}
SERIAL = {0: 3, 150: 5, 299: 4, 300: 6}


def run(model=BASE, **arguments):
    return fm.genealogy(model, **{"generations": 300, "samples": SERIAL, "seed": 1} | arguments)


def levels_of(ts, nodes):
    return [tuple(ts.node(node).metadata["levels"]) for node in nodes]


@pytest.mark.parametrize("model", VARIED.values(), ids=VARIED)
def test_mutations_add_up_to_levels_and_lines_reach_the_start(model):
    ts = run(model, locus_length=5000)
    assert ts.sequence_length == 5000 * model.loci
    assert ts.nodes_time[ts.samples()].tolist() == [0] * 6 + [1] * 4 + [150] * 5 + [300] * 3
    assert ts.num_sites == ts.num_mutations > 0
    assert all(tree.time(root) == 300 for tree in ts.trees() for root in tree.roots)
    steps = np.zeros((ts.num_sites, model.loci), dtype=int)
    for site in ts.sites():
        metadata = site.mutations[0].metadata
        assert site.position // 5000 == metadata["locus"]
        steps[site.id, metadata["locus"]] = metadata["step"]
    genotypes = ts.genotype_matrix(isolated_as_missing=False)
    assert list(map(tuple, genotypes.T @ steps)) == levels_of(ts, ts.samples())


@pytest.mark.parametrize("name", ["waiting", "two parents", "crossover", "sites"])
def test_a_sample_of_everybody_is_the_population(name, form):
    population = fm.Population(VARIED[name], seed=5, replicate=2)
    expected = {}
    for generation in (0, 31, 32, 90):
        population.advance(generation - population.generation)
        expected[generation] = counts_of(population)
    samples = {generation: sum(counts.values()) for generation, counts in expected.items()}
    ts = run(VARIED[name], generations=100, samples=samples, seed=5, replicate=2)
    for generation, counts in expected.items():
        assert Counter(levels_of(ts, ts.samples(time=100 - generation))) == counts


def test_lines_begin_in_the_initial_classes():
    ts = run(BASE.replace(U=0, r=1), samples=5, initial={(3, 0): 100, (0, 4): 100})
    assert set(levels_of(ts, ts.samples())) == {(3, 4)}
    assert [set(levels_of(ts, tree.roots)) for tree in ts.trees()] == [{(3, 0)}, {(0, 4)}]
    assert ts.num_mutations == 0


def test_lines_begin_in_a_population_of_another_size():
    burnt_in = fm.Population(BASE.replace(N=30), seed=2)
    burnt_in.advance(20)
    ts = run(samples={0: 30, 300: 4}, initial=burnt_in)
    assert Counter(levels_of(ts, ts.samples(time=300))) == counts_of(burnt_in)
    with pytest.raises(ValueError, match="generation 0, which has only N = 30"):
        run(samples={0: 31}, initial=burnt_in)
    infinite = fm.Population(BASE.replace(N="inf"))
    infinite.advance(2)
    with pytest.raises(ValueError, match="initial holds the frequencies"):
        run(initial=infinite)


def test_the_last_generation_before_an_extinction_can_be_sampled(form):
    model = fm.Model(N=3, U=0.8, s=-0.05, r=0.1, epistasis=4)
    runs = fm.simulate(model, generations=300, record_every=1, seed=1)
    last = runs.filter(log_mean_fitness=-np.inf)["generation"][0]
    ts = run(model, samples={last: 3})
    assert min(map(sum, levels_of(ts, ts.samples()))) >= 5
    with pytest.raises(ValueError, match=f"generation {last + 1}, but replicate 0 .* extinct"):
        run(model, samples={3: 2, last + 1: 1})
    _, changes, _ = fitness_and_changes(model, 1, [], {0: 1, 300: 1}, range(1), (1, 10**9, None))
    assert np.array_equal(changes, [[0, np.nan]], equal_nan=True)


def test_no_generations_and_one_individual():
    assert run(generations=0, samples=4).first().num_roots == 4
    lone = run(BASE.replace(N=1), samples={0: 1, 300: 1})
    assert (lone.num_nodes, lone.num_edges) == (2, 1)


@pytest.mark.parametrize("rule", ["crossover", "two_parent"])
def test_part_of_a_very_rare_joint_step_is_traced(rule):
    steps = {(0, 0, 0): 1, (1, 1, 1): 1e-20}
    model = fm.Model(N=1e22, s=(0.5, -0.5, -0.5), loci=3, r=0.5, recombination=rule, mutation=steps)
    ts = run(model, samples=1)
    ((gained, *harmful),) = levels_of(ts, ts.samples())
    assert ts.num_mutations == gained > 0 and harmful == [0, 0]


def test_a_long_wait_is_jumped():
    model = fm.Model(N=1e12, U=0, s=0.1, r=0.5, loci=1)
    many = fm.genealogies(model, generations=1e15, samples=2, replicates=200, seed=1)
    times = [ts.first().tmrca(0, 1) / 1e12 for ts in many]
    assert stats.kstest(times, "expon").pvalue > ALARM


@pytest.mark.parametrize("name", ["paper", "waiting", "crossover"])
def test_threads_instruction_sets_and_replay_change_nothing(name, monkeypatch):
    settings = {"generations": 1200, "samples": {700: 3, 1200: 4}, "seed": 1}
    alone = [fm.genealogy(VARIED[name], replicate=index, **settings) for index in (1, 3, 5)]
    assert alone[0] != alone[1]
    monkeypatch.setenv("FISHERMULLER_SIMD", "scalar")
    monkeypatch.setattr(backward, "ALLOWANCE", 0)
    many = fm.genealogies(VARIED[name], replicates=range(1, 6, 2), threads=2, **settings)
    assert list(many) == alone


def test_neutral_trees_are_those_of_msprime():
    """Its diploids' genomes pick their parents as our haploids do."""

    def shape(ts):
        tree = ts.first()
        root = next(n for n in tree.nodes(order="timeasc") if tree.num_samples(n) == 6)
        forks = sum(tree.num_children(node) > 1 for node in tree.nodes())
        return tree.time(root), tree.tmrca(0, 1), tree.branch_length(0), forks

    model = fm.Model(N=10, U=0.05, s=0, loci=1)
    ours = fm.genealogies(model, generations=250, samples=6, replicates=600, seed=1)
    theirs = msprime.sim_ancestry(
        3, population_size=5, model="dtwf", num_replicates=600, random_seed=1
    )
    columns = (np.transpose([shape(ts) for ts in many]) for many in (ours, theirs))
    for first, second in zip(*columns, strict=True):
        assert stats.ttest_ind(first, second).pvalue > ALARM
        assert stats.ks_2samp(first, second).pvalue > ALARM


def test_reference_values():
    checks = [*references.pedigree_row(references.rows("ancestry.jsonl")[-1], 150)]
    checks.append(references.marker_row(references.rows("markers.jsonl")[0], 100))
    assert [check for check in checks if not check[1]] == []


def test_tskit_and_msprime_take_it_as_it_comes(tmp_path):
    ts = run(samples=6, seed=7, replicate=3)
    assert "<svg" in ts.draw_svg()
    assert ts.first().as_newick().endswith(";")
    vcf = io.StringIO()
    ts.write_vcf(vcf)
    assert sum(not line.startswith("#") for line in vcf.getvalue().splitlines()) == ts.num_sites
    ts.dump(tmp_path / "a.trees")
    assert tskit.load(tmp_path / "a.trees") == ts
    assert ts.simplify(keep_input_roots=True).num_edges == ts.num_edges
    record = json.loads(ts.provenance(0).record)
    tskit.validate_provenance(record)
    assert fm.Model.from_id(record["parameters"]["model"]) == BASE
    assert (record["parameters"]["seed"], record["parameters"]["replicate"]) == (7, 3)
    # So short that new mutations fall on our sites too.
    crowded = run(locus_length=200)
    neutral = msprime.sim_mutations(crowded, rate=1e-3, random_seed=1)
    assert neutral.num_mutations > 2 * crowded.num_mutations
    ours, kept = (fm.mutation_frequencies(t).drop("mutation", "parent") for t in (crowded, neutral))
    assert kept.filter(step=1).equals(ours)


def test_a_fresh_seed_is_reported():
    ts = run(seed=None)
    assert run(seed=json.loads(ts.provenance(0).record)["parameters"]["seed"]) == ts


def test_a_locus_can_be_filled_to_its_last_site():
    model = BASE.replace(loci=1)
    needed = run(model).num_mutations
    assert run(model, locus_length=needed).sites_position.tolist() == list(range(needed))
    with pytest.raises(ValueError, match=f"locus_length={needed - 1} is too short"):
        run(model, locus_length=needed - 1)


@pytest.mark.parametrize("name", ["two parents", "sites"])
def test_counts_of_changes_and_fitness_are_those_of_the_public_calls(name):
    model = VARIED[name]
    fitness, changes, _ = fitness_and_changes(
        model, 1, [0, 100, 400], SERIAL, range(2, 4), (2, 10**9, None)
    )
    runs = fm.simulate(model, generations=400, replicates=range(2, 4), seed=1, record_every=100)
    assert np.array_equal(fitness, runs["log_mean_fitness"].to_numpy().reshape(2, 5)[:, [0, 1, 4]])
    carried = run(model, replicate=3).genotype_matrix(isolated_as_missing=False).sum(axis=0)
    assert changes[1].tolist() == carried[::-1].tolist()


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"samples": 201}, ValueError, "201 individuals of generation 300.*N = 200"),
        ({"model": VARIED["waiting"], "samples": {1: 50, 2: 50}}, ValueError, "2, which has only"),
        ({"samples": {301: 1}}, ValueError, "generation 301, which is after the end"),
        ({"samples": {-1: 1}}, ValueError, "each generation in samples"),
        ({"samples": {5: 0}}, ValueError, "at least one individual"),
        ({"samples": 0}, ValueError, "samples must be a whole number"),
        ({"samples": {5: 1.5}}, ValueError, r"samples\[5\]"),
        ({"samples": [1, 2]}, TypeError, "samples must be a count, or a mapping"),
        ({"model": BASE.replace(N="inf")}, ValueError, 'N="inf" has no individuals'),
        ({"model": [BASE]}, TypeError, "model must be one Model"),
        ({"locus_length": 0}, ValueError, "locus_length"),
        ({"model": BASE.replace(loci=100), "locus_length": 1e14}, ValueError, "too long for loci"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"model": BASE.replace(N=1e12), "samples": 1e10}, fm.SizeLimitError, "1e\\+10 samples"),
    ],
)
def test_bad_input_is_refused_at_the_call(arguments, error, text):
    arguments = {"model": BASE, "generations": 300, "samples": 2} | arguments
    with pytest.raises(error, match=text):
        fm.genealogy(**arguments)
    with pytest.raises(error, match=text):
        fm.genealogies(**arguments, replicates=2)


def test_a_short_locus_is_refused_long_before_the_end():
    with pytest.raises(ValueError, match="locus_length=10 is too short"):
        run(generations=1e12, samples=2, locus_length=10)


def test_a_genealogy_that_outgrows_memory_is_refused(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.01")
    with pytest.raises(fm.SizeLimitError, match="genealogy is too large for memory"):
        run(fm.Model(N=1e9, U=0.5, s=0, loci=1), samples=1000)


def test_the_iterator_makes_only_what_is_used():
    many = fm.genealogies(BASE, generations=300, samples=SERIAL, replicates=10**15, seed=1)
    assert next(many) == run()


def test_progress_is_shown(capsys):
    run(progress=True)
    list(fm.genealogies(BASE, generations=50, samples=2, replicates=3, progress=True))
    shown = capsys.readouterr().err
    assert "300/300" in shown and "150/150" in shown


def test_ctrl_c_ends_a_run():
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, _thread.interrupt_main).start()
        run(generations=1e12, samples=2, locus_length=1e14)
