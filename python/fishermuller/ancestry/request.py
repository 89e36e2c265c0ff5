"""Checks the arguments of a genealogy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed
from fishermuller._util.memory import memory_budget, require_room
from fishermuller.ancestry.backward import origin_of
from fishermuller.ancestry.samples import Draw, parse_samples
from fishermuller.model import Model, one_model
from fishermuller.model.loci import per_locus
from fishermuller.simulation.initial import Initial, Past, initial_state
from fishermuller.simulation.limits import check_finite_width

MAX_SAMPLES = 10**8
MAX_LOCUS_LENGTH = 10**14
MAX_SEQUENCE_LENGTH = 2**53  # tskit's positions are floats
MAX_TABLE_ROWS = 2**31 - 1  # tskit numbers its sites and mutations in 32 bits
_SITE_BYTES = 200  # while the tree sequence is made


@dataclass(frozen=True)
class Request:
    model: Model
    generations: int
    samples: list[Draw]
    seed: int
    locus_length: int
    start: "_core.Origin"
    past: Past
    finite_sites: bool
    memory: int


def parse_request(
    model: Any,
    generations: Any,
    samples: Any,
    seed: Any,
    initial: Initial,
    locus_length: Any,
    finite_sites: Any,
) -> Request:
    model = one_model(model)
    require_finite(model)
    generations = check.whole("generations", generations)
    locus_length = check.whole("locus_length", locus_length, 1, MAX_LOCUS_LENGTH)
    if model.loci * locus_length > MAX_SEQUENCE_LENGTH:
        raise ValueError(
            f"locus_length={locus_length} is too long for loci={model.loci}: a tree sequence has "
            f"2**53 positions at most, so the limit is {MAX_SEQUENCE_LENGTH // model.loci}"
        )
    seed = parse_seed(seed)
    state = initial_state(model, seed, initial)
    founders = None if initial is None else state.classes
    wanted = parse_samples(samples, state.model, generations, founders)
    memory = memory_budget()
    # These bytes are a sample's own nodes and edges. The engine catches the rest.
    count, each = sum(draw.individuals for draw in wanted), 366 + 44 * model.loci
    job = f"this genealogy has {count:.3g} samples"
    require_room(job, count, each, "Ask for fewer.", most=MAX_SAMPLES, memory=memory)
    check_finite_width(model, wanted[-1].generation)
    finite = _parse_finite_sites(finite_sites, model, locus_length, memory)
    start, past = origin_of(state, hits=True), state.past
    return Request(model, generations, wanted, seed, locus_length, start, past, finite, memory)


def require_finite(model: Model) -> None:
    if model.N == "inf":
        raise ValueError(
            'a population with N="inf" has no individuals to trace. Give a finite N, which may be '
            'as large as "1e5000".'
        )


def _parse_finite_sites(wanted: Any, model: Model, locus_length: int, memory: int) -> bool:
    if not isinstance(wanted, bool | np.bool_):
        raise TypeError(f"finite_sites must be True or False, got {check.show(wanted)}")
    if not wanted:
        return False
    if model.sites is None:
        raise ValueError("finite_sites needs a model with sites, such as Model(..., sites=100)")
    each = per_locus(model.sites, model.loci)
    if max(each) > locus_length:
        raise ValueError(
            f"locus_length={locus_length} is too short for sites={max(each)}. Raise locus_length."
        )
    job = f"finite_sites lists all {sum(each):.3g} sites"
    require_room(job, sum(each), _SITE_BYTES, "Leave it out.", most=MAX_TABLE_ROWS, memory=memory)
    return True
