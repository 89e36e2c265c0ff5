"""`mutation_frequencies`, also of tree sequences that other programs have changed."""

import msprime
import numpy as np
import polars as pl
import pytest
import tskit

import fishermuller as fm
from helpers.genealogies import SEXUAL, run


def test_frequencies_are_those_of_the_genotypes():
    ts = run()
    frame = fm.mutation_frequencies(ts)
    genotypes = ts.genotype_matrix(isolated_as_missing=False)
    sampled = 410 - ts.nodes_time[ts.samples()]
    expected = [genotypes[:, sampled == t].mean(axis=1) for t in range(0, 401, 20)]
    assert np.allclose(frame["frequency"].to_numpy().reshape(-1, 21), np.transpose(expected))
    assert frame["generation"].to_list() == list(range(0, 401, 20)) * ts.num_mutations
    assert frame.filter(pl.col("generation") < pl.col("origin"))["frequency"].max() == 0


def test_a_parent_is_the_mutation_before_on_the_line():
    ts = run()
    rows = fm.mutation_frequencies(ts).filter(generation=0)
    for mutation, row in zip(ts.mutations(), rows.iter_rows(named=True), strict=True):
        tree = ts.at(ts.site(mutation.site).position)
        earlier = [
            other
            for other in tree.mutations()
            if other.metadata["locus"] == row["locus"]
            and other.time > mutation.time
            and tree.is_descendant(mutation.node, other.node)
        ]
        assert row["parent"] == (min(earlier, key=lambda m: m.time).id if earlier else None)
        assert (row["mutation"], row["origin"]) == (mutation.id, 410 - mutation.time)
        assert {"locus": row["locus"], "step": row["step"]} == mutation.metadata


def test_a_genealogy_without_mutations():
    ts = run(SEXUAL.replace(U=0))
    assert fm.mutation_frequencies(ts).schema == fm.mutation_frequencies(run()).schema
    assert len(fm.plot.muller(ts, locus=0).collections[0].get_paths()) == 1


@pytest.mark.parametrize("function", [fm.mutation_frequencies, fm.plot.muller])
def test_a_tree_sequence_that_is_not_ours_is_refused(function):
    with pytest.raises(ValueError, match=r"not a tree sequence from fm\.genealogy"):
        function(msprime.sim_ancestry(3, random_seed=1))
    with pytest.raises(TypeError, match=r"tskit\.TreeSequence"):
        function("a.trees")


@pytest.mark.parametrize("model", [None, msprime.SLiMMutationModel(type=0)], ids=["bases", "slim"])
def test_mutations_that_msprime_added_are_neutral(model):
    ts = run(count=5)
    whole = msprime.sim_ancestry(
        initial_state=ts, population_size=100, ploidy=1, recombination_rate=1e-8, random_seed=1
    )
    added = msprime.sim_mutations(whole, rate=1e-8, model=model, random_seed=1)
    assert added.num_sites == added.num_mutations
    ours, rows = (fm.mutation_frequencies(t) for t in (ts, added))
    assert rows.filter(pl.col("step") != 0).drop("mutation", "parent").equals(ours[:, 2:])
    sampled = 410 - added.nodes_time[added.samples()]
    expected = [(added.genotype_matrix()[:, sampled == t] > 0).mean(1) for t in range(0, 401, 20)]
    assert np.allclose(rows["frequency"].to_numpy().reshape(-1, 21), np.transpose(expected))
    first = rows.filter(generation=0)
    assert first["locus"].to_list() == (added.sites_position // 1e6).tolist()
    assert first["origin"].to_list() == (410 - np.floor(added.mutations_time)).tolist()
    assert first["origin"].min() < 0 < first.filter(step=0)["origin"].max()
    inner = first.drop_nulls("parent").join(first, left_on="parent", right_on="mutation")
    assert (inner["step_right"] == 0).any() and (inner["origin"] >= inner["origin_right"]).all()

    trimmed = fm.mutation_frequencies(added.keep_intervals([[5e5, 2e6]]).trim())
    assert trimmed["locus"].is_null().equals(trimmed["step"] == 0)


def test_msprime_carries_the_lines_on_beyond_the_start():
    ts = run(count=5)
    whole = msprime.sim_ancestry(
        initial_state=ts, population_size=100, ploidy=1, recombination_rate=1e-8, random_seed=1
    )
    assert {tree.num_roots for tree in whole.trees()} == {1}
    assert fm.mutation_frequencies(whole).equals(fm.mutation_frequencies(ts))


@pytest.mark.parametrize("function", [fm.mutation_frequencies, fm.plot.muller])
def test_edits_that_would_be_misread_are_refused(function):
    ts = run(count=5)
    longer = ts.dump_tables()
    longer.sequence_length *= 2  # as `concatenate` does, which the oldest tskit lacks
    with pytest.raises(ValueError, match="several were joined"):
        function(longer.tree_sequence())
    tables = ts.dump_tables()
    tables.compute_mutation_times()
    with pytest.raises(ValueError, match="times of the mutations"):
        function(tables.tree_sequence())
    tables.mutations.time = np.full(ts.num_mutations, tskit.UNKNOWN_TIME)
    with pytest.raises(ValueError, match="times of the mutations"):
        function(tables.tree_sequence())
    tables.nodes.time = 2 * tables.nodes.time
    with pytest.raises(ValueError, match="times of the samples"):
        function(tables.tree_sequence())
