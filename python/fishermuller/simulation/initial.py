"""Turns the argument `initial` into the state from which a run begins."""

import hashlib
import math
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import polars as pl

from fishermuller import _core
from fishermuller._util.checks import show
from fishermuller._util.warning import warn_caller
from fishermuller.errors import InputWarning
from fishermuller.model import Model, effects_of, features, resolve, sizes_of
from fishermuller.model.elapsed import Elapsed, advanced, elapsed_after
from fishermuller.model.loci import per_locus
from fishermuller.simulation.starts import (
    Source,
    Start,
    check_bytes,
    opening_sizes,
    place,
    wild_type,
)
from fishermuller.simulation.timeline import engine_model, stream_key, wide
from fishermuller.simulation.unbounded_speed import may_have_unbounded_speed, refuse_unbounded_speed
from fishermuller.simulation.user_starts import MAX_LEVEL, read_frame, read_mapping


class Past(NamedTuple):
    """Records what came before a run's generation 0."""

    branchings: int
    """How many runs in a row began from an `initial`, this one included."""
    elapsed: Elapsed


NO_PAST = Past(0, {})


class Branching(Protocol):
    """Lists the part of a `Population` that a branch from it needs."""

    _past: Past

    @property
    def model(self) -> Model: ...

    @property
    def generation(self) -> int: ...

    def _check_successor(self, model: Model) -> None: ...

    def _branch(self, model: Model) -> str: ...


Initial: TypeAlias = Mapping[Any, Any] | pl.DataFrame | Branching | None


class InitialState(NamedTuple):
    """Holds what all replicates of one model begin from."""

    model: Model
    """As the engine runs it: the schedules that it shares with its source are advanced."""
    classes: str
    key: bytes
    """Of the random streams."""
    past: Past

    def for_engine(self) -> tuple[_core.Model, str, bytes]:
        return engine_model(self.model), self.classes, self.key


def initial_state(model: Model, seed: int, initial: Initial = None) -> InitialState:
    """Return one model's state in generation 0, by default all wild type."""
    return initial_states([model], initial, seed)[0]


def initial_states(models: Sequence[Model], initial: Initial, seed: int) -> list[InitialState]:
    """Return each model's state in generation 0."""
    past = _past_of(initial)
    running = [advanced(model, past.elapsed) for model in models]
    starts = initial_starts(running, initial)
    keys = [stream_key(model, seed) for model in models]
    if initial is not None:
        # No earlier run of this line had both these classes and as many branchings, so a branch
        # draws new numbers even with its source's seed.
        digests = {text: Start.parse(text).digest() for text in set(starts)}
        keys = [
            hashlib.sha256(b"branch %d:%s%s" % (past.branchings, key, digests[text])).digest()
            for key, text in zip(keys, starts, strict=True)
        ]
    return [InitialState(*state, past) for state in zip(running, starts, keys, strict=True)]


def _past_of(initial: Initial) -> Past:
    if initial is None:
        return NO_PAST
    if not hasattr(initial, "_branch"):
        return Past(1, {})
    source = cast(Branching, initial)
    branchings, before = source._past
    return Past(branchings + 1, elapsed_after(source.model, source.generation, before))


def initial_starts(models: Sequence[Model], initial: Initial) -> list[str]:
    """Return each model's classes in generation 0, as the engine's JSON. Equal ones are one object.

    A population and its frame of classes are taken as they are, whatever the model's size. Only
    those of an infinite population are not whole individuals.
    """
    if initial is None and not any(map(features, models)):  # a fifth of a short call is saved
        return [_wild_type(model.loci, next(iter(sizes_of(model)), 1)) for model in models]
    reader = _Reader(initial)
    starts = [reader.start(model) for model in models]
    if isinstance(initial, pl.DataFrame):
        _warn_of_a_restart(initial, models)
    return starts


def regrouped(population: Branching, model: Model) -> str:
    """Place the population's classes in the groups of the model that it goes on under."""
    elapsed = elapsed_after(model, population.generation, population._past.elapsed)
    return _Reader(population).start(advanced(model, elapsed))


def same_groups(one: Model, other: Model) -> bool:
    """Tell whether each group has the same number in both."""
    if one.demes is one.strains is other.demes is other.strains is None:
        return True
    a, b = resolve(one), resolve(other)
    return (a.deme_names, a.strain_names) == (b.deme_names, b.strain_names)


@lru_cache(maxsize=64)
def _wild_type(loci: int, size: int) -> str:
    return Start(loci, [0] * loci, [wide(size)]).text()


class _Reader:
    """Reads one `initial` for many models, and does each step once for all that agree in it."""

    def __init__(self, initial: Initial) -> None:
        self._initial = initial
        self._done: dict[Hashable, Any] = {}
        self._texts: dict[str, str] = {}
        self._bytes = 0

    def _once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._done:
            self._done[key] = make()
        return self._done[key]

    def _kept(self, text: str) -> str:
        if text not in self._texts:
            self._bytes += 3 * len(text)  # with the engine's copy
            check_bytes(self._bytes)
        return self._texts.setdefault(text, text)

    def start(self, model: Model) -> str:
        initial = self._initial
        if initial is None:
            key = model.loci, _layout(model), opening_sizes(resolve(model))
            return str(self._once(key, lambda: self._kept(_wild_text(model))))
        if hasattr(initial, "_branch"):
            text = self._branched(cast(Branching, initial), model)
        else:
            text = self._placed(self._user_start(model), model)
        if may_have_unbounded_speed(model):
            refuse_unbounded_speed(model, text)
        return text

    def _user_start(self, model: Model) -> Source:
        initial: Any = self._initial
        sizes = opening_sizes(resolve(model))
        arguments: tuple[Any, ...]
        read: Callable[..., Source]
        if isinstance(initial, pl.DataFrame):
            size = sum(sizes)
            counted = "count" in initial.columns and not initial["count"].has_nulls()
            log_size = math.log(size) if size > sys.float_info.max and not counted else 0.0
            read, arguments = read_frame, (model.loci, log_size)
        else:
            highest = max(per_locus(model.sites or MAX_LEVEL, 1))
            levels = -MAX_LEVEL if _descends(model) else 0, highest
            open_sizes = tuple(sorted(set(sizes) - {0}))
            read = read_mapping
            arguments = model.loci, *levels, open_sizes, "growth" in features(model)
        source: Source = self._once(arguments, lambda: read(initial, *arguments))
        return source

    def _branched(self, population: Branching, model: Model) -> str:
        population._check_successor(model)
        infinite = population.model.N == "inf"
        # Only an infinite population may have dropped classes that some models bring back.
        text: str = self._once(
            model if infinite else "classes", lambda: self._kept(population._branch(model))
        )
        if same_groups(population.model, model):
            return text
        own = resolve(population.model)
        for strain in resolve(model).strains if own.strain_names else ():
            if strain.share and strain.name not in own.strain_names:
                raise ValueError(
                    f"the new strain {show(strain.name)} cannot have its share, since the "
                    "population's individuals already have strains. Start from its classes(): edit "
                    'the column "strain", or drop it to share everybody out anew. To start with '
                    "nobody of that strain, give it no share."
                )
        names = own.deme_names, own.strain_names
        source = self._once(text, lambda: Source(Start.parse(text), *names, not infinite))
        return self._placed(source, model)

    def _placed(self, source: Source, model: Model) -> str:
        def make() -> str:
            if resolve(model).groups == 1 and not (source.demes or source.strains):
                return self._kept(source.start.text())
            return self._kept(place(source, resolve(model)).text())

        return str(self._once((id(source), _layout(model)), make))


def _wild_text(model: Model) -> str:
    return wild_type(model.loci, resolve(model)).text()


def _layout(model: Model) -> Hashable:
    """Return the parts of a model that decide where classes are placed."""
    resolved = resolve(model)
    strains = tuple((strain.name, strain.share) for strain in resolved.strains)
    return resolved.deme_names, tuple(map(bool, opening_sizes(resolved))), strains


def _descends(model: Model) -> bool:
    """Tell whether mutation can take a level below 0."""
    if not isinstance(model.mutation, str):
        return any(min(step) < 0 for step in model.mutation)
    return any(resolve(model).values("U")) and min(effects_of(model)) < 0


def _warn_of_a_restart(frame: pl.DataFrame, models: Sequence[Model]) -> None:
    """Warn if rows of `simulate_classes` stand in the middle of a schedule that will restart."""
    if not {"model", "generation"} <= set(frame.columns):
        return
    try:
        source, generation = Model.from_id(frame["model"][0]), int(frame["generation"][0])
    except (ValueError, TypeError):  # the columns are somebody else's
        return
    elapsed = elapsed_after(source, generation, {})
    if any(advanced(model, elapsed) is not model for model in models):
        warn_caller(
            f"initial holds generation {generation} of a run with a schedule or a cycle, which "
            "starts anew from a table. To go on with it, give a Population. To restart it without "
            'this warning, drop the column "generation".',
            InputWarning,
        )
