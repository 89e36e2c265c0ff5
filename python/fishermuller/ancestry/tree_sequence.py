"""Builds a tree sequence from the engine's record, and reads back which run it came from."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arrays import Integers
from fishermuller._util.memory import require_room
from fishermuller.ancestry.backward import Traced
from fishermuller.ancestry.request import Request
from fishermuller.ancestry.samples import as_json
from fishermuller.ancestry.sites import Placed, finite_sites, own_sites
from fishermuller.ancestry.trees import OrderedTree
from fishermuller.model import Model, resolve

if TYPE_CHECKING:
    import tskit

_SOFTWARE = "fishermuller"
# No clock enters a result, so that a seed gives equal tree sequences.
_TIMESTAMP = "1970-01-01T00:00:00"
# Bases, because VCF readers and msprime's default mutation model know no other alleles.
_ANCESTRAL = "A"
_DERIVED = "T"


class Run(NamedTuple):
    model: Model
    generations: int
    locus_length: int
    varied_start: bool
    """Whether generation 0 may have held several classes."""


def tree_sequence(request: Request, replicate: int, traced: Traced) -> "tskit.TreeSequence":
    tables = _empty_tables(resolve(request.model).deme_names).copy()
    tables.sequence_length = request.model.loci * request.locus_length
    order = _add_nodes(tables, request, traced)
    ids = np.empty(len(order), dtype=np.int32)
    ids[order] = np.arange(len(order))
    _add_edges(tables, request, traced.edges, ids)
    tables.provenances.add_row(_provenance(request, replicate), timestamp=_TIMESTAMP)
    changes = np.column_stack([ids[traced.changes[:, 0]], traced.changes[:, 1:]])
    if not request.finite_sites:
        _add_mutations(tables, request, own_sites(request, changes))
        return tables.tree_sequence()

    def levels_of(samples: Integers, locus: int) -> Integers:
        return np.asarray(traced.levels[traced.classes[order[samples]], locus])

    tree = OrderedTree(tables.tree_sequence())
    _add_mutations(tables, request, finite_sites(request, replicate, changes, tree, levels_of))
    tables.compute_mutation_parents()
    return tables.tree_sequence()


@lru_cache(maxsize=4)
def _empty_tables(demes: tuple[str, ...]) -> "tskit.TableCollection":
    import tskit

    tables = tskit.TableCollection(1)
    tables.time_units = "generations"
    for table in (tables.nodes, tables.mutations, tables.populations):
        table.metadata_schema = tskit.MetadataSchema.permissive_json()
    # Without demes it has msprime's default name, so that the lines can be carried on as they are.
    for name in demes or ["pop_0"]:
        tables.populations.add_row({"name": name, "description": ""})
    return tables


def _add_nodes(tables: "tskit.TableCollection", request: Request, traced: Traced) -> Integers:
    """Add the nodes, and return which of the engine's each is."""
    resolved = resolve(request.model)
    deme, strain = np.divmod(traced.groups, len(resolved.strains))
    # Samples come first, as tskit's users expect. Those drawn by deme are in the demes' order.
    samples, drawn = traced.samples, traced.generations[traced.samples]
    by_deme = np.isin(drawn, [d.generation for d in request.samples if d.deme is not None])
    samples = samples[np.lexsort((deme[samples] * by_deme, -drawn))]
    is_sample = np.zeros(len(deme), dtype=bool)
    is_sample[samples] = True
    order = np.concatenate([samples, np.flatnonzero(~is_sample)])
    endings = [[f'"strain":{json.dumps(name)}'] for name in resolved.strain_names] or [[]]
    copies = 5 * max(len("".join(ending)) for ending in endings)  # bytes
    job = f"each of the genealogy's {len(order)} nodes holds the name of its strain"
    advice = "Use shorter names, or ask for fewer samples."
    require_room(job, len(order), copies, advice, memory=request.memory)

    def text(row: int, strain: int) -> str:
        levels = [f'"levels":{traced.levels[row].tolist()}'] if row >= 0 else []
        return f"{{{','.join(levels + endings[strain])}}}"

    tables.nodes.set_columns(
        flags=is_sample[order].astype(np.uint32),
        time=request.generations - traced.generations[order],
        population=deme[order].astype(np.int32),
        **_metadata(traced.classes[order], strain[order], text),
    )
    return order


def _add_edges(
    tables: "tskit.TableCollection", request: Request, edges: Integers, ids: Any
) -> None:
    """Add the edges, sorted, joined and indexed, for which tskit would take far longer."""
    import tskit

    rank = np.empty(len(ids), np.int64)
    rank[np.argsort(tables.nodes.time, kind="stable")] = np.arange(len(ids))
    parent, child = ids[edges[:, 0]], ids[edges[:, 1]]
    pair = rank[parent] << 31 | child
    # NumPy sorts small integers by their digits.
    left, right = edges[:, 2:].T.astype(np.min_scalar_type(request.model.loci), order="C")
    order = np.lexsort((left, pair))
    pair, left, right = pair[order], left[order], right[order]
    begins = np.ones(len(order), bool)
    begins[1:] = (pair[1:] != pair[:-1]) | (left[1:] != right[:-1])
    order, left, right = order[begins], left[begins], right[np.roll(begins, -1)]
    length = float(request.locus_length)
    tables.edges.set_columns(
        left=left * length, right=right * length, parent=parent[order], child=child[order]
    )
    tables.indexes = tskit.TableCollectionIndexes(
        np.argsort(left, kind="stable").astype(np.int32),
        (len(right) - 1 - np.argsort(right[::-1], kind="stable")).astype(np.int32),
    )


def _add_mutations(tables: "tskit.TableCollection", request: Request, placed: Placed) -> None:
    """Add the mutations, with each locus's sites spread evenly over it."""
    counts = placed.sites
    locus = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(1, len(locus) + 1) - (np.cumsum(counts) - counts)[locus]
    gaps = counts[locus] + 1
    spacing, rest = np.divmod(request.locus_length, gaps)
    tables.sites.set_columns(
        position=locus * request.locus_length + rank * spacing + rank * rest // gaps,
        ancestral_state=np.full(len(locus), ord(_ANCESTRAL), dtype=np.int8),
        ancestral_state_offset=np.arange(len(locus) + 1, dtype=np.uint64),
    )
    node, at, step, generation = placed.changes.T
    reverts = (step < 0) & request.finite_sites
    tables.mutations.set_columns(
        site=placed.site.astype(np.int32),
        node=node.astype(np.int32),
        time=request.generations - generation,
        derived_state=np.where(reverts, ord(_ANCESTRAL), ord(_DERIVED)).astype(np.int8),
        derived_state_offset=np.arange(len(node) + 1, dtype=np.uint64),
        **_metadata(step, at, lambda step, locus: f'{{"locus":{locus},"step":{step}}}'),
    )


def _metadata(first: Integers, second: Integers, text: Callable[[int, int], str]) -> dict[str, Any]:
    """Encode two columns as metadata, of which the second is not negative.

    Most rows repeat, so each kind is written once.
    """
    base = int(second.max(initial=0)) + 1
    keys, kinds = np.unique(first * base + second, return_inverse=True)
    texts = np.array([text(*divmod(key, base)).encode() for key in keys.tolist()], dtype=object)
    lengths = np.fromiter(map(len, texts), np.uint64, len(texts))
    return {
        "metadata": np.frombuffer(b"".join(texts[kinds].tolist()), np.int8),
        "metadata_offset": np.append(np.uint64(0), np.cumsum(lengths[kinds])),
    }


def _provenance(request: Request, replicate: int) -> str:
    record = {
        "schema_version": "1.0.0",
        "software": {"name": _SOFTWARE, "version": _core.VERSION},
        "parameters": {
            "command": "genealogy",
            "model": request.model.id,
            "seed": request.seed,
            "replicate": replicate,
            "generations": request.generations,
            "samples": as_json(request.samples, request.model),
            "locus_length": request.locus_length,
            "initial": json.loads(request.start[1]) if request.past.branchings else None,
            **({"past": request.past._asdict()} if request.past.branchings else {}),
            **({"finite_sites": True} if request.finite_sites else {}),
        },
        "environment": {"stream_version": _core.STREAM_VERSION},
    }
    return json.dumps(record)


def read_run(ts: Any) -> Run:
    """Read the run that a tree sequence came from, even if it was saved, cut or added to since."""
    import tskit

    if not isinstance(ts, tskit.TreeSequence):
        raise TypeError(
            f"ts must be a tskit.TreeSequence from fm.genealogy, got {check.show(ts)}. "
            "tskit.load reads one from a file."
        )
    for provenance in ts.provenances():
        try:
            record = json.loads(provenance.record)
            if record["software"]["name"] == _SOFTWARE:
                parameters = record["parameters"]
                model = Model.from_id(parameters["model"])
                lengths = int(parameters["generations"]), int(parameters["locus_length"])
                varied = parameters["initial"] is not None or model.strains is not None
                return Run(model, *lengths, varied)
        except (json.JSONDecodeError, TypeError, KeyError):
            continue  # another program's record
    raise ValueError(
        "ts is not a tree sequence from fm.genealogy: its provenance has no record of fishermuller"
    )
