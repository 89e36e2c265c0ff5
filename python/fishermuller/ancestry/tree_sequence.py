"""Builds a tree sequence from the engine's record, and reads back which run it came from."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arrays import Integers
from fishermuller.ancestry.backward import Traced
from fishermuller.ancestry.request import Request
from fishermuller.ancestry.samples import as_json
from fishermuller.ancestry.sites import Placed, finite_sites, own_sites
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, resolve

if TYPE_CHECKING:
    import tskit

_SOFTWARE = "fishermuller"
# No clock enters a result, so that a seed gives equal tree sequences.
_TIMESTAMP = "1970-01-01T00:00:00"
# Bases, because VCF readers and msprime's default mutation model know no other alleles.
_ANCESTRAL = "A"
_DERIVED = "T"
# Ctrl-C is heard between batches.
_BATCH_ROWS = 2**15


class Run(NamedTuple):
    model: Model
    generations: int
    locus_length: int
    varied_start: bool
    """Whether generation 0 may have held several classes."""


def tree_sequence(request: Request, replicate: int, traced: Traced) -> "tskit.TreeSequence":
    tables = _empty_tables(resolve(request.model).deme_names).copy()
    tables.sequence_length = request.model.loci * request.locus_length
    ids = _add_nodes(tables, request, traced)
    parent, child, left, right = traced.edges.T
    tables.edges.set_columns(
        left=left * request.locus_length,
        right=right * request.locus_length,
        parent=ids[parent],
        child=ids[child],
    )
    tables.edges.squash()
    finite = request.finite_sites
    placed = finite_sites(request, replicate, traced) if finite else own_sites(request, traced)
    _add_mutations(tables, request, placed, ids)
    tables.provenances.add_row(_provenance(request, replicate), timestamp=_TIMESTAMP)
    tables.sort()
    if finite:
        tables.build_index()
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


def _add_nodes(tables: "tskit.TableCollection", request: Request, traced: Traced) -> Any:
    """Add the nodes, and return the id that each of the engine's gets."""
    resolved = resolve(request.model)
    groups = np.zeros_like(traced.generations) if traced.groups is None else traced.groups
    deme, strain = np.divmod(groups, len(resolved.strains))
    # Samples come first, as tskit's users expect. Those drawn by deme are in the demes' order.
    samples, drawn = traced.samples, traced.generations[traced.samples]
    by_deme = np.isin(drawn, [d.generation for d in request.samples if d.deme is not None])
    samples = samples[np.lexsort((deme[samples] * by_deme, -drawn))]
    is_sample = np.zeros(len(groups), dtype=bool)
    is_sample[samples] = True
    order = np.concatenate([samples, np.flatnonzero(~is_sample)])
    ids = np.empty(len(order), dtype=np.int32)
    ids[order] = np.arange(len(order))
    endings = [[f'"strain":{json.dumps(name)}'] for name in resolved.strain_names] or [[]]
    _check_names(max(len("".join(ending)) for ending in endings), len(order), request.memory)
    described = (is_sample | (request.model.loci <= _core.MOST_LOCI_WITH_LEVELS)).astype(np.int64)

    def text(row: list[int]) -> str:
        levels = [f'"levels":{traced.levels[row[0] - 1].tolist()}'] if row[0] else []
        return f"{{{','.join(levels + endings[row[1]])}}}"

    tables.nodes.set_columns(
        flags=is_sample[order].astype(np.uint32),
        time=request.generations - traced.generations[order],
        population=deme[order].astype(np.int32),
        **_metadata([(traced.classes + 1) * described, strain], order, text),
    )
    return ids


def _check_names(longest: int, nodes: int, memory: int) -> None:
    """Refuse names of strains whose copies in the nodes' metadata would not fit in memory."""
    if (needed := 5 * longest * nodes) > memory:
        raise SizeLimitError(
            f"the names of the strains take up to {needed / 1e9:.3g} GB in {nodes} nodes; "
            f"the limit is {memory / 1e9:.3g} GB. Use shorter names, or ask for fewer samples."
        )


def _add_mutations(
    tables: "tskit.TableCollection", request: Request, placed: Placed, ids: Any
) -> None:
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
    node, _, step, generation = placed.changes.T
    reverts = (step < 0) & request.finite_sites
    tables.mutations.set_columns(
        site=placed.site.astype(np.int32),
        node=ids[node],
        time=request.generations - generation,
        derived_state=np.where(reverts, ord(_ANCESTRAL), ord(_DERIVED)).astype(np.int8),
        derived_state_offset=np.arange(len(node) + 1, dtype=np.uint64),
        **_metadata(
            [placed.changes[:, 1:3]],
            np.arange(len(node)),
            lambda row: f'{{"locus":{row[0]},"step":{row[1]}}}',
        ),
    )


def _metadata(
    columns: list[Integers], order: Integers, text: Callable[[list[int]], str]
) -> dict[str, Any]:
    """Encode these rows of `columns` as metadata. Most repeat, so a batch writes each kind once."""
    pieces = [np.empty(0, dtype=np.int8)]
    offsets = np.zeros(len(order) + 1, dtype=np.uint64)
    for start in range(0, len(order), _BATCH_ROWS):
        rows = order[start : start + _BATCH_ROWS]
        batch = np.ascontiguousarray(np.column_stack([values[rows] for values in columns]))
        keys = batch.view(f"V{8 * batch.shape[1]}").ravel()
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        texts = np.array([text(row).encode() for row in batch[firsts].tolist()], dtype=bytes)
        padded = texts[kinds].view(np.int8)
        pieces.append(padded[padded != 0])
        offsets[1 + start :][: len(batch)] = np.strings.str_len(texts)[kinds]
    return {"metadata": np.concatenate(pieces), "metadata_offset": np.cumsum(offsets)}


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
