"""Traces the ancestry of individuals drawn from a replicate."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_threads
from fishermuller._util.progress import progress_bar, wanted
from fishermuller.ancestry.backward import Traced, trace
from fishermuller.ancestry.request import MAX_LOCUS_LENGTH, Request, parse_request
from fishermuller.ancestry.samples import Samples
from fishermuller.ancestry.tree_sequence import tree_sequence
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, features
from fishermuller.simulation.ensembles import parse_replicates
from fishermuller.simulation.initial import Initial

if TYPE_CHECKING:
    import tskit

# A batch of replicates doubles until it holds this much, or takes about a second of each thread.
_BATCH_BYTES = 2**23
_BATCH_WORK = 3e7
_MOST_IN_BATCH = 1024


def genealogy(
    model: Model,
    *,
    generations: int | float,
    samples: Samples,
    seed: int | None = None,
    replicate: int = 0,
    initial: Initial = None,
    locus_length: int | float = 1_000_000,
    finite_sites: bool = False,
    progress: bool | None = None,
) -> "tskit.TreeSequence":
    """Trace the exact ancestry of a sample of the replicate that `simulate` gives for this seed.

    Args:
        model: Any model with a finite N.
        generations: The length of the replicate.
        samples: A count from the last generation, or `{generation: count}`. In place of a count,
            `{"name": count}` draws from those demes. Individuals are drawn without replacement.
        seed: If left out, a fresh one is drawn and reported in the provenance.
        replicate: The replicate's index.
        initial: As in `simulate`, but not the frequencies of an infinite population.
        locus_length: Locus l is the interval from l to l + 1 times this, whatever the model's
            `lengths`. All loci together may be 2**53 long.
        finite_sites: For a model with `sites`: each locus has just those, which mutate again and
            revert. A sample's alleles, those of its founders included, add up to its levels.
        progress: Whether to show a bar; by default on long runs in a terminal or notebook.

    Returns:
        A tree sequence whose first nodes are the samples, the latest first. Times are generations
        before the last, and every line reaches generation 0. A node's metadata has its `levels`
        (above 64 loci, only a sample's), and its `strain` if the model has strains. Demes are the
        populations. Each hit is a mutation at a site of its own, with `locus` and `step`; those
        with the step 0 are neutral passengers. A sample's steps add up to its levels, less those of
        its roots. The provenance's time stamp is fixed, so that one seed gives equal tree
        sequences.

        Lines that have not met by generation 0 have roots of their own, and `as_newick` then needs
        a `root`. A sample of generation 0 is a root, and tskit reads one without descendants as
        missing: give `genotype_matrix`, `variants` and `write_vcf` `isolated_as_missing=False`.

        A sample of an early generation may be an ancestor of a later one. Sites go from `A` to `T`,
        and are spread over their locus from the oldest to the youngest. A mutation mapping gives
        one mutation for each locus that it changes. With `finite_sites`, a founder of level n
        carries the first n sites of its locus, so founders of one class are identical. The
        provenance holds the model's id, the seed and the other arguments.

        `simplify` drops the branches above the common ancestors, unless it is given
        `keep_input_roots=True`. `mutation_frequencies` and `plot.muller` take a tree sequence that
        was simplified or cut, but not one that was joined to another. Under `switching` or a sexual
        `strain_locus`, `plot.muller` needs the input roots.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e9, U=1e-6, s=0.05, r=1e-3)
        >>> ts = fm.genealogy(model, generations=2000, samples=10, seed=1)
        >>> ts.num_samples, int(ts.max_root_time)
        (10, 2000)
    """
    index = check.whole("replicate", replicate)
    request = parse_request(model, generations, samples, seed, initial, locus_length, finite_sites)
    with progress_bar(progress, request.samples[-1].generation) as report:
        (traced,) = _trace(request, range(index, index + 1), 1, report)
    return _result(request, index, traced)


def genealogies(
    model: Model,
    *,
    generations: int | float,
    samples: Samples,
    replicates: int | range,
    seed: int | None = None,
    initial: Initial = None,
    locus_length: int | float = 1_000_000,
    finite_sites: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Iterator["tskit.TreeSequence"]:
    """Yield the `genealogy` of each of many replicates, in order.

    They are made in parallel, a batch at a time as the iterator is used, so memory stays bounded.
    `replicates` and `threads` are as in `simulate`, and the other arguments as in `genealogy`.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e9, U=1e-6, s=0.05, r=1e-3)
        >>> many = fm.genealogies(model, generations=2000, samples=2, replicates=20, seed=1)
        >>> pair_times = [ts.diversity(mode="branch") / 2 for ts in many]
        >>> len(pair_times)
        20
    """
    indices = parse_replicates(replicates)
    request = parse_request(model, generations, samples, seed, initial, locus_length, finite_sites)
    wanted(progress)  # refuses a wrong type now, and not at the first use
    # More threads gain nothing, and thousands take long to start and to stop.
    useful = min(parse_threads(threads), os.cpu_count() or 1)
    return _in_batches(request, indices, useful, progress)


def _in_batches(
    request: Request, indices: range, threads: int, progress: bool | None
) -> Iterator["tskit.TreeSequence"]:
    length = request.samples[-1].generation
    done = 0
    size = threads
    with progress_bar(progress, len(indices) * length) as bar:

        def report(generations: float) -> None:
            if bar:
                bar(done * length + generations)

        while batch := indices[done : done + size]:
            try:
                found = _trace(request, batch, threads, report)
            except SizeLimitError:
                if len(batch) == 1:
                    raise
                size = len(batch) // 2  # fewer at a time may still fit
                continue
            held = sum(one.levels.nbytes + one.edges.nbytes + one.changes.nbytes for one in found)
            work = sum(one.work for one in found) / threads
            if held < _BATCH_BYTES and work < _BATCH_WORK and size < _MOST_IN_BATCH:
                size *= 2
            done += len(batch)
            report(0)
            found.reverse()
            for index in batch:
                yield _result(request, index, found.pop())


def _trace(
    request: Request, indices: range, threads: int, report: Callable[[float], None] | None
) -> list[Traced]:
    limits = min(threads, len(indices)), request.memory, report
    loci = request.model.loci
    most_changes = MAX_LOCUS_LENGTH if request.finite_sites else request.locus_length
    samples = [draw.entry() for draw in request.samples]
    return trace(request.start, loci, indices, samples, most_changes, limits)


def _result(request: Request, replicate: int, traced: Traced) -> "tskit.TreeSequence":
    left = len(traced.samples)
    for draw in request.samples:
        left -= draw.individuals
        if left < 0:
            raise ValueError(_missing(request, replicate, draw.generation))
    return tree_sequence(request, replicate, traced)


def _missing(request: Request, replicate: int, generation: int) -> str:
    asked = f"samples asks for generation {generation}, but replicate {replicate}"
    if features(request.model) & {"growth", "demes"}:
        return (
            f"{asked} (seed {request.seed}) was extinct by then, or had fewer individuals than "
            "asked. fm.simulate_groups gives the count of each deme in each generation."
        )
    return (
        f"{asked} (seed {request.seed}) was extinct by then. Its last generation is the first in "
        "which fm.simulate gives a log_mean_fitness of -inf."
    )
