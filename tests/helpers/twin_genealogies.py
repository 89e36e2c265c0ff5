"""The package's genealogies of a `Plan`, measured against the pedigrees of the slow twin."""

import itertools
import json
import random
from collections import defaultdict

import numpy as np

import fishermuller as fm
from fishermuller.ancestry.backward import origin, trace
from helpers.slow_individuals import Individuals
from helpers.twin_runs import as_initial
from verification._goodness import same_distribution, same_mean


def _genealogy(nodes, levels, samples, edges, changes):
    """In the form of `Individuals.genealogy`. A node is (generation, number, deme, strain)."""
    above, found = {}, defaultdict(list)
    for parent, child, left, right in edges:
        above |= {(child, locus): parent for locus in range(left, right)}
    for node, locus, step, generation in changes:
        found[node, locus].append((generation, step))

    def line(node, locus):
        ancestors, steps = [], []
        level = levels[node][locus]
        while node is not None:
            assert levels[node][locus] == level - sum(step for _, step in steps)
            ancestors.append(nodes[node])
            steps += sorted(found[node, locus], reverse=True)
            node = above.get((node, locus))
        assert ancestors[-1][0] == 0
        return ancestors, steps

    loci = range(len(levels[0]))
    return [
        ((*nodes[n][2:], tuple(levels[n])), [line(n, locus) for locus in loci]) for n in samples
    ]


def traced(plan, samples, replicates, founders=None, hits=False):
    """Straight from the engine, which is quicker, and goes on after a replicate that died out."""
    start = origin(plan.model(), 1, as_initial(plan, founders), hits)
    for one in trace(start, plan.loci, range(replicates), samples, 10**6, (1, 10**9, None)):
        if len(one.samples) < sum(entry[1] for entry in samples):
            yield None
            continue
        pairs = enumerate(zip(one.generations.tolist(), one.groups.tolist(), strict=True))
        nodes = [(t, n, *divmod(group, len(plan.strains))) for n, (t, group) in pairs]
        tables = one.levels[one.classes], one.samples, one.edges, one.changes
        yield _genealogy(nodes, *(table.tolist() for table in tables))


def published(plan, samples, replicates, founders=None):
    """From the tree sequences that users get."""
    asked = defaultdict(dict)
    for t, count, *deme in samples:
        asked[t] = asked[t] | {plan.deme_names[deme[0]]: count} if deme else count
    end, model = samples[-1][0], plan.model()
    run = {"generations": end, "samples": dict(asked), "initial": as_initial(plan, founders)}
    for replicate in range(replicates):
        try:
            ts = fm.genealogy(model, seed=1, replicate=replicate, locus_length=1000, **run)
        except ValueError as error:
            if not any(words in str(error) for words in ("died out", "extinct", "fewer", "only")):
                raise
            yield None
            continue
        yield read(plan, ts, end, 1000)


def read(plan, ts, end, locus_length):
    held = [json.loads(text) for text in _texts(ts.tables.nodes)]
    places = zip(ts.nodes_time.tolist(), ts.nodes_population.tolist(), held, strict=True)
    nodes = [
        (end - int(time), n, deme, plan.strain_names.index(own.get("strain")))
        for n, (time, deme, own) in enumerate(places)
    ]
    ends = [(side // locus_length).astype(int) for side in (ts.edges_left, ts.edges_right)]
    edges = np.column_stack([ts.edges_parent, ts.edges_child, *ends]).tolist()
    steps = map(json.loads, _texts(ts.tables.mutations))
    changes = [
        (node, own["locus"], own["step"], end - int(time))
        for node, time, own in zip(
            ts.mutations_node.tolist(), ts.mutations_time, steps, strict=True
        )
    ]
    return _genealogy(nodes, [own["levels"] for own in held], ts.samples().tolist(), edges, changes)


def _texts(table):
    text = table.metadata.tobytes()
    return [text[a:b] for a, b in itertools.pairwise(table.metadata_offset.tolist())]


def _in_order(genealogy, samples):
    """The latest first, and by deme where demes were asked for."""
    by_deme = {entry[0] for entry in samples if len(entry) == 3}

    def place(sample):
        t, _, deme, _ = sample[1][0][0][0]
        return -t, deme if t in by_deme else 0

    return genealogy and sorted(genealogy, key=place)


def meeting(first, second):
    """The generation, deme and strain of two lines' latest common ancestor, or -1 for none."""
    t, _, deme, strain = max(set(first[0]) & set(second[0]), default=[-1] * 4)
    return t, deme, strain


def views(genealogy):
    """Outcomes that are seen often enough to count, and numbers to average."""
    kinds, lines = zip(*genealogy, strict=True)
    first, last = lines[0], lines[-1]
    met = [meeting(*pair) for pair in zip(first, last, strict=True)]
    roots = [ancestors[-1] for own in lines for ancestors, _ in own]
    changes = [change for _, steps in first for change in steps]
    groups = tuple(kind[:2] for kind in kinds)
    outcomes = {
        "samples": kinds[0],
        "groups of the samples": groups,
        "meeting": met[0],
        "meeting of the first two": meeting(lines[0][0], lines[1][0]),
        "meeting by group": (groups[0], groups[-1], met[0][1:], met[-1][1:]),
        "meetings at both ends": (met[0][0], met[-1][0]),
        "founders": (groups[0], first[0][0][-1][2:], first[-1][0][-1][2:]),
        "linkage": tuple(roots.index(root) for root in roots),
        "linkage by group": (groups[0], first[0][0][-1] == first[-1][0][-1], roots[0][2:]),
        "changes": tuple(first[0][1]),
        "latest change by group": (groups[0], max(changes, default=None)),
        "changes by founder": (roots[0][2:], len(first[0][1])),
    }
    numbers = {
        "pair time": met[0][0],
        "pair times at both ends": met[0][0] * met[-1][0],
        "one meeting for both ends": met[0] == met[-1],
        "deme of the meeting": met[0][1],
        "strain of the meeting": met[0][2],
        "deme of the founder": roots[0][2],
        "strain of the founder": roots[0][3],
        "number of founders": len(set(roots)),
        "steps up": sum(step > 0 for _, step in changes),
        "steps down": sum(step < 0 for _, step in changes),
        "times of the steps": sum(t for t, _ in changes),
        "levels": sum(sum(kind[2]) for kind in kinds),
        "strains": sum(kind[1] for kind in kinds),
    }
    return outcomes, numbers


def compare(ours, theirs, samples):
    """A p-value for each view of two collections of genealogies."""
    both = [[_in_order(one, samples) for one in many] for many in (ours, theirs)]
    found = {"enough to sample": same_mean(*([one is None for one in many] for many in both))}
    seen = [[views(one) for one in many if one] for many in both]
    if min(map(len, seen)) >= 40:
        for kind, test in enumerate([same_distribution, same_mean]):
            for name in seen[0][0][kind]:
                found[name] = test(*([one[kind][name] for one in many] for many in seen))
    return found


def from_pedigrees(plan, samples, replicates, founders=None, seed=1):
    twin = Individuals(plan, random.Random(seed), founders)
    return [twin.genealogy(twin.pedigree(samples[-1][0]), samples) for _ in range(replicates)]
